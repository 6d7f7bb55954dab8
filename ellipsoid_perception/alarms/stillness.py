"""How long each person has gone without moving."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.results import Person

_MOVEMENT = 0.15  # m, of a joint; the fit of a still body wanders by less
_WELL_SEEN = 0.08  # m, the largest error of a joint whose movement counts
_SUSTAINED = 0.5  # s for which a change must last, as a bad frame's does not
_SAME_PLACE = 0.5  # m from where an id was lost, within which a new one is the same person
_PATIENCE = 10.0  # s of watching for which that is awaited


@dataclass
class Rest:
    """Someone has kept `pose` (N, 3) since the time `since`. `key` outlasts their id."""

    key: int
    id: int
    position: Floats
    pose: Floats
    since: float
    changed_for: float = 0.0
    lost_for: float = 0.0


class StillnessMonitor:
    """Someone who is covered or hidden shows no movement, so their time runs on."""

    def __init__(self) -> None:
        self._rests: list[Rest] = []
        self._next_key = 1

    def longer_than(self, seconds: float, time: float) -> Iterator[Rest]:
        return (rest for rest in self._rests if time - rest.since >= seconds)

    def update(self, people: Sequence[Person], time: float, period: float) -> None:
        """Take the `people` of a frame that is not blind, `period` seconds after the last."""
        unclaimed = {rest.id: rest for rest in self._rests}
        known = [(person, unclaimed.pop(person.id, None)) for person in people]
        self._rests = []
        for person, rest in known:
            rest = rest or _claim(unclaimed, person)
            if rest is not None:
                rest.id, rest.lost_for = person.id, 0.0
                rest.changed_for = rest.changed_for + period if _has_moved(person, rest) else 0.0
            if rest is None or rest.changed_for > max(_SUSTAINED, period):
                rest = Rest(self._next_key, person.id, person.position, _pose(person), time)
                self._next_key += 1
            self._rests.append(rest)
        for rest in unclaimed.values():
            rest.lost_for += max(period, 1e-9)
        self._rests += [rest for rest in unclaimed.values() if rest.lost_for <= _PATIENCE]

    def state(self, least: float, time: float) -> list[list[Any]]:
        """Those who have been still for `least` seconds."""
        return [
            [rest.key, rest.id, rest.position.tolist(), rest.pose.round(3).tolist(), rest.since]
            for rest in self.longer_than(least, time)
        ]

    def restore(self, state: Sequence[Sequence[Any]]) -> None:
        self._rests = [
            Rest(int(key), int(id), np.reshape(place, 3), np.reshape(pose, (-1, 3)), float(since))
            for key, id, place, pose, since in state
        ]
        self._next_key = max((rest.key for rest in self._rests), default=0) + 1


def _claim(unclaimed: dict[int, Rest], person: Person) -> Rest | None:
    for id, rest in unclaimed.items():
        if np.linalg.norm(rest.position - person.position) < _SAME_PLACE:
            return unclaimed.pop(id)
    return None


def _pose(person: Person, errors: Mapping[str, float] | None = None) -> Floats:
    """The centre and the joints, or those that `errors` show to be well seen."""
    joints = [
        place
        for name, place in person.joints.items()
        if errors is None or errors.get(name, 0.0) < _WELL_SEEN
    ]
    parts = [] if person.joints else [ellipsoid.center for ellipsoid in person.ellipsoids]
    return np.array([person.position, *joints, *parts])


def _has_moved(person: Person, rest: Rest) -> bool:
    """Each joint is compared with the nearest earlier one, since left and right may be swapped."""
    if person.visibility != "visible":
        return bool(np.linalg.norm(person.position - rest.position) > _SAME_PLACE)
    gaps = np.linalg.norm(_pose(person, person.joint_errors)[:, None] - rest.pose, axis=2)
    return bool(max(gaps[0, 0], gaps.min(axis=1).max()) > _MOVEMENT)
