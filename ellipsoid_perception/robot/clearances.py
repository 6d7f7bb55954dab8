"""Who is how far from the robot, with which segment, and how fast the gap closes."""

from collections import deque
from collections.abc import Collection, Sequence

import numpy as np

from ellipsoid_perception.core.anatomy import feet
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import sphere_points
from ellipsoid_perception.mixture.geometry import surface_distance
from ellipsoid_perception.results import Clearance, Ellipsoid, Person
from ellipsoid_perception.robot.model import PosedRobot

UNRECOGNISED = 0  # in place of an id, which starts at 1
# Seconds of distances to which a slope is fitted. More would lag behind an arm that reaches out.
_SPEED_WINDOW = 0.25
# The period of the slowest camera, in seconds. Distances farther apart say nothing of the speed.
_LONGEST_GAP = 1.3
_SAMPLES, _FOOT_SAMPLES = 80, 12  # on each ellipsoid, and on each sphere of a foot


class ClosingSpeeds:
    """Remembers each id's latest distances, from which it takes the rate at which they fall."""

    def __init__(self) -> None:
        self._histories: dict[int, deque[tuple[int, float]]] = {}

    def update(self, number: int, stamp_ns: int, distance: float, at_first: float) -> float:
        """Minus the slope of a line through the latest distances; `at_first` if there is one."""
        history = self._histories.setdefault(number, deque())
        if history and not 0 < (stamp_ns - history[-1][0]) * 1e-9 < _LONGEST_GAP:
            history.clear()
        history.append((stamp_ns, distance))
        while len(history) > 2 and (stamp_ns - history[0][0]) * 1e-9 > _SPEED_WINDOW:
            history.popleft()
        if len(history) == 1:
            return at_first
        times = [(then - stamp_ns) * 1e-9 for then, _ in history]
        mean = sum(times) / len(times)
        moment = sum((time - mean) * gap for time, (_, gap) in zip(times, history, strict=True))
        return -moment / sum((time - mean) ** 2 for time in times)

    def keep(self, numbers: Collection[int]) -> None:
        """Forget everyone else."""
        self._histories = {n: history for n, history in self._histories.items() if n in numbers}


class ClearanceMonitor:
    """Measures from each person's points and ellipsoids, so that an unseen side counts too."""

    def __init__(self) -> None:
        self._speeds = ClosingSpeeds()

    def update(
        self,
        robot: PosedRobot,
        people: Sequence[Person],
        unrecognised: Floats,
        stamp_ns: int,
        config: Config,
    ) -> tuple[Clearance, ...]:
        """One entry for each person, and one for all of `unrecognised` (N, 3), nearest first."""
        found = [self._measure(robot, each, each.points, stamp_ns, config) for each in people]
        if len(unrecognised):
            found.append(self._measure(robot, None, unrecognised, stamp_ns, config))
        self._speeds.keep({each.id for each in found})
        return tuple(sorted(found, key=lambda each: each.distance))

    def _measure(
        self, robot: PosedRobot, person: Person | None, seen: Floats, stamp_ns: int, config: Config
    ) -> Clearance:
        points = np.concatenate([seen, *_surface(person)], dtype=np.float32) if person else seen
        distance, index, link, on_robot = robot.nearest(points)
        on_person, way = points[index].astype(np.float64), on_robot - points[index]
        walking = float(person.velocity @ way) / (distance or 1.0) if person else 0.0
        number = person.id if person else UNRECOGNISED
        return Clearance(
            id=number,
            link=link,
            segment=nearest_segment(person, on_person).name if person else None,
            distance=distance * _share_outside_mask(robot, seen, config),
            speed=self._speeds.update(number, stamp_ns, distance, walking if distance else 0.0),
            on_robot=on_robot,
            on_person=on_person,
        )


def nearest_segment(person: Person, point: Floats) -> Ellipsoid:
    """The segment whose surface is nearest to `point` (3,)."""
    return min(
        person.segments,
        key=lambda s: surface_distance(point[None], s.center, s.semi_axes, s.rotation)[0],
    )


def _surface(person: Person) -> list[Floats]:
    """Points on the ellipsoids and the feet.

    A camera cannot tell toes from the floor, nor always a front from a back. So feet count both
    as they are and as they would be with left and right exchanged.
    """
    joints, sphere = person.joints, sphere_points(_SAMPLES)
    turned = {"left_hip": joints["right_hip"], "right_hip": joints["left_hip"]} if joints else {}
    (ahead, radius), (behind, _) = feet(joints), feet(joints | turned)
    shoes = np.concatenate([ahead, behind])[:, None] + radius * sphere_points(_FOOT_SAMPLES)
    parts = [s.center + sphere @ (s.rotation * s.semi_axes).T for s in person.segments]
    return [*parts, shoes.reshape(-1, 3)]


def _share_outside_mask(robot: PosedRobot, seen: Floats, config: Config) -> float:
    """0 if the points reach the mask, within which a hand may go on unseen; 1 if they are clear.

    The last voxel of something that the mask cuts off lies within a voxel of the cut.
    """
    cut, clear = (config.robot_padding + n * config.voxel_size for n in (0.75, 1.5))
    least = float(robot.distances(seen, 2 * clear).min(initial=clear))
    return min(max((least - cut) / (clear - cut), 0.0), 1.0)
