"""Whether each bed is occupied.

A sleeper under a duvet may be lost, or may swap ids with a carer who leans over them. So a bed is
not judged by who is seen in it, but by who is seen to come out: it is left when one more person is
up than came to visit.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config, parse_zones
from ellipsoid_perception.events.zones import distance_outside
from ellipsoid_perception.results import Bed, Person

# Distances of a body's centre from the bed's outline, in metres.
_CLEAR = 0.1  # someone who stands farther out is not sitting on the edge
_BESIDE = 0.4  # nor is anyone farther out than this, however they are posed
_WITHIN_REACH = 1.0  # farther out, nobody can merge with the sleeper

_GETTING_IN = 2.0  # s of lying in the bed
_SITTING_IN = 10.0  # s of sitting with the feet up, which someone on the far edge may seem to do
_GETTING_OUT = 1.0  # s of being up
# Seconds for which a visitor who is lost is awaited: beside the bed, and over it.
_LOST_BESIDE, _LOST_OVER = 10.0, 120.0


class Role(Enum):
    OCCUPANT = auto()  # is in the bed, or may get in
    VISITOR = auto()  # came while the bed was occupied
    BEDDING = auto()  # was left in the bed, or appeared there while nobody got in


@dataclass
class _Presence:
    """One id as the bed knows it. `dwell` rises to 1 as they get in."""

    role: Role
    distance: float
    is_in: bool = False
    dwell: float = 0.0
    up_for: float = 0.0
    lost_for: float = 0.0


class BedWatch:
    """One bed. `left_at` is when it was left, and `left_by` by which id, until it is got into."""

    def __init__(self, corners: Floats) -> None:
        self.corners = corners
        self.occupied = False
        self.left_at: float | None = None
        self.left_by: int | None = None
        self._known: dict[int, _Presence] = {}
        self._seen_empty = False  # it was left, and has been watched ever since

    def update(
        self, people: Sequence[Person], on_floor: Collection[int], time: float, period: float
    ) -> None:
        self._await_the_lost({person.id for person in people}, period)
        for person in people:
            self._observe(person, person.id in on_floor, period)
        if not self.occupied:
            self._look_for_entry()
        elif (riser := self._riser()) is not None:
            self.occupied, self.left_at, self.left_by, self._seen_empty = False, time, riser, True
            self._known = {id: known for id, known in self._known.items() if not known.lost_for}
            for known in self._known.values():
                stays = known.is_in or (known.role is not Role.VISITOR and not known.distance)
                known.role = Role.BEDDING if stays else Role.OCCUPANT

    def lose_sight(self) -> None:
        """Someone may get in unseen."""
        self._seen_empty = False

    def state(self) -> dict[str, Any]:
        near = [id for id, known in self._known.items() if known.distance < _WITHIN_REACH]
        return {
            "occupied": self.occupied,
            "left_at": self.left_at,
            "left_by": self.left_by,
            "visitors": sorted(id for id in near if self._known[id].role is Role.VISITOR),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.occupied, self.left_by = bool(state["occupied"]), state["left_by"]
        self.left_at = None if state["left_at"] is None else float(state["left_at"])
        self._known = {int(id): _Presence(Role.VISITOR, _BESIDE) for id in state["visitors"]}

    def _await_the_lost(self, present: Collection[int], period: float) -> None:
        others = (
            k for id, k in self._known.items() if id in present and k.role is not Role.BEDDING
        )
        alone = all(other.distance > _WITHIN_REACH for other in others)
        for id, known in list(self._known.items()):
            if id in present:
                continue
            known.lost_for, known.up_for = known.lost_for + max(period, 1e-9), 0.0
            if alone and not known.distance:  # Nobody has come out, so they are under the duvet.
                known.dwell += period / _GETTING_IN
            if known.lost_for > (_LOST_BESIDE if known.distance > _CLEAR else _LOST_OVER):
                del self._known[id]

    def _observe(self, person: Person, fallen: bool, period: float) -> None:
        distance = distance_outside(self.corners, person.position[:2])
        if person.id not in self._known:
            self._known[person.id] = _Presence(self._role_of_newcomer(distance), distance)
        known, visible = self._known[person.id], person.visibility == "visible"
        known.distance, known.lost_for = distance, 0.0
        lying, standing = person.posture == "lying", person.posture == "standing"
        known.is_in = not distance and (
            person.visibility == "covered" or (not standing and self._has_feet_up(person))
        )
        pace = _SITTING_IN if visible and not lying else _GETTING_IN
        known.dwell = known.dwell + period / pace if known.is_in else 0.0
        if distance > (0.0 if fallen else _CLEAR if standing else _BESIDE):
            known.up_for += period * (visible or fallen)
        else:
            known.up_for = 0.0
        got_up = known.role is Role.BEDDING and known.up_for >= _GETTING_OUT
        stayed = known.role is Role.VISITOR and known.dwell * _GETTING_IN > _LOST_OVER
        if got_up or stayed:
            known.role = Role.OCCUPANT

    def _role_of_newcomer(self, distance: float) -> Role:
        if self.occupied:
            return Role.VISITOR if distance > _BESIDE else Role.OCCUPANT
        awaited = any(
            known.role is Role.OCCUPANT and known.lost_for and known.distance < _WITHIN_REACH
            for known in self._known.values()
        )
        return Role.BEDDING if self._seen_empty and not (distance or awaited) else Role.OCCUPANT

    def _has_feet_up(self, person: Person) -> bool:
        """A carer who leans far over the bed has not."""
        if not (knees := [place for name, place in person.joints.items() if "knee" in name]):
            return person.posture == "lying"
        return max(distance_outside(self.corners, knee[:2]) for knee in knees) <= (
            _CLEAR if person.posture == "lying" else 0.0
        )

    def _look_for_entry(self) -> None:
        if any(k.dwell >= 1 and k.role is Role.OCCUPANT for k in self._known.values()):
            self.occupied, self.left_at, self.left_by = True, None, None
            self._known = {id: known for id, known in self._known.items() if not known.lost_for}
            for known in self._known.values():
                stays = known.is_in or known.role is Role.BEDDING
                known.role = Role.OCCUPANT if stays else Role.VISITOR

    def _riser(self) -> int | None:
        """The id of someone who is up, and whom no visitor accounts for."""
        for id, known in self._known.items():
            if known.role is Role.VISITOR or known.up_for < _GETTING_OUT:
                continue
            absent = (
                other
                for other in self._known.values()
                if other.role is Role.VISITOR
                and other.distance < _WITHIN_REACH
                and (other.lost_for or other.is_in)
            )
            if (visitor := next(absent, None)) is None:
                return id
            known.role, visitor.role = Role.VISITOR, Role.OCCUPANT
        return None


class BedMonitor:
    """The zones that `Config.beds` names. A bed keeps its state while it keeps its name."""

    def __init__(self, config: Config) -> None:
        self.watches: dict[str, BedWatch] = {}
        self.configure(config)

    @property
    def beds(self) -> tuple[Bed, ...]:
        return tuple(Bed(name, watch.occupied) for name, watch in self.watches.items())

    def configure(self, config: Config) -> None:
        zones = parse_zones(config.zones)
        self.watches = {name: self.watches.get(name, BedWatch(zones[name])) for name in config.beds}
        for name, watch in self.watches.items():
            watch.corners = zones[name]

    def update(
        self, people: Sequence[Person], on_floor: Collection[int], time: float, period: float
    ) -> None:
        """Take the `people` of a frame that is not blind, and the ids of those `on_floor`."""
        for watch in self.watches.values():
            watch.update(people, on_floor, time, period)

    def lose_sight(self) -> None:
        for watch in self.watches.values():
            watch.lose_sight()

    def holds(self, person: Person) -> bool:
        """Whether `person` is in an occupied bed."""
        return any(
            watch.occupied and not distance_outside(watch.corners, person.position[:2])
            for watch in self.watches.values()
        )

    def state(self) -> dict[str, Any]:
        return {name: watch.state() for name, watch in self.watches.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in self.watches.keys() & state.keys():
            self.watches[name].restore(state[name])
