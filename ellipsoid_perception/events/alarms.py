"""The events `fall` and `down`, each raised once for each time on the floor."""

import math
from collections import deque
from collections.abc import Mapping

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.events.falls import (
    MEMORY,
    describe_descent,
    fall_probability,
    shipped_model,
)
from ellipsoid_perception.events.stance import Stance
from ellipsoid_perception.results import Event

JUDGING_PERIOD = 0.09  # s
_RISEN = 1.0  # s for which someone must be seen off the floor to have left it
_CLEAR_OF_FLOOR = 0.42  # m, of an adult's pelvis and neck
# Of `fall_threshold`. Whoever stoops out of sight soon comes back, so `down` needs less proof.
_SUSPECTED = 0.1
_SAME_PLACE = 1.5  # m from where someone was lost, within which a new id is theirs
_SAME_BODY = 0.6  # m, within which two ids on the floor, seen in turn, are of one person


class AlarmMonitor:
    """Watches each id, also while its owner is hidden."""

    def __init__(self) -> None:
        shipped_model()  # so that a damaged file is named at the start
        self._watches: dict[int, _Watch] = {}

    def update(self, seen: Mapping[int, Stance], time: float, config: Config) -> list[Event]:
        """Take the stances, by id, of those who are `seen` at this `time` in seconds."""
        for id, stance in seen.items():
            if id not in self._watches:
                self._watches[id] = self._lost_near(stance, seen, _SAME_PLACE) or _Watch()
            self._watches[id].see(stance)
            if stance.on_floor and (double := self._lost_near(stance, seen, _SAME_BODY)):
                self._watches[id].take_over(double)
        events = [
            Event(kind, id)
            for id, watch in self._watches.items()
            for kind in watch.judge(time, config)
        ]
        self._watches = {id: watch for id, watch in self._watches.items() if watch.matters(time)}
        return events

    def _lost_near(self, new: Stance, seen: Mapping[int, Stance], reach: float) -> "_Watch | None":
        gaps = {
            id: math.hypot(watch.past[-1].x - new.x, watch.past[-1].y - new.y)
            for id, watch in self._watches.items()
            if id not in seen
        }
        nearest = min(gaps, key=gaps.__getitem__, default=0)
        return self._watches.pop(nearest) if gaps and gaps[nearest] < reach else None


class _Watch:
    def __init__(self) -> None:
        self.past: deque[Stance] = deque()
        self._down_since: float | None = None
        self._low = self._judged = -math.inf
        self._raised: set[str] = set()

    def see(self, stance: Stance) -> None:
        past = self.past
        if past and stance.time <= past[-1].time:
            return
        gap = stance.time - past[-1].time if past else 0.0
        past.append(stance)
        while len(past) > 2 and stance.time - past[1].time > MEMORY:
            past.popleft()
        if stance.on_floor and self._down_since is None:
            self._down_since = stance.time
        clear = min(stance.pelvis, stance.neck) > _CLEAR_OF_FLOOR * min(stance.size, 1.0)
        if stance.on_floor or not (clear or 0 < stance.seat < stance.neck):
            self._low = stance.time
        elif gap > 2 * _RISEN:  # one look, after a long time out of sight, proves little
            self._low = stance.time - _RISEN / 2
        elif stance.time - self._low >= _RISEN:
            self._down_since = None
            self._raised.clear()

    def take_over(self, other: "_Watch") -> None:
        """Of someone on the floor: go on with the alarms of a second watch on them."""
        self._down_since = min(t for t in (self._down_since, other._down_since) if t is not None)
        self._raised |= other._raised

    def judge(self, time: float, config: Config) -> list[str]:
        kinds = []
        if "fall" not in self._raised and time - self._judged >= JUDGING_PERIOD:
            self._judged, features = time, describe_descent(self.past, time)
            probability = 0.0 if features is None else fall_probability(features)
            if probability > config.fall_threshold:
                kinds.append("fall")
            hidden = time > self.past[-1].time
            if kinds or (hidden and probability > _SUSPECTED * config.fall_threshold):
                self._low, self._down_since = time + _RISEN, self._down_since or time
        if self._is_awaited and time - (self._down_since or 0.0) >= config.down_time:
            kinds.append("down")
        self._raised.update(kinds)
        return kinds

    def matters(self, time: float) -> bool:
        """Whether an alarm may yet come, or must not come again."""
        return self._is_awaited or time - self.past[-1].time < (600 if self._raised else MEMORY)

    @property
    def _is_awaited(self) -> bool:
        """Whether they fell or may have, or were last seen on the floor, and `down` is to come."""
        still = self._low >= self.past[-1].time
        return self._down_since is not None and still and "down" not in self._raised
