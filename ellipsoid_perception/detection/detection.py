"""The body network: what one crop says of the person at its centre."""

from dataclasses import dataclass, replace

import numpy as np

from ellipsoid_perception.core.anatomy import MIRRORED_JOINTS, MIRRORED_SEGMENTS
from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.geometry import centroid
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.detection.network import shipped_network
from ellipsoid_perception.detection.views import CROP_PIXEL, CROP_SHAPE, crop_camera

NOBODY, OTHER_PERSON, FIRST_SEGMENT = range(3)  # the labels
_MIRRORED_LABELS = np.r_[0:FIRST_SEGMENT, FIRST_SEGMENT + MIRRORED_SEGMENTS]
_SAME_SURFACE = 0.08  # m between a voxel and a pixel whose label is its own
_LAPLACE_DEVIATION = 2**0.5  # the network states mean absolute errors


@dataclass(frozen=True, eq=False)
class Detection:
    """One person as the network sees them, from one sensor, `source`, in the level frame.

    `score` is the logit that there is a person, and `sidedness` the logit that left and right are
    the right way round. `joints` (JOINTS, 3) have the `precisions` (JOINTS, 3, 3) and the mean
    `variances` (JOINTS,). The voxels at `indices` (N,) have the probabilities `labels` (N, LABELS),
    and those at `own` are the person's, with the centroid `anchor` (3,). `strength` is that of
    the search's proposal, and 0 for someone who is tracked.
    """

    source: int
    score: float
    sidedness: float
    joints: Floats
    precisions: Floats
    variances: Floats
    indices: Ints
    labels: Floats
    own: Ints
    anchor: Floats
    strength: float = 0.0

    def mirrored(self) -> "Detection":
        """The same with left and right exchanged."""
        return replace(
            self,
            sidedness=-self.sidedness,
            joints=self.joints[MIRRORED_JOINTS],
            precisions=self.precisions[MIRRORED_JOINTS],
            variances=self.variances[MIRRORED_JOINTS],
            labels=self.labels[:, _MIRRORED_LABELS],
        )


def detect(
    points: Floats,
    first: int,
    source: int,
    anchor: Floats,
    forward: Floats,
    up: Floats,
    voxel_size: float,
    in_mirror: bool = False,
) -> Detection:
    """From the crop about `anchor` of a sensor's `points`, which start at the index `first`.

    The network errs otherwise on a crop seen `in_mirror`, so that is a second opinion.
    """
    camera = crop_camera(anchor, forward, up)
    if in_mirror:
        camera = replace(camera, axes=camera.axes * [[-1.0], [1.0], [1.0]])
    local = camera.local(points)
    depth, _ = camera.draw(local, voxel_size)
    logits, joints, log_errors, verdicts = shipped_network("body").run(depth=depth[None, None])
    odds = np.exp(logits[0].clip(-60, 60))
    indices, cells = _label_cells(local, depth)
    labels = (odds / odds.sum(axis=0)).reshape(len(odds), -1).T[cells]
    own = indices[labels[:, NOBODY] + labels[:, OTHER_PERSON] < 0.5]
    variances = (_LAPLACE_DEVIATION * np.exp(log_errors[0].clip(-5, 0.5), dtype=np.float64)) ** 2
    detection = Detection(
        source=source,
        score=float(verdicts[0, 0]),
        sidedness=-float(verdicts[0, 1]),
        joints=anchor + joints[0] @ camera.axes,
        precisions=camera.axes.T / variances[:, None, :] @ camera.axes,
        variances=variances.sum(axis=1) / 3,
        indices=first + indices,
        labels=labels,
        own=first + own,
        anchor=centroid(points.take(own, axis=0)) if len(own) else anchor,
    )
    return replace(detection.mirrored(), sidedness=detection.sidedness) if in_mirror else detection


@kernel
def _label_cells(local: Floats, depth: Floats) -> tuple[Ints, Ints]:
    """The voxels that the crop shows, and the flat index of the cell that labels each.

    Only every other pixel has a label. A voxel takes the nearest of those that lie on its surface.
    """
    indices, cells = np.empty(len(local), np.int64), np.empty(len(local), np.int64)
    rows, columns, count = CROP_SHAPE[0] // 2, CROP_SHAPE[1] // 2, 0
    for i in range(len(local)):
        row = (local[i, 1] / CROP_PIXEL + (CROP_SHAPE[0] - 1) / 2) / 2
        column = (local[i, 0] / CROP_PIXEL + (CROP_SHAPE[1] - 1) / 2) / 2
        if not (0 <= row < rows - 1 and 0 <= column < columns - 1):
            continue
        least = np.inf
        for r in range(int(row), int(row) + 2):
            for c in range(int(column), int(column) + 2):
                gap = (r - row) ** 2 + (c - column) ** 2
                seen = depth[2 * r, 2 * c]
                if seen > 0 and abs(seen - local[i, 2]) < _SAME_SURFACE and gap < least:
                    least, indices[count], cells[count] = gap, i, r * columns + c
        count += least < np.inf
    return indices[:count], cells[:count]
