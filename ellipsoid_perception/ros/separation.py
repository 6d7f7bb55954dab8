"""Who is how far from the watched points, with which part, and how fast the gap closes."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture.geometry import surface_distance
from ellipsoid_perception.results import Ellipsoid, Frame, Person

# Seconds of distances to which a slope is fitted. More would lag behind an arm that reaches out.
_SPEED_WINDOW = 0.25
# The period of the slowest camera, in seconds. Distances farther apart say nothing of the speed.
_LONGEST_GAP = 1.3
UNRECOGNISED = 0  # in place of an id, which starts at 1


@dataclass(frozen=True, eq=False)
class Separation:
    """The least `distance` (m) of person `id` from any watched point, which is `watched` (3,).

    `speed` (m/s) is the rate at which that distance falls, whoever moves. `segment` is the nearest
    one. Foreground that is no person has no segment, and no speed until it has been seen twice.
    """

    id: int
    distance: float
    speed: float
    watched: Floats
    segment: Ellipsoid | None


class SeparationMonitor:
    """Remembers the latest distances, from which it takes the speeds."""

    def __init__(self) -> None:
        self._histories: dict[int, deque[tuple[int, float]]] = {}

    def update(self, frame: Frame, watched: Floats, unrecognised: bool) -> list[Separation]:
        """One entry for each person, the nearest first. `watched` (N, 3) may not be empty."""
        found = [self._of_person(person, watched, frame.stamp_ns) for person in frame.people]
        if unrecognised and len(frame.unrecognised):
            gaps = [np.linalg.norm(frame.unrecognised - each, axis=1).min() for each in watched]
            distance = float(min(gaps))
            speed = self._speed(UNRECOGNISED, frame.stamp_ns, distance, np.nan)
            found.append(Separation(UNRECOGNISED, distance, speed, watched[np.argmin(gaps)], None))
        self._histories = {each.id: self._histories[each.id] for each in found}
        return sorted(found, key=lambda each: each.distance)

    def _of_person(self, person: Person, watched: Floats, stamp_ns: int) -> Separation:
        gaps = np.asarray(person.distance_to(watched))
        point, distance = watched[gaps.argmin()], float(gaps.min())
        segment = min(
            person.segments,
            key=lambda s: surface_distance(point[None], s.center, s.semi_axes, s.rotation)[0],
        )
        way = point - segment.center
        walking = float(person.velocity @ way / (np.linalg.norm(way) or 1.0))
        speed = self._speed(person.id, stamp_ns, distance, walking)
        return Separation(person.id, distance, speed, point, segment)

    def _speed(self, number: int, stamp_ns: int, distance: float, at_first: float) -> float:
        """Minus the slope of a line through the latest distances; `at_first` if there is one."""
        history = self._histories.setdefault(number, deque())
        if history and not 0 < (stamp_ns - history[-1][0]) * 1e-9 < _LONGEST_GAP:
            history.clear()
        history.append((stamp_ns, distance))
        while len(history) > 2 and (stamp_ns - history[0][0]) * 1e-9 > _SPEED_WINDOW:
            history.popleft()
        if len(history) == 1:
            return at_first
        times, distances = np.array([((then - stamp_ns) * 1e-9, d) for then, d in history]).T
        times -= times.mean()
        return float(-(times @ distances) / (times @ times))
