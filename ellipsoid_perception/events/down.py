"""The events `fall` and `down`, each raised once for each time on the floor."""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.events.falls import (
    MEMORY,
    describe_descent,
    fall_probability,
    shipped_model,
)
from ellipsoid_perception.events.pose_features import PoseFeatures
from ellipsoid_perception.results import Event
from ellipsoid_perception.tracking.identity import EMERGING

JUDGING_PERIOD = 0.09  # s
_RISEN = 1.0  # s for which someone must be seen off the floor, or their place empty
_CLEAR_OF_FLOOR = 0.42  # m, of an adult's pelvis and neck
# Of `fall_threshold`. Whoever stoops out of sight soon comes back, so `down` needs less proof.
_SUSPECTED = 0.1
_SAME_BODY = 0.3  # m between two pelvises, within which two ids are of one person
_CRAWLING = 2.0  # m from a hidden place, within which a newcomer who is low has come from there


class Sighting(NamedTuple):
    """Someone's `features`, None while nothing of them shows.

    They are `truncated` if their top may be out of sight, and `descending` if they were just seen
    going down. `low` says that they are known not to be upright.
    """

    features: PoseFeatures | None
    truncated: bool = False
    descending: bool = False
    low: bool = False


@dataclass
class Incident:
    """Someone on the floor at `position`, in the results' frame, until they are seen up.

    It also ends when their place is seen empty. `fell` and `down` say which events were raised, and
    `waited` is its age in seconds.
    """

    key: int
    id: int
    position: tuple[float, ...]
    since_ns: int
    probability: float
    fell: bool = False
    down: bool = False
    waited: float = 0.0
    risen: bool = False  # when last seen
    clear: float = 0.0  # s for which all that was seen has said that it is over


@dataclass(frozen=True)
class Scene:
    """One frame's `time` in seconds and its stamp, and whether a place (3,) on the floor is empty.

    Times and places are the tracks', which `world_from_level` (4, 4) takes to the results' frame.
    """

    time: float
    stamp_ns: int = 0
    world_from_level: Floats = field(default_factory=lambda: np.eye(4))
    is_empty: Callable[[Floats], bool] = lambda place: False


