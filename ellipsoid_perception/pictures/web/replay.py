"""A recording's view, with play, pause and a time slider."""

import threading
import time
from bisect import bisect_right
from dataclasses import replace
from typing import Any, TypeVar

from ellipsoid_perception.pictures.survey import Survey, survey
from ellipsoid_perception.pictures.web.page import Page
from ellipsoid_perception.pictures.web.server import start_server
from ellipsoid_perception.pictures.web.snapshot import RoomSample, Snapshot, Snapshots
from ellipsoid_perception.results import Frame
from ellipsoid_perception.status import sensor_status
from ellipsoid_perception.stream import Stream
from ellipsoid_perception.tracker import PeopleTracker

Entry = TypeVar("Entry")

_PERIOD = 1 / 20  # s between pictures
# Beyond these, every other one is dropped, which bounds the memory at about 200 MB for one person.
_MAX_SNAPSHOTS, _MAX_ROOMS = 6000, 60


class Timeline:
    """Snapshots spread evenly over a recording of any length, by a time that never goes back."""

    def __init__(self) -> None:
        self.duration = 0.0
        self._kept: list[tuple[float, Snapshot]] = []
        self._rooms: list[tuple[float, RoomSample]] = []
        self._interval = self._room_interval = self._last_time = 0.0

    def add(self, snapshot: Snapshot) -> None:
        self.duration += max(snapshot.time - self._last_time, 0.0)
        self._last_time, now, room = snapshot.time, self.duration, snapshot.room
        if not self._kept or now - self._kept[-1][0] >= self._interval:
            self._kept.append((now, replace(snapshot, room=None)))
        if len(self._kept) > _MAX_SNAPSHOTS:
            self._kept, self._interval = self._kept[::2], 2 * now / _MAX_SNAPSHOTS
        if room and (not self._rooms or self._is_new(room)):
            self._rooms.append((now, room))
        if len(self._rooms) > _MAX_ROOMS:
            self._rooms, self._room_interval = self._rooms[::2], 2 * now / _MAX_ROOMS

    def at(self, seconds: float) -> Snapshot | None:
        """The latest snapshot up to then; None before any was added."""
        snapshot = _latest(self._kept, seconds)
        return snapshot and replace(snapshot, room=_latest(self._rooms, seconds))

    def _is_new(self, room: RoomSample) -> bool:
        then, last = self._rooms[-1]
        return room is not last and self.duration - then >= self._room_interval


def _latest(entries: list[tuple[float, Entry]], seconds: float) -> Entry | None:
    index = bisect_right(entries, seconds, key=lambda entry: entry[0])
    return entries[max(index - 1, 0)][1] if entries else None


class ReplayView:
    """A context manager that plays in a loop at `url` what has been added so far."""

    def __init__(self, host: str, port: int) -> None:
        self._timeline, self._snapshots = Timeline(), Snapshots()
        self._survey: Survey | None = None
        self._server, self.url = start_server(host, port)
        self._button = self._server.gui.add_button("Pause")
        self._slider = self._server.gui.add_slider("Time (s)", 0.0, _PERIOD, 0.01, 0.0, marks=())
        self._page = Page(self._server)
        self._playing, self._ended = True, threading.Event()
        self._button.on_click(lambda _: self._set_playing(not self._playing))
        self._slider.on_update(self._on_slide)
        self._player = threading.Thread(target=self._play)

    def add(self, frame: Frame, stream: Stream, tracker: PeopleTracker) -> None:
        """Take in the frame that `stream` has just had from `tracker`."""
        views, config, states = stream.scene, tracker.config, tracker.status().sensors
        if not frame.blind and not (self._survey and self._survey.holds_for(frame, views)):
            self._survey = survey(frame, views, config.cloud_scale)
        statuses = [
            sensor_status(topic, health, states.get(health.name, "learning"), None)
            for topic, health in stream.health().items()
        ]
        self._snapshots.note(frame)
        self._timeline.add(self._snapshots.take(frame, views, self._survey, statuses, config))

    def __enter__(self) -> "ReplayView":
        self._player.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._player.join()
        self._server.stop()

    def _on_slide(self, event: Any) -> None:
        if event.client is not None:  # Otherwise it is the slider's own move during play.
            self._set_playing(False)

    def _set_playing(self, playing: bool) -> None:
        self._playing, self._button.label = playing, "Pause" if playing else "Play"

    def _play(self) -> None:
        slider, shown, before = self._slider, None, time.monotonic()
        while not self._ended.wait(_PERIOD):
            now = time.monotonic()
            elapsed, before = now - before, now
            if not self._server.get_clients():
                continue
            slider.max = end = max(round(self._timeline.duration, 2), _PERIOD)
            if self._playing:
                slider.value = 0.0 if slider.value >= end else min(slider.value + elapsed, end)
            if slider.value != shown and (snapshot := self._timeline.at(shown := slider.value)):
                self._page.show(snapshot)
