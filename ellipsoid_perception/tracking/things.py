"""Foreground that is nobody's, followed so that a thing stays a thing when it changes shape."""

import math
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.sensors.voxels import overlap

_PERIOD = 0.19  # s between updates
_REACH, _SPEED = 0.4, 1.5  # m and m/s, within which a cluster is the thing that was there
_FORGOTTEN = 1.0  # s after which a thing that is not seen is gone
_PROVEN = 2.0  # s for which something must pass for no person to be a thing
_CELL = 0.12  # m, in which a thing and its last owner are compared
_MOST_THINGS = 32
_NO_POINTS = np.empty((0, 3), np.float32)


class Provenance(NamedTuple):
    """How surely, from 0 to 1, some points were a `thing` before, and `left_behind` by a person."""

    thing: float = 0.0
    left_behind: float = 0.0


class _Thing(NamedTuple):
    centroid: list[float]
    born: float
    seen: float
    left_behind: float


class Things:
    def __init__(self) -> None:
        self._things: list[_Thing] = []
        self._owned: Floats = _NO_POINTS
        self._time = -math.inf

    def provenance(self, points: Floats) -> Provenance:
        """What is known of the `points` (N, 3) of a new track."""
        thing = self._nearest(points.mean(axis=0).tolist(), self._time + _PERIOD)
        if thing is None:
            return Provenance(0.0, self._was_owned(points))
        age = thing.seen - thing.born
        return Provenance(min(age / _PROVEN, 1.0), max(thing.left_behind, self._was_owned(points)))

    def update(self, points: Floats, labels: Ints, spare: Mask, owned: Mask, time: float) -> None:
        """Take a frame's `points` with their clusters' `labels`: the `spare` and the `owned`."""
        if time - self._time < _PERIOD:
            return
        things, continued = [], []
        sizes = np.bincount(labels[spare])
        for label in np.argsort(-sizes)[: min(np.count_nonzero(sizes), _MOST_THINGS)]:
            own = points[spare & (labels == label)]
            centroid = own.mean(axis=0).tolist()
            if known := self._nearest(centroid, time):
                continued.append(known)
                things.append(known._replace(centroid=centroid, seen=time))
            else:
                things.append(_Thing(centroid, time, time, self._was_owned(own)))
        things += [t for t in self._things if t not in continued and time - t.seen < _FORGOTTEN]
        self._things, self._owned, self._time = things, points.compress(owned, axis=0), time

    def _nearest(self, centroid: list[float], time: float) -> _Thing | None:
        gaps = [math.dist(thing.centroid, centroid) for thing in self._things]
        near = [
            (gap, thing)
            for gap, thing in zip(gaps, self._things, strict=True)
            if gap < _REACH + _SPEED * min(time - thing.seen, _FORGOTTEN)
        ]
        return min(near)[1] if near else None

    def _was_owned(self, points: Floats) -> float:
        return overlap(points, self._owned, _CELL) if len(self._owned) else 0.0