class DownMonitor:
    """Watches confirmed people, and keeps an `Incident` for each who is on the floor."""

    def __init__(self) -> None:
        shipped_model()  # so that a damaged file is named at the start
        self._incidents: dict[int, Incident] = {}  # by id
        self._pasts: dict[int, deque[PoseFeatures]] = {}
        self._judged: dict[int, float] = {}
        self._next_key, self._time = 1, math.inf

    @property
    def incidents(self) -> tuple[Incident, ...]:
        return tuple(self._incidents.values())

    def state(self) -> dict[str, Any]:
        """What `restore` needs to go on, as plain values."""
        return {"next_key": self._next_key, "incidents": [asdict(i) for i in self.incidents]}

    def restore(self, state: Mapping[str, Any]) -> None:
        incidents = [
            Incident(**{**i, "position": tuple(i["position"])}) for i in state["incidents"]
        ]
        self._incidents = {incident.id: incident for incident in incidents}
        self._next_key = int(state["next_key"])

    def forget_motion(self) -> None:
        """Heights or times have changed their meaning. Whoever is down stays down."""
        self._pasts.clear()
        self._judged.clear()

    def update(
        self, people: Mapping[int, Sighting], refuted: Collection[int], scene: Scene, config: Config
    ) -> list[Event]:
        """Take the `people` by id, and the ids that are `refuted`: they were no person's."""
        period, self._time = max(scene.time - self._time, 0.0), scene.time
        for incident in self.incidents:
            # Time in which the tracker did not run counts too, unless the stamps have gone back.
            age = (scene.stamp_ns - incident.since_ns) * 1e-9
            incident.waited = max(incident.waited + period, age)
            if incident.id in refuted and not incident.fell:
                del self._incidents[incident.id]
        events = []
        for id, sighting in people.items():
            if sighting.features:
                self._see(id, sighting, people, scene)
            events += self._judge_fall(id, sighting, scene, config)
        for id, incident in list(self._incidents.items()):
            over = _is_over(incident, people.get(id, Sighting(None)), scene)
            incident.clear = incident.clear + min(period, _RISEN / 2) if over else 0.0
            if incident.clear > _RISEN - 1e-6:
                del self._incidents[id]
            elif incident.waited >= config.down_time - 1e-6 and not (over or incident.down):
                incident.down = True
                events.append(Event("down", id))
        for id in [id for id, past in self._pasts.items() if scene.time - past[-1].time > MEMORY]:
            del self._pasts[id]
            self._judged.pop(id, None)
        return events

    def _see(
        self, id: int, sighting: Sighting, people: Mapping[int, Sighting], scene: Scene
    ) -> None:
        now = sighting.features
        assert now is not None
        past, on_floor = self._pasts.setdefault(id, deque()), now.on_floor and sighting.low
        if not past or now.time > past[-1].time:
            past.append(now)
        while len(past) > 2 and now.time - past[1].time > MEMORY:
            past.popleft()
        place = _place(now, scene)
        if id not in self._incidents:
            self._adopt(id, place, people, sighting, past[-1].time - past[0].time)
        if incident := self._incidents.get(id):
            incident.position = place if on_floor else incident.position
            incident.risen = _has_risen(now) and not sighting.descending
        elif on_floor and all(math.dist(i.position, place) > _SAME_BODY for i in self.incidents):
            self._begin(id, place, 1.0, scene)

    def _adopt(
        self,
        id: int,
        place: tuple[float, ...],
        people: Mapping[int, Sighting],
        sighting: Sighting,
        known_for: float,
    ) -> None:
        """Hand on an incident to whoever appears at its place, or lies there."""
        assert sighting.features is not None
        lying, reach = sighting.low and sighting.features.on_floor, 0.0
        if known_for < _RISEN or lying:
            reach = _CRAWLING if sighting.low and known_for < _RISEN else EMERGING
        for other, incident in list(self._incidents.items()):
            gap, unseen = math.dist(incident.position, place), not people.get(other, (None,))[0]
            if unseen and gap < reach:
                incident.id = id
                self._incidents[id] = self._incidents.pop(other)
                return

    def _judge_fall(self, id: int, sighting: Sighting, scene: Scene, config: Config) -> list[Event]:
        """Only a body that is seen low, or was seen going down, can have fallen."""
        incident, past, hidden = self._incidents.get(id), self._pasts.get(id), not sighting.features
        due = scene.time - self._judged.get(id, -math.inf) >= JUDGING_PERIOD
        proven = sighting.descending or not (hidden or sighting.truncated)
        if not (past and due and proven) or (incident and incident.fell):
            return []
        self._judged[id], features = scene.time, describe_descent(past, scene.time)
        probability = 0.0 if features is None else fall_probability(features)
        if probability <= config.fall_threshold * (_SUSPECTED if hidden and sighting.low else 1.0):
            return []
        incident = incident or self._begin(id, _place(past[-1], scene), probability, scene)
        incident.fell, incident.risen = probability > config.fall_threshold, False
        incident.clear = -_RISEN
        if incident.fell:
            incident.probability = probability
        return [Event("fall", id)] * incident.fell

    def _begin(
        self, id: int, place: tuple[float, ...], probability: float, scene: Scene
    ) -> Incident:
        self._incidents[id] = Incident(self._next_key, id, place, scene.stamp_ns, probability)
        self._next_key += 1
        return self._incidents[id]


def _is_over(incident: Incident, sighting: Sighting, scene: Scene) -> bool:
    if incident.risen or sighting.features:
        return incident.risen
    turn, origin = scene.world_from_level[:3, :3], scene.world_from_level[:3, 3]
    return scene.is_empty((incident.position - origin) @ turn)


def _has_risen(now: PoseFeatures) -> bool:
    clear = min(now.pelvis, now.neck) > _CLEAR_OF_FLOOR * min(now.size, 1.0)
    return not now.on_floor and (clear or 0 < now.seat < now.neck)


def _place(features: PoseFeatures, scene: Scene) -> tuple[float, ...]:
    """The point on the floor under the pelvis, in the results' frame."""
    return tuple((scene.world_from_level[:3] @ (features.x, features.y, 0.0, 1.0)).tolist())
