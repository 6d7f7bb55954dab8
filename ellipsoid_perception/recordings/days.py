"""Records summed up by day: presence, zones, beds, walking, alarms and time unwatched."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from ellipsoid_perception.alarms.folder import local_time
from ellipsoid_perception.core.files import printable
from ellipsoid_perception.results import ALARM_TYPES

SLOT = 300  # s; every time zone's midnight is a multiple of it
_SLOT_NS = SLOT * 10**9
_LONGEST_HOLD_NS = 10 * 10**9  # a record says nothing of a longer gap after it
_LONGEST_GAP_NS = 366 * 86400 * 10**9  # a longer one is a clock that has been set
_WALKING = 0.25  # m/s; someone slower is standing or turning
_SPEED_STEP = 0.01  # m/s


class Moment(NamedTuple):
    """What a summary needs of one record. `alarms` are (key, stamp, type)."""

    stamp_ns: int
    blind: bool
    present: bool
    zones: list[str]
    beds: dict[str, bool]
    speeds: list[float]
    alarms: set[tuple[int, int, str]]

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Moment":
        """Raises `LookupError`, `TypeError`, `ValueError` or the like for what is no record."""
        stamp_ns, people = int(record["stamp_ns"]), record["people"]
        beds = {name: bool(occupied) for name, occupied in record.get("beds", {}).items()}
        speeds = [math.hypot(*p["velocity"]) for p in people if p["posture"] == "standing"]
        if "alarms" in record:
            alarms = {(int(a["key"]), int(a["since_ns"]), str(a["type"])) for a in record["alarms"]}
        else:  # A record without that key tells of falls in its events alone.
            events = (event for event in record["events"] if event["type"] in ALARM_TYPES)
            alarms = {(int(event["id"]), stamp_ns, event["type"]) for event in events}
        return cls(
            stamp_ns,
            bool(record["blind"]),
            bool(people or record.get("occluded")) or any(beds.values()),
            [name for name, held in (record["zones"] | beds).items() if held],
            beds,
            [speed for speed in speeds if _WALKING <= speed < math.inf],
            alarms,
        )


@dataclass
class Day:
    """The counters hold nanoseconds: `slots` by state and by the index of a slot in the day.

    The states are "empty", "up", "in bed" and "unwatched". `alarms` are (hour of the day, type).
    """

    slots: Counter[tuple[str, int]] = field(default_factory=Counter)
    zones: Counter[str] = field(default_factory=Counter)
    speeds: Counter[int] = field(default_factory=Counter)
    bed_exits: int = 0
    alarms: list[tuple[float, str]] = field(default_factory=list)

    def time(self, *states: str) -> float:
        return sum(ns for (state, _), ns in self.slots.items() if state in states) * 1e-9

    @property
    def walking_speed(self) -> float | None:
        """The median over the time spent walking, in m/s."""
        left = self.speeds.total() / 2
        for step, ns in sorted(self.speeds.items()):
            if (left := left - ns) <= 0:
                return step * _SPEED_STEP
        return None


def sum_up(moments: Iterable[Moment]) -> dict[date, Day]:
    """The days, in this machine's time zone, from the first of `moments` to the last."""
    calendar, last = _Calendar(), None
    for moment in moments:
        day = calendar.slot(moment.stamp_ns)[0]
        if last is None:
            new = {each for each in moment.alarms if each[1] >= moment.stamp_ns}
        else:
            calendar.hold(last, moment.stamp_ns)
            day.bed_exits += sum(last.beds.get(n, False) > now for n, now in moment.beds.items())
            new = moment.alarms - last.alarms
        for _, since_ns, kind in sorted(new):
            # One that was raised in a gap belongs to that time, and an older one to this record's.
            since_ns = since_ns if last and last.stamp_ns < since_ns else moment.stamp_ns
            clock = local_time(since_ns := min(since_ns, moment.stamp_ns))
            calendar.slot(since_ns)[0].alarms.append((clock.hour + clock.minute / 60, kind))
        last = moment
    return dict(sorted(calendar.days.items()))


class _Calendar:
    def __init__(self) -> None:
        self.days: dict[date, Day] = {}
        self._cached: tuple[int, Day, int] | None = None

    def slot(self, stamp_ns: int) -> tuple[Day, int]:
        """The day of a stamp, and the index of its slot in that day."""
        if self._cached is None or self._cached[0] != stamp_ns // _SLOT_NS:
            clock = local_time(stamp_ns)
            index = (clock.hour * 3600 + clock.minute * 60) // SLOT
            self._cached = stamp_ns // _SLOT_NS, self.days.setdefault(clock.date(), Day()), index
        return self._cached[1:]

    def hold(self, moment: Moment, end_ns: int) -> None:
        """Count the time from `moment` to `end_ns` as it describes it."""
        start_ns = moment.stamp_ns
        if end_ns - start_ns > _LONGEST_GAP_NS:
            return
        watched = not moment.blind and end_ns - start_ns <= _LONGEST_HOLD_NS
        state = "in bed" if any(moment.beds.values()) else "up" if moment.present else "empty"
        while start_ns < end_ns:
            ns = min(end_ns - start_ns, _SLOT_NS - start_ns % _SLOT_NS)
            day, index = self.slot(start_ns)
            day.slots[state if watched else "unwatched", index] += ns
            if watched:
                for name in moment.zones:
                    day.zones[name] += ns
                for speed in moment.speeds:
                    day.speeds[round(speed / _SPEED_STEP)] += ns
            start_ns += ns


def zone_names(days: Mapping[date, Day]) -> list[str]:
    return sorted({name for day in days.values() for name in day.zones})


def as_table(days: Mapping[date, Day]) -> str:
    """A row for each day. Times are hours:minutes:seconds."""
    zones = zone_names(days)
    titles = ["Day", "Present", *(f"In {printable(name)}" for name in zones)]
    rows = [[*titles, "Bed exits", "Walking (m/s)", "Unwatched", "Alarms"]]
    for when, day in days.items():
        alarms, speed = Counter(kind for _, kind in day.alarms), day.walking_speed
        rows.append(
            [
                when.isoformat(),
                _duration(day.time("up", "in bed")),
                *(_duration(day.zones[name] * 1e-9) for name in zones),
                str(day.bed_exits),
                "-" if speed is None else f"{speed:.2f}",
                _duration(day.time("unwatched")),
                ", ".join(f"{n} {printable(kind)}" for kind, n in alarms.items()) or "none",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][1:-1]
    return "\n".join(
        "  ".join([first.ljust(10), *map(str.rjust, cells, widths), last])
        for first, *cells, last in rows
    )


def _duration(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
