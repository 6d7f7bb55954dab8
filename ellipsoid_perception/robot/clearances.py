"""Who is how far from the robot, with which segment, and how fast the gap closes."""

from collections import deque
from collections.abc import Collection, Sequence

import numpy as np

from ellipsoid_perception.core.anatomy import feet
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import rotation_rows, sphere_points
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.core.vectors import dot, get, minus, plus, put, unit
from ellipsoid_perception.mixture.geometry import surface_distance
from ellipsoid_perception.results import Clearance, Ellipsoid, Person
from ellipsoid_perception.robot.model import PosedRobot

UNRECOGNISED = 0  # in place of an id, which starts at 1
# Seconds of distances to which a slope is fitted. More would lag behind an arm that reaches out.
_SPEED_WINDOW = 0.25
# The period of the slowest camera, in seconds. Distances farther apart say nothing of the speed.
_LONGEST_GAP = 1.3
_SAMPLES, _FOOT_SAMPLES = 80, 12  # on each ellipsoid, and on each sphere of a foot
_LEGS = ("left_ankle", "right_ankle", "left_knee", "right_knee")
_rotation_rows = inner_kernel(rotation_rows)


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
        points = np.concatenate([seen, _surface(person)], dtype=np.float32) if person else seen
        distance, index, link, on_robot = robot.nearest(points)
        on_person, way = points[index].astype(np.float64), on_robot - points[index]
        walking = float(person.velocity @ way) / (distance or 1.0) if person else 0.0
        number = person.id if person else UNRECOGNISED
        return Clearance(
            id=number,
            link=link,
            segment=nearest_segment(person, on_person).name if person else None,
            distance=distance * _share_outside_mask(robot, seen, distance, config),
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


def _surface(person: Person) -> Floats:
    """Points (N, 3) on the ellipsoids and the feet.

    A camera cannot tell toes from the floor, nor always a front from a back. So each foot counts
    both as it is and turned half way about its shin.
    """
    shapes = np.array([[*s.center, *s.semi_axes, *s.orientation] for s in person.segments])
    centres, radius = feet(person.joints)
    legs = [person.joints[name] for name in _LEGS] if len(centres) else np.empty((0, 3))
    spheres = sphere_points(_SAMPLES), radius * sphere_points(_FOOT_SAMPLES)
    return _sample_body(shapes, centres, np.array(legs, np.float64), *spheres)


@kernel
def _sample_body(
    shapes: Floats, centres: Floats, legs: Floats, sphere: Floats, toe: Floats
) -> Floats:
    points = np.empty((len(shapes) * len(sphere) + 2 * len(centres) * len(toe), 3), np.float32)
    count = 0
    for row in shapes:
        x, y, z = _rotation_rows(row[6], row[7], row[8], row[9])
        for i in range(len(sphere)):
            own = sphere[i, 0] * row[3], sphere[i, 1] * row[4], sphere[i, 2] * row[5]
            put(points, count, (row[0] + dot(x, own), row[1] + dot(y, own), row[2] + dot(z, own)))
            count += 1
    for n in range(len(centres)):
        side = 2 * n // len(centres)
        ankle, centre = get(legs, side), get(centres, n)
        shin, offset = unit(minus(get(legs, side + 2), ankle)), minus(centre, ankle)
        turned = plus(minus(ankle, offset), 2 * dot(offset, shin), shin)
        for i in range(len(toe)):
            put(points, count, plus(centre, 1.0, get(toe, i)))
            put(points, count + 1, plus(turned, 1.0, get(toe, i)))
            count += 2
    return points


def _share_outside_mask(robot: PosedRobot, seen: Floats, distance: float, config: Config) -> float:
    """0 if someone reaches the mask, within which a hand may go on unseen; 1 if they are clear.

    The last voxel of something that the mask cuts off lies within a voxel of the cut. The limb that
    is fitted to those voxels ends as short, so the `distance` to it is judged in the same way.
    """
    cut, clear = (config.robot_padding + n * config.voxel_size for n in (0.75, 1.5))
    least = float(robot.distances(seen, 2 * clear).min(initial=distance))
    return min(max((least - cut) / (clear - cut), 0.0), 1.0)
