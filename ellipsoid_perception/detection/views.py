"""Virtual cameras, which draw voxels as the depth images that the networks read.

Every input reaches the networks this way, in training too, so that they need not know whether a
cloud was organised, fused from several sensors, or stripped of its background.
"""

import math
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.anatomy import KNEES, NECK
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import Vector, as_vector, dot, get, minus, put

CROP_SHAPE = (80, 64)  # rows and columns: room for an adult with both arms up or out
CROP_PIXEL = 0.028  # m
CROP_BEFORE, CROP_BEHIND = 1.1, 1.5  # m kept of what lies before and behind a crop's anchor
# Focal length in pixels, then the depths in metres, of each level of the search. The levels keep
# a pixel between 1.6 and 5 cm wide from 0.5 to 6 m, and overlap by more than a body is deep.
SEARCH_LEVELS = ((30.0, 0.2, 1.5), (56.0, 1.0, 2.8), (128.0, 2.0, 12.0))
SEARCH_STRIDE = 4  # pixels between the search network's outputs
_SPLAT = 0.62  # half the side of a voxel's square, in voxels: just enough to close a surface
_MAX_SPLAT = 6.0  # pixels; a voxel on the lens must not fill the image


@dataclass(frozen=True, eq=False)
class VirtualCamera:
    """A camera at `origin` (3,), with the rows of `axes` (3, 3) pointing right, down and forward.

    `focal` is in pixels, or in pixels per metre if `orthographic`. `centre` is the row and column
    of the optical axis. Only what lies between the two `depths` is drawn.
    """

    origin: Floats
    axes: Floats
    focal: float
    shape: tuple[int, int]
    centre: tuple[float, float]
    depths: tuple[float, float]
    orthographic: bool = False

    def local(self, points: Floats) -> Floats:
        """`points` (N, 3) in the camera's optical frame, as float32."""
        return _local(np.ascontiguousarray(points, np.float32), as_vector(self.origin), self.axes)

    def draw(self, local: Floats, voxel_size: float) -> tuple[Floats, np.ndarray]:
        """Each pixel's least depth, 0 for none, and which of the points `local` gave it, or -1."""
        depth, source = np.zeros(self.shape, np.float32), np.full(self.shape, -1, np.int32)
        radius = _SPLAT * voxel_size
        _splat(
            local, self.focal, self.centre, self.depths, self.orthographic, radius, depth, source
        )
        return depth, source


def view_axes(forward: Floats, up: Floats) -> Floats:
    """Rows right, down and forward (3, 3) of a camera in whose image `up` points upward."""
    fx, fy, fz = (forward / math.hypot(*forward)).tolist()
    for ux, uy, uz in (up.tolist(), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)):
        rx, ry, rz = fy * uz - fz * uy, fz * ux - fx * uz, fx * uy - fy * ux
        if (length := math.hypot(rx, ry, rz)) > 1e-3:
            break
    rx, ry, rz = rx / length, ry / length, rz / length
    down = fy * rz - fz * ry, fz * rx - fx * rz, fx * ry - fy * rx
    return np.array([(rx, ry, rz), down, (fx, fy, fz)])


def body_axis(joints: Floats) -> Floats:
    """From between the knees to the neck (3,): the direction that is up in a person's crop."""
    return joints[NECK] - (joints[KNEES[0]] + joints[KNEES[1]]) / 2


def crop_camera(anchor: Floats, forward: Floats, up: Floats) -> VirtualCamera:
    """The view of one person, at the same scale whatever their range.

    `anchor` (3,) is the centroid of what is seen of them, and lies at the depth `CROP_BEFORE`.
    """
    axes = view_axes(forward, up)
    centre = (CROP_SHAPE[0] - 1) / 2, (CROP_SHAPE[1] - 1) / 2
    depths = 1e-3, CROP_BEFORE + CROP_BEHIND
    origin = anchor - CROP_BEFORE * axes[2]
    return VirtualCamera(origin, axes, 1 / CROP_PIXEL, CROP_SHAPE, centre, depths, True)


@kernel
def _local(points: Floats, origin: Vector, axes: Floats) -> Floats:
    local = np.empty((len(points), 3), np.float32)
    right, down, forward = get(axes, 0), get(axes, 1), get(axes, 2)
    for i in range(len(points)):
        ray = minus(get(points, i), origin)
        put(local, i, (dot(ray, right), dot(ray, down), dot(ray, forward)))
    return local


@kernel
def _splat(
    points: Floats,
    focal: float,
    centre: tuple[float, float],
    depths: tuple[float, float],
    orthographic: bool,
    radius: float,
    depth: Floats,
    source: np.ndarray,
) -> None:
    rows, columns = depth.shape
    for i in range(len(points)):
        z = points[i, 2]
        if not depths[0] < z < depths[1]:
            continue
        scale = focal if orthographic else focal / z
        row, column = points[i, 1] * scale + centre[0], points[i, 0] * scale + centre[1]
        reach = min(max(radius * scale, 0.5), _MAX_SPLAT)
        if not (-reach < row < rows + reach and -reach < column < columns + reach):
            continue
        left, right = max(math.ceil(column - reach), 0), min(int(column + reach) + 1, columns)
        for r in range(max(math.ceil(row - reach), 0), min(int(row + reach) + 1, rows)):
            for c in range(left, right):
                if source[r, c] < 0 or z < depth[r, c]:
                    depth[r, c], source[r, c] = z, i
