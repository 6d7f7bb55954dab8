"""A recording's snapshots and events, by a time that starts at 0 and never goes back."""

from bisect import bisect_right
from dataclasses import replace
from typing import TypeVar

from ellipsoid_perception.pictures.web.snapshot import RoomSample, Snapshot
from ellipsoid_perception.results import Event
from ellipsoid_perception.status import ERROR, Status

Entry = TypeVar("Entry")

TICK = 0.01  # s; the slider's step. Times are rounded to it, so that it can reach every frame.
_SILENCE = 1.5  # s for which a frame stands; longer than the period of the slowest camera
_USUAL_PERIOD = 0.1  # s; for stamps that have never advanced
# Beyond these, every other one is dropped. That bounds the memory at about 250 MB for one person,
# and as much again for a robot.
_MAX_SNAPSHOTS, _MAX_ROOMS, _MAX_MOMENTS = 6000, 60, 2000


def seconds_text(seconds: float) -> str:
    """Such as "8.2 s" or "8.23 s"."""
    return f"{seconds:.2f}".removesuffix("0") + " s"


class Timeline:
    """Keeps snapshots from all over a recording of any length, and those of its events and gaps.

    `duration` is the time of the latest frame. `events` has every event with its time.
    """

    def __init__(self) -> None:
        self.duration = 0.0
        self.events: list[tuple[float, Event]] = []
        self._kept: list[tuple[float, Snapshot]] = []
        self._moments: list[tuple[float, Snapshot]] = []
        self._rooms: list[tuple[float, RoomSample]] = []
        self._interval = self._room_interval = self._elapsed = 0.0
        self._period = _USUAL_PERIOD
        self._stamp_ns: int | None = None
        self._latest: Snapshot | None = None
        self._after_gap = False

    def advance(self, stamp_ns: int) -> None:
        """Go on to the next frame. One whose stamp has not advanced follows after a period."""
        last_ns, self._stamp_ns = self._stamp_ns, stamp_ns
        if last_ns is None:
            return
        step = (stamp_ns - last_ns) * 1e-9 if stamp_ns > last_ns else self._period
        self._after_gap = step > _SILENCE + TICK
        if not self._after_gap:
            self._period = step
        elif self._latest:
            span = f"{seconds_text(self.duration)} to {seconds_text(self._elapsed + step)}"
            gap = Status("tracking", ERROR, f"a gap: no camera was recorded from {span}")
            self._pin(self.duration + _SILENCE, Snapshot([gap], alarms=self._latest.alarms))
        self._elapsed += step
        self.duration = round(self._elapsed, 2)

    def add(self, snapshot: Snapshot, events: tuple[Event, ...] = ()) -> None:
        """Keep, if there is room for it, the snapshot of the frame that `advance` has reached."""
        now, room, before = self.duration, snapshot.room, self._latest
        self._latest = snapshot = replace(snapshot, room=None)
        self.events += [(now, event) for event in events]
        if events or self._after_gap or (before and _differ(before, snapshot)):
            self._pin(now, snapshot)
        if not self._kept or now - self._kept[-1][0] >= self._interval:
            self._kept.append((now, snapshot))
        if len(self._kept) > _MAX_SNAPSHOTS:
            self._kept, self._interval = self._kept[::2], 2 * now / _MAX_SNAPSHOTS
        if room and (not self._rooms or self._is_new(room)):
            self._rooms.append((now, room))
        if len(self._rooms) > _MAX_ROOMS:
            self._rooms, self._room_interval = self._rooms[::2], 2 * now / _MAX_ROOMS

    def at(self, seconds: float) -> Snapshot | None:
        """The latest snapshot up to then; None before any was added."""
        seconds = round(seconds, 2)
        found = [each for part in (self._moments, self._kept) for each in _up_to(part, seconds)]
        if not found:
            return None
        rooms = _up_to(self._rooms, seconds) or self._rooms[:1]
        snapshot = max(found, key=lambda entry: entry[0])[1]
        return replace(snapshot, room=rooms[0][1] if rooms else None)

    def _pin(self, seconds: float, snapshot: Snapshot) -> None:
        self._moments.append((seconds, snapshot))
        if len(self._moments) > _MAX_MOMENTS:
            self._moments = self._moments[::2]

    def _is_new(self, room: RoomSample) -> bool:
        then, last = self._rooms[-1]
        return room is not last and self.duration - then >= self._room_interval


def _differ(before: Snapshot, after: Snapshot) -> bool:
    """Whether the tracker has gone blind, sees again, or has other alarms."""
    keys = [[alarm.key for _, alarm in each.alarms] for each in (before, after)]
    return (before.frame is None) != (after.frame is None) or keys[0] != keys[1]


def _up_to(entries: list[tuple[float, Entry]], seconds: float) -> list[tuple[float, Entry]]:
    """The last of `entries` that is no later than `seconds`, if there is one."""
    index = bisect_right(entries, seconds, key=lambda entry: entry[0])
    return entries[max(index - 1, 0) : index]
