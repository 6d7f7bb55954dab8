"""Who is how far from the robot or the watched points, with which part, and how fast it closes."""

import math
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.results import Clearance, Ellipsoid, Frame, Person
from ellipsoid_perception.robot.clearances import UNRECOGNISED, ClosingSpeeds, nearest_segment


@dataclass(frozen=True, eq=False)
class Separation:
    """The least `distance` (m) of person `id` from the robot or a watched point: `watched` (3,).

    `speed` (m/s) is the rate at which that distance falls, whoever moves. `segment` is the nearest
    one. Foreground that is no person has no segment, and no speed until it has been seen twice.
    """

    id: int
    distance: float
    speed: float
    watched: Floats
    segment: Ellipsoid | None


def least_separation(frame: Frame, watched: Floats, unrecognised: bool) -> float:
    """From anyone to the robot or any of `watched` (N, 3); infinite for nobody."""
    gap = frame.separation(watched, unrecognised) if len(watched) else math.inf
    return min([gap, *(clearance.distance for clearance in frame.clearances)])


class SeparationMonitor:
    """Remembers the latest distances, from which it takes the speeds."""

    def __init__(self) -> None:
        self._speeds = ClosingSpeeds()

    def update(self, frame: Frame, watched: Floats, unrecognised: bool) -> list[Separation]:
        """One entry for each person, the nearest first. `watched` is (N, 3)."""
        found = self._of_points(frame, watched, unrecognised) if len(watched) else []
        self._speeds.keep({each.id for each in found})
        found += [_of_robot(clearance, frame) for clearance in frame.clearances]
        nearest: dict[int, Separation] = {}
        for each in sorted(found, key=lambda each: each.distance):
            nearest.setdefault(each.id, each)
        return list(nearest.values())

    def _of_points(self, frame: Frame, watched: Floats, unrecognised: bool) -> list[Separation]:
        found = [self._of_person(person, watched, frame.stamp_ns) for person in frame.everyone]
        if unrecognised and len(frame.unrecognised):
            gaps = [np.linalg.norm(frame.unrecognised - each, axis=1).min() for each in watched]
            distance = float(min(gaps))
            speed = self._speeds.update(UNRECOGNISED, frame.stamp_ns, distance, np.nan)
            found.append(Separation(UNRECOGNISED, distance, speed, watched[np.argmin(gaps)], None))
        return found

    def _of_person(self, person: Person, watched: Floats, stamp_ns: int) -> Separation:
        gaps = np.asarray(person.distance_to(watched))
        point, distance = watched[gaps.argmin()], float(gaps.min())
        segment = nearest_segment(person, point)
        way = point - segment.center
        walking = float(person.velocity @ way / (np.linalg.norm(way) or 1.0))
        speed = self._speeds.update(person.id, stamp_ns, distance, walking)
        return Separation(person.id, distance, speed, point, segment)


def _of_robot(clearance: Clearance, frame: Frame) -> Separation:
    segments = (
        s for person in frame.everyone if person.id == clearance.id for s in person.segments
    )
    segment = next((each for each in segments if each.name == clearance.segment), None)
    return Separation(
        clearance.id, clearance.distance, clearance.speed, clearance.on_robot, segment
    )
