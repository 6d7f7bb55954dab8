"""Heads as each camera saw them, and where two cameras saw them at the same moment."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
from scipy.interpolate import CubicSpline

from ellipsoid_perception.core.arrays import Floats, Ints, Mask

# Seconds. A track is interpolated across one missed frame, but never across more than the
# slowest camera's period, in which a walker can already turn round.
_SHORTEST_BRIDGE, _LONGEST_BRIDGE = 0.3, 1.6
_BRIDGED_PERIODS = 2.5
# Seconds. An observation holds this long before and after it, so a lone one can be matched too.
_OVERHANG = 0.03
# Seconds to either side over which a velocity is taken, so that it is free of the fit's jitter.
_VELOCITY_SPAN = 0.15
# m/s² and m/s. How briskly a walker turns and walks, which sets the error between two observations.
_ACCELERATION, _SPEED = 0.5, 1.0
# A walker's head moves this many metres in this many seconds; a swaying one does not.
_MIN_STRIDE, _STRIDE_TIME = 0.2, 1.0


@dataclass(frozen=True, eq=False)
class HeadObservations:
    """One camera's head centres `points` (N, 3), in its frame, and their `tracks` (N,).

    `times` (N,) are seconds on the camera's clock and rise within each track.
    """

    times: Floats
    points: Floats
    tracks: Ints

    def subset(self, keep: Mask | Ints) -> "HeadObservations":
        return HeadObservations(self.times[keep], self.points[keep], self.tracks[keep])

    def walking(self) -> "HeadObservations":
        """Without those of people who stand or sit, or of things that were taken for people."""
        keep = np.ones(len(self.times), bool)
        for track in np.unique(self.tracks):
            members = np.flatnonzero(self.tracks == track)
            times, points = self.times[members], self.points[members]
            if np.ptp(times) >= _STRIDE_TIME:  # A briefer track cannot tell.
                around = times + np.array([[-_STRIDE_TIME], [_STRIDE_TIME]])
                moves = [np.interp(around, times, axis) - axis for axis in points.T]
                keep[members] = np.linalg.norm(moves, axis=0).max(axis=0) > _MIN_STRIDE
        return self.subset(keep)


@dataclass(frozen=True, eq=False)
class Coincidences:
    """Pairs of heads that two cameras saw at once, which may or may not be the same person's.

    `own` (M, 3) is the observation `index` (M,) of one camera. `other` (M, 3) lies on a path of the
    other camera, in that one's frame, with `velocities` (M, 3) and the error `slack` (M,) in metres
    that interpolation adds.
    """

    index: Ints
    own: Floats
    other: Floats
    velocities: Floats
    slack: Floats

    def subset(self, keep: Mask | Ints) -> "Coincidences":
        return Coincidences(*(getattr(self, field.name)[keep] for field in fields(self)))


class Paths:
    """One camera's observations as curves in time, broken wherever it lost sight of the head."""

    def __init__(self, observations: HeadObservations) -> None:
        self._pieces = [(piece, _curve(piece)) for piece in _unbroken(observations)]

    def coincidences(self, observations: HeadObservations, offset: float) -> Coincidences:
        """Pair these paths with the `observations` of a camera whose clock is `offset` s ahead."""
        times = observations.times - offset
        parts = [(np.empty(0, int), np.empty((0, 3)), np.empty((0, 3)), np.empty(0))]
        for piece, curve in self._pieces:
            start, end = piece.times[[0, -1]]
            index = np.flatnonzero((times >= start - _OVERHANG) & (times <= end + _OVERHANG))
            if not len(index):
                continue
            inside = times[index].clip(start, end)
            early = np.maximum(inside - _VELOCITY_SPAN, start)
            late = np.minimum(inside + _VELOCITY_SPAN, end)
            velocities = (curve(late) - curve(early)) / np.maximum(late - early, 1e-9)[:, None]
            after = np.searchsorted(piece.times, inside)
            sag = (piece.times[after] - inside) * (inside - piece.times[np.maximum(after - 1, 0)])
            beyond = times[index] - inside
            slack = _ACCELERATION / 2 * sag + _SPEED * np.abs(beyond) * (start == end)
            parts.append((index, curve(inside) + velocities * beyond[:, None], velocities, slack))
        index, other, velocities, slack = map(np.concatenate, zip(*parts, strict=True))
        return Coincidences(index, observations.points[index], other, velocities, slack)


def _unbroken(observations: HeadObservations) -> Iterator[HeadObservations]:
    for track in np.unique(observations.tracks):
        members = np.flatnonzero(observations.tracks == track)
        gaps = np.diff(observations.times[members])
        period = np.median(gaps) if len(gaps) else 0.0
        bridge = np.clip(_BRIDGED_PERIODS * period, _SHORTEST_BRIDGE, _LONGEST_BRIDGE)
        for piece in np.split(members, np.flatnonzero(gaps > bridge) + 1):
            yield observations.subset(piece)


def _curve(piece: HeadObservations) -> CubicSpline:
    if len(piece.times) == 1:
        return CubicSpline(piece.times[0] + np.arange(2), piece.points[[0, 0]])
    return CubicSpline(piece.times, piece.points, bc_type="natural")
