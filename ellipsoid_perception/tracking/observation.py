"""What one frame shows of one person."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ellipsoid_perception.body.jointed import NO_VOTES, Votes
from ellipsoid_perception.body.sample import Sample, thin
from ellipsoid_perception.core.anatomy import HEAD, SEGMENTS
from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import as_vector
from ellipsoid_perception.detection.detection import FIRST_SEGMENT, Detection
from ellipsoid_perception.scene.room import Voxels

FULL_AREA = 0.2  # m²; a view of less is a glimpse
_LABEL_DOUBT = 0.03  # added to each label's probability, so that the fit can overrule it
_OUTLIER_ODDS = 5.0  # how much likelier an outlier is among points that are labelled nobody's
_STRAYS = 0.003  # share of the points that may lie above a person's top
_CAP = 0.12  # m


@dataclass(frozen=True, eq=False)
class Observation:
    """Their `points` (N, 3), the `sample` of those, and the network's `votes`.

    `sightlines` gives, for each sensor by name, the area in m² that it sees and its centroid.
    `subtracted` is false where no background vouches that the points are new to the room.
    """

    points: Floats
    sample: Sample
    votes: Votes
    sightlines: dict[str, tuple[float, Floats]]
    subtracted: bool

    @cached_property
    def area(self) -> float:
        return max(area for area, _ in self.sightlines.values())

    @property
    def centroid(self) -> Floats:
        return max(self.sightlines.values(), key=lambda line: line[0])[1]

    @cached_property
    def top(self) -> float:
        """The height at which the points end."""
        rank = int((1 - _STRAYS) * len(self.points))
        heights = self.points[:, 2].copy()
        heights.partition(rank)
        return float(heights[rank])

    @property
    def extent(self) -> float:
        """The longest side of the box around the points."""
        return float(np.ptp(self.points.T.copy(), axis=1).max())

    @cached_property
    def summit(self) -> Floats:
        """The middle (3,) of their highest part, at the height of the `top`."""
        return _summit(self.points, self.top)

    def moved(self, new_from_old: Floats) -> "Observation":
        lines = {k: (a, transform_points(new_from_old, c)) for k, (a, c) in self.sightlines.items()}
        points = transform_points(new_from_old.astype(np.float32), self.points)
        return replace(self, points=points, sightlines=lines)


def observe(
    voxels: Voxels, indices: Ints, detections: Sequence[Detection], joints: Floats
) -> Observation:
    """The voxels at `indices`, which rise, of a person whose `joints` are known roughly."""
    points, sources, sums = _gather(voxels.points, voxels.sources, indices, len(voxels.names))
    head = as_vector(joints[HEAD])
    chosen, kept, weights, views = thin(points, sources, voxels.origins, head, voxels.size)
    labels, votes = np.ones((len(chosen), len(SEGMENTS) + 1)), NO_VOTES
    if detections:
        for detection in detections:
            _label(labels, indices[chosen], detection)
        votes = Votes(
            np.array([detection.joints for detection in detections]),
            np.array([detection.precisions for detection in detections]),
            np.array([detection.variances for detection in detections]),
        )
    sightlines, vouched = {}, 0
    for source, count in enumerate(sums[:, 3].tolist()):
        if count:
            sightlines[voxels.names[source]] = count * voxels.size**2, sums[source, :3] / count
            vouched += count if voxels.subtracted[source] else 0
    sample = Sample(kept, weights, views, labels)
    return Observation(points, sample, votes, sightlines, 2 * vouched > len(points))


def _label(labels: Floats, indices: Ints, detection: Detection) -> None:
    """Write the `labels` of those voxels at `indices` that the `detection` shows."""
    rows = np.minimum(detection.indices.searchsorted(indices), len(detection.indices) - 1)
    found = detection.indices[rows] == indices
    shares = detection.labels[rows[found]] + _LABEL_DOUBT
    labels[found, :-1] = shares[:, FIRST_SEGMENT:]
    labels[found, -1] = _OUTLIER_ODDS * shares[:, :FIRST_SEGMENT].sum(axis=1) ** 2


@kernel
def _summit(points: Floats, top: float) -> Floats:
    x = y = count = 0.0
    for i in range(len(points)):
        if points[i, 2] > top - _CAP:
            x, y, count = x + points[i, 0], y + points[i, 1], count + 1
    summit = np.empty(3)
    summit[0], summit[1], summit[2] = x / count, y / count, top
    return summit


@kernel
def _gather(
    points: Floats, sources: Ints, indices: Ints, sensors: int
) -> tuple[Floats, Ints, Floats]:
    """The points and sources at `indices`, and for each sensor their sum (3,) and their count."""
    own, own_sources = np.empty((len(indices), 3), np.float32), np.empty(len(indices), np.int64)
    sums = np.zeros((sensors, 4))
    for n in range(len(indices)):
        i = np.uintp(indices[n])
        own_sources[n] = sources[i]
        sums[sources[i], 3] += 1
        for axis in range(3):
            own[n, axis] = points[i, axis]
            sums[sources[i], axis] += points[i, axis]
    return own, own_sources, sums
