"""The room behind the people in a preview, gathered from the clouds as they pass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.pictures.survey import View
from ellipsoid_perception.results import Frame

PATCH = 0.04  # m between the patches that make up a surface
# Planes are fitted to the means of blocks that are thicker than the depth noise at 5 m.
_BLOCK = 0.14
_NEIGHBOURS = 24
_MAX_POINTS = 200_000
_MAX_SIGHTS = 8
_MAX_RANGE = 15.0
_PERSON_CLEARANCE = 0.2
# A sensor sees something new after a metre, or a turn of 40°.
_NEW_PLACE = 1.0


@dataclass(frozen=True)
class Surfaces:
    """Patches (N, 3) and their unit normals (N, 3), which face the sensor that saw them."""

    points: Floats
    normals: Floats


@dataclass(frozen=True)
class _Sight:
    """What each sensor saw beside `people` people, as (points (N, 3), its pose)."""

    views: list[tuple[Floats, Floats]]
    people: int


class Scenery:
    """Keeps the emptiest sight of the room, from each place that a lone sensor moves to."""

    def __init__(self) -> None:
        self._sights: list[_Sight] = []
        self._frames = 0

    @property
    def viewpoint(self) -> Floats:
        """Where (3,) the first sensor stood."""
        return self._sights[0].views[0][1][:3, 3] if self._sights else np.zeros(3)

    def add(self, frame: Frame, views: Sequence[View], scale: float) -> None:
        """Take note of a frame's clouds, which are in units of `scale` metres."""
        if not views or frame.blind:
            return
        self._frames += 1
        poses = [np.eye(4) if pose is None else pose for _, pose in views]
        last = self._sights[-1] if self._sights else None
        if last and len(views) < len(last.views):
            return
        if last and len(views) == 1 and np.linalg.norm(poses[0] - last.views[0][1]) > _NEW_PLACE:
            if len(self._sights) == _MAX_SIGHTS:
                self._sights = self._sights[::2]
        elif last:
            # Look again ever more rarely, since somebody may have gone undetected.
            due = self._frames.bit_count() == 1 and len(frame.people) == last.people
            if not (due or len(frame.people) < last.people or len(views) > len(last.views)):
                return
            self._sights.pop()
        count = _MAX_POINTS // len(views)
        seen = [
            (beside_people(frame, transform_points(pose, _usable(cloud.xyz, count, scale))), pose)
            for (cloud, _), pose in zip(views, poses, strict=True)
        ]
        self._sights.append(_Sight(seen, len(frame.people)))

    def surfaces(self, level_from_frame: Floats) -> Surfaces:
        """All that was kept, after the transform (4, 4)."""
        points: list[Floats] = [np.empty((0, 3))]
        normals = points.copy()
        for cloud, pose in (view for sight in self._sights for view in sight.views):
            sensor = transform_points(level_from_frame, pose[:3, 3])
            patches, facing = _flattened(transform_points(level_from_frame, cloud), sensor)
            points.append(patches)
            normals.append(facing)
        return Surfaces(np.concatenate(points), np.concatenate(normals))


def thinned(points: Floats, count: int) -> Floats:
    """At most `count` of `points` (N, 3), chosen without the pattern that a stride would leave."""
    if len(points) <= count:
        return points
    return points[np.random.default_rng(0).choice(len(points), count, replace=False)]


def _usable(xyz: Floats, count: int, scale: float) -> Floats:
    with np.errstate(all="ignore"):
        points = thinned(xyz.reshape(-1, 3), count) * scale
        return points[points.any(axis=1) & (np.abs(points).max(axis=1) < _MAX_RANGE)]


def beside_people(frame: Frame, points: Floats) -> Floats:
    """Those of `points` (N, 3) that are clear of everyone in `frame`."""
    for part in (part for person in frame.people for part in person.segments):
        local = (points - part.center) @ part.rotation / (part.semi_axes + _PERSON_CLEARANCE)
        points = points[np.einsum("ij,ij->i", local, local) > 1]
    return points.astype(np.float32)


def cell_means(points: Floats, size: float) -> tuple[Floats, Floats]:
    """The mean (M, 3) and the number (M,) of the points in each cube of a grid."""
    cells = (points // size).astype(np.int64) @ [2**40, 2**20, 1]
    _, cell_of, counts = np.unique(cells, return_inverse=True, return_counts=True)
    sums = np.column_stack([np.bincount(cell_of, column) for column in points.T])
    return sums / counts[:, None], counts.astype(float)


def _flattened(points: Floats, sensor: Floats) -> tuple[Floats, Floats]:
    """Patches, each moved onto the plane of the blocks around it, and that plane's normal."""
    patches, (blocks, weights) = cell_means(points, PATCH)[0], cell_means(points, _BLOCK)
    if len(blocks) < _NEIGHBOURS:
        return np.empty((0, 3)), np.empty((0, 3))
    distances, nearest = cKDTree(blocks).query(patches, _NEIGHBOURS)
    weights = (weights[nearest] * np.exp(-((distances / (2 * _BLOCK)) ** 2)))[..., None]
    middles = np.sum(weights * blocks[nearest], axis=1) / weights.sum(axis=1)
    around = blocks[nearest] - middles[:, None]
    normals = np.linalg.eigh(around.transpose(0, 2, 1) @ (weights * around))[1][..., 0]
    normals *= np.copysign(1, np.sum(normals * (sensor - patches), axis=1, keepdims=True))
    return patches - normals * np.sum(normals * (patches - middles), axis=1, keepdims=True), normals
