"""A camera's cloud seen as an image of directions, with no need for its intrinsics or its layout.

A cloud that one camera took has one depth in each direction. Binning the directions gives the
same depth image whether the cloud is organised or not, and whichever way its axes point.
"""

from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel

BINS_PER_TANGENT = 200.0  # about three pixels of a 640x480 camera
MIN_DEPTH = 0.15  # m; anything nearer lies on the lens, or is a driver's (0, 0, 0)
MAX_TANGENT = 3.0  # a field of view of 143°, wider than any depth camera's
_MIN_SCAN_ORDER = 0.85  # share of the variance in a point's index that its direction explains
_MARGIN_BINS = 4


class Projection(NamedTuple):
    """Depth is `sign` times coordinate `axis`; bin (0, 0) starts at the tangents (`u0`, `v0`)."""

    axis: int
    sign: float
    u0: float
    v0: float
    rows: int
    columns: int

    def contains(self, point: Floats) -> bool:
        """Whether `point` (3,), in the sensor's frame, is inside the field of view."""
        depth, u, v = np.roll(point, -self.axis)
        margin = _MARGIN_BINS / BINS_PER_TANGENT
        reach = -self.sign * depth
        return bool(abs(u) < reach * (self.u0 + margin) and abs(v) < reach * (self.v0 + margin))


def viewing_axis(points: Floats) -> tuple[int, float] | None:
    """The axis and sign along which all `points` (N, 3) lie in one camera's view, if any."""
    mean = (points / np.linalg.norm(points, axis=1, keepdims=True)).mean(axis=0)
    axis = int(np.abs(mean).argmax())
    sign = float(np.sign(mean[axis]))
    in_view = np.abs(points).max(axis=1) < MAX_TANGENT * sign * points[:, axis]
    return (axis, sign) if in_view.mean() > 0.99 else None


def find_projection(sample: Floats) -> Projection | None:
    """The projection of the camera that took `sample`, or None where no single camera did.

    `sample` (N, 3) holds valid points spread evenly over a cloud, in the cloud's order. A camera
    delivers row after row; a cloud that was fused, filtered or moved to another frame does not.
    """
    view = viewing_axis(sample)
    if view is None:
        return None
    axis, sign = view
    depth = np.maximum(sign * sample[:, axis], MIN_DEPTH)
    tangents = sample[:, [(axis + 1) % 3, (axis + 2) % 3]] / depth[:, None]
    tangents = np.clip(tangents, -MAX_TANGENT, MAX_TANGENT)
    ranks = tangents.argsort(axis=0).argsort(axis=0)
    index = np.arange(len(sample))
    if max(np.corrcoef(index, rank)[0, 1] ** 2 for rank in ranks.T) < _MIN_SCAN_ORDER:
        return None
    # Symmetric about the axis, since the part of the view that is empty now may not stay so.
    half = np.ceil(np.abs(tangents).max(axis=0) * BINS_PER_TANGENT) + _MARGIN_BINS
    u0, v0 = -half / BINS_PER_TANGENT
    return Projection(axis, sign, float(u0), float(v0), int(2 * half[1]), int(2 * half[0]))


@inner_kernel
def project_point(view: Projection, xyz: Floats, i: int, max_depth: float) -> tuple[float, int]:
    """The depth and flat bin of point `i`. An invalid point has depth 0; off the grid, bin -1."""
    n = np.uintp(i)  # Numba tests a signed index for wrap-around at each use
    depth = view.sign * xyz[n, view.axis]
    if not MIN_DEPTH < depth < max_depth:
        return 0.0, -1
    inverse = 1.0 / depth
    u = xyz[n, view.axis + 1 if view.axis < 2 else 0] * inverse
    v = xyz[n, view.axis - 1 if view.axis > 0 else 2] * inverse
    if not (abs(u) < MAX_TANGENT and abs(v) < MAX_TANGENT):
        return 0.0, -1
    column, row = (u - view.u0) * BINS_PER_TANGENT, (v - view.v0) * BINS_PER_TANGENT
    if 0 <= column < view.columns and 0 <= row < view.rows:
        return depth, int(row) * view.columns + int(column)
    return depth, -1
