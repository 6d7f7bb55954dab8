"""The alarms that stand. Each is raised once, and goes when it is acknowledged and has ended."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ellipsoid_perception.alarms.wording import describe, describe_fully
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.results import ALARM_TYPES, Alarm

logger = logging.getLogger(__name__)

# Every record lists them all, so where nobody ever acknowledges, those that have ended are bounded.
MAX_ENDED = 32
# These recur in the ordinary course of things, so a new one replaces one that has ended.
_ROUTINE = ("out_of_bed", "blind")


@dataclass(frozen=True)
class Cause:
    """A reason for an alarm. `source` tells it from others of its `type` while it lasts."""

    type: str
    source: int | str = ""
    id: int | None = None
    zone: str | None = None
    position: Iterable[float] | None = None
    probability: float = 1.0


class AlarmBoard:
    """Turns the causes that hold at each moment into alarms."""

    def __init__(self) -> None:
        self._alarms: dict[int, Alarm] = {}
        self._lasting: dict[tuple[str, int | str], int] = {}  # each cause's alarm
        self._next_key = 1
        self._news: list[tuple[int, str]] = []

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return tuple(self._alarms.values())

    def lasts(self, type: str, source: int | str = "") -> bool:
        """Whether that cause has raised an alarm, and has not ended."""
        return (type, source) in self._lasting

    def update(self, causes: Iterable[Cause], stamp_ns: int) -> list[Alarm]:
        """Take all the causes that hold now. Returns the alarms that they raise."""
        holding = {(cause.type, cause.source): cause for cause in causes}
        for name in [name for name in self._lasting if name not in holding]:
            self._change(self._lasting.pop(name), "ended")
        return [
            self._raise(c, stamp_ns) for name, c in holding.items() if name not in self._lasting
        ]

    def acknowledge(self, key: int | None = None) -> list[Alarm]:
        """Acknowledge one alarm, or all. Returns those that had not been acknowledged yet."""
        if key is not None and key not in range(1, self._next_key):
            standing = ", ".join(map(str, self._alarms)) or "none"
            raise InputError(f"no alarm has had the key {key!r}: those that stand are {standing}")
        waiting = [a for a in self.alarms if key in (None, a.key) and not a.acknowledged]
        return [self._change(alarm.key, "acknowledged") for alarm in waiting]

    def log_changes(self) -> None:
        """Log what has changed. Call it once that is saved, so no logged alarm is ever lost."""
        for level, text in self._news:
            logger.log(level, "%s", text)
        self._news.clear()

    def state(self) -> dict[str, Any]:
        return {
            "next_key": self._next_key,
            "alarms": [alarm.to_dict() for alarm in self.alarms],
            "lasting": [[*name, key] for name, key in self._lasting.items()],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._next_key = int(state["next_key"])
        self._alarms = {alarm.key: alarm for alarm in map(read_alarm, state["alarms"])}
        self._lasting = {
            (type, source): self._alarms[key].key for type, source, key in state["lasting"]
        }

    def _raise(self, cause: Cause, stamp_ns: int) -> Alarm:
        alarm = Alarm(
            key=self._next_key,
            type=cause.type,
            since_ns=stamp_ns,
            id=None if cause.id is None else int(cause.id),
            zone=cause.zone,
            position=None if cause.position is None else _rounded(cause.position),
            probability=round(float(cause.probability), 4),
        )
        self._news.append((logging.WARNING, f"alarm {alarm.key} raised: {describe_fully(alarm)}"))
        self._make_way_for(alarm)
        self._alarms[alarm.key], self._lasting[cause.type, cause.source] = alarm, alarm.key
        self._next_key += 1
        return alarm

    def _make_way_for(self, new: Alarm) -> None:
        ended = [alarm for alarm in self.alarms if alarm.ended]
        gone = [a for a in ended if a.type == new.type in _ROUTINE and a.zone == new.zone]
        if not gone and len(ended) >= MAX_ENDED:
            kinds = [alarm.type for alarm in ended]  # The oldest of the commonest type goes.
            gone = [max(ended, key=lambda alarm: kinds.count(alarm.type))]
        for alarm in gone:
            del self._alarms[alarm.key]
            self._news.append((logging.INFO, f"alarm {alarm.key} gives way to alarm {new.key}"))

    def _change(self, key: int, state: str) -> Alarm:
        changes: dict[str, Any] = {state: True}
        alarm = self._alarms[key] = replace(self._alarms[key], **changes)
        self._news.append((logging.INFO, f"alarm {key} {state}: {describe(alarm)}"))
        if alarm.acknowledged and alarm.ended:
            del self._alarms[key]
        return alarm


def read_alarm(values: Mapping[str, Any]) -> Alarm:
    """The alarm whose `to_dict` gave `values`. Raises `ValueError` for a type that is not known."""
    if values["type"] not in ALARM_TYPES:
        raise ValueError(f"{values['type']!r} is no type of alarm")
    return Alarm(
        key=int(values["key"]),
        type=values["type"],
        since_ns=int(values["since_ns"]),
        id=values["id"],
        zone=values["zone"],
        position=values["position"] and _rounded(values["position"]),
        probability=float(values["probability"]),
        acknowledged=bool(values["acknowledged"]),
        ended=bool(values["ended"]),
    )


def _rounded(position: Iterable[float]) -> tuple[float, ...]:
    return tuple(round(float(coordinate), 3) for coordinate in position)
