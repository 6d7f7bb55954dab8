"""What one frame shows of one person."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ellipsoid_perception.body.jointed import Votes
from ellipsoid_perception.body.sample import Sample, thin
from ellipsoid_perception.core.anatomy import HEAD, JOINTS, SEGMENTS
from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.geometry import centroid, transform_points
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

    @property
    def area(self) -> float:
        return max(area for area, _ in self.sightlines.values())

    @property
    def centroid(self) -> Floats:
        return max(self.sightlines.values(), key=lambda line: line[0])[1]

    @cached_property
    def top(self) -> float:
        """The height at which the points end."""
        rank = int((1 - _STRAYS) * len(self.points))
        return float(np.partition(self.points[:, 2], rank)[rank])

    @cached_property
    def summit(self) -> Floats:
        """The middle (3,) of their highest part, at the height of the `top`."""
        summit = centroid(self.points.compress(self.points[:, 2] > self.top - _CAP, axis=0))
        summit[2] = self.top
        return summit

    def moved(self, new_from_old: Floats) -> "Observation":
        lines = {k: (a, transform_points(new_from_old, c)) for k, (a, c) in self.sightlines.items()}
        points = transform_points(new_from_old.astype(np.float32), self.points)
        return replace(self, points=points, sightlines=lines)


def observe(
    voxels: Voxels, indices: Ints, detections: Sequence[Detection], joints: Floats
) -> Observation:
    """The voxels at `indices`, which rise, of a person whose `joints` are known roughly."""
    points, sources = voxels.points.take(indices, axis=0), voxels.sources.take(indices)
    head = as_vector(joints[HEAD])
    chosen, kept, weights, views = thin(points, sources, voxels.origins, head, voxels.size)
    chosen, labels = indices[chosen], np.ones((len(chosen), len(SEGMENTS) + 1))
    for detection in detections:
        rows = detection.indices.searchsorted(chosen).clip(max=len(detection.indices) - 1)
        found = detection.indices[rows] == chosen
        shares = detection.labels[rows[found]] + _LABEL_DOUBT
        labels[found, :-1] = shares[:, FIRST_SEGMENT:]
        labels[found, -1] = _OUTLIER_ODDS * shares[:, :FIRST_SEGMENT].sum(axis=1) ** 2
    votes = Votes(
        np.array([detection.joints for detection in detections]).reshape(-1, len(JOINTS), 3),
        np.array([detection.precisions for detection in detections]).reshape(-1, len(JOINTS), 3, 3),
        np.array([detection.variances for detection in detections]).reshape(-1, len(JOINTS)),
    )
    bounds = sources.searchsorted(np.arange(len(voxels.names) + 1)).tolist()
    sightlines = {
        name: ((end - start) * voxels.size**2, centroid(points[start:end]))
        for name, start, end in zip(voxels.names, bounds, bounds[1:], strict=False)
        if end > start
    }
    subtracted = 2 * int(np.count_nonzero(voxels.subtracted.take(sources))) > len(sources)
    return Observation(points, Sample(kept, weights, views, labels), votes, sightlines, subtracted)
