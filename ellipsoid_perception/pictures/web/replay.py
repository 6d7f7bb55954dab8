"""A recording's view, with play, pause, a time slider and a list of its events."""

import asyncio
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.pictures.survey import Survey, survey
from ellipsoid_perception.pictures.web.page import Page
from ellipsoid_perception.pictures.web.panel import event_list_html
from ellipsoid_perception.pictures.web.server import start_server
from ellipsoid_perception.pictures.web.snapshot import RoomSample, Snapshot, Snapshots
from ellipsoid_perception.pictures.web.timeline import TICK, Timeline, seconds_text
from ellipsoid_perception.results import Frame
from ellipsoid_perception.status import sensor_status
from ellipsoid_perception.stream import Stream
from ellipsoid_perception.tracker import PeopleTracker

_PERIOD = 1 / 20  # s between pictures
_SETTLING = 0.4  # s without a move of the slider, after which a visitor has let go of it


class ReplayView:
    """A context manager that plays in a loop at `url` what has been added so far.

    The player and its controls share the server's event loop, so none interrupts another.
    """

    def __init__(self, host: str, port: int) -> None:
        self._timeline, self._snapshots = Timeline(), Snapshots(self._time_text, recent_events=0)
        self._survey: Survey | None = None
        self._server, self.url = start_server(host, port)
        self._button = self._server.gui.add_button("Pause")
        self._slider = self._server.gui.add_slider("Time (s)", 0.0, _PERIOD, TICK, 0.0, marks=())
        self._events = self._server.gui.add_html("")
        self._page = Page(self._server)
        self._time, self._playing, self._listed = 0.0, True, 0
        self._moved_at: float | None = None
        self._button.on_click(self._on_button)
        self._slider.on_update(self._on_slide)

    def add(self, frame: Frame, stream: Stream, tracker: PeopleTracker) -> None:
        """Take in the frame that `stream` has just had from `tracker`."""
        views, config, states = stream.scene, tracker.config, tracker.status().sensors
        if not frame.blind and not (self._survey and self._survey.holds_for(frame, views)):
            self._survey = survey(frame, views, config.cloud_scale)
        statuses = [
            sensor_status(topic, health, states.get(health.name, "learning"), None)
            for topic, health in stream.health().items()
        ]
        self._note(frame)
        snapshot = self._snapshots.take(frame, views, self._survey, statuses, config)
        self._timeline.add(snapshot, frame.events)

    def add_records(
        self,
        frames: Iterable[Frame],
        floor_from_frame: Floats,
        zones: Mapping[str, Floats],
        trail: Floats,
    ) -> None:
        """Take in frames that come without clouds. The points `trail` (N, 3) stand for the room."""
        room = None
        for frame in frames:
            frame = replace(frame, people=frame.everyone, occluded=())
            room = room or RoomSample(trail, replace(frame, people=()))
            self._note(frame)
            snapshot = self._snapshots.without_frame(())
            if not frame.blind:
                snapshot = replace(snapshot, frame=frame, floor_from_frame=floor_from_frame)
            self._timeline.add(replace(snapshot, zones=zones, room=room), frame.events)

    def __enter__(self) -> "ReplayView":
        self._player = asyncio.run_coroutine_threadsafe(self._play(), self._server.get_event_loop())
        return self

    def __exit__(self, *_: object) -> None:
        running = self._player.cancel()
        self._server.stop()
        if not running:
            self._player.result()  # Raises what ended it.

    def _note(self, frame: Frame) -> None:
        self._timeline.advance(frame.stamp_ns)
        self._snapshots.note(frame)

    def _time_text(self, ago: float) -> str:
        seconds = self._timeline.duration - ago
        return seconds_text(max(seconds, 0.0)) if seconds > -TICK else "before the start"

    async def _on_button(self, _: Any) -> None:
        self._set_playing(not self._playing)

    async def _on_slide(self, event: Any) -> None:
        if event.client is not None:  # Otherwise it is the slider's own move during play.
            self._time = min(max(0.0, self._slider.value), self._slider.max)
            self._moved_at = time.monotonic()
            self._set_playing(False)

    def _set_playing(self, playing: bool) -> None:
        self._playing, self._button.label = playing, "Pause" if playing else "Play"

    async def _play(self) -> None:
        shown: tuple[float, Snapshot] | None = None
        before = time.monotonic()
        while True:
            await asyncio.sleep(_PERIOD)
            now = time.monotonic()
            elapsed, before = now - before, now
            if not self._server.get_clients():
                continue
            self._move_slider(elapsed, now)
            self._list_events()
            if shown and shown[0] == self._time:
                self._page.confirm(shown[1])
            elif snapshot := self._timeline.at(self._time):
                shown = self._time, snapshot
                self._page.show(snapshot)

    def _move_slider(self, elapsed: float, now: float) -> None:
        slider = self._slider
        slider.max = end = max(self._timeline.duration, _PERIOD)
        if self._playing:
            self._time = 0.0 if self._time >= end else min(self._time + elapsed, end)
            slider.value = round(self._time, 2)
        elif self._moved_at and now - self._moved_at > _SETTLING:
            # A move of ours that was under way may have overwritten the visitor's in their
            # browser. viser sends only changes, and of two in a row only the second.
            self._moved_at = None
            with self._server.atomic():
                slider.value = self._time + TICK
                slider.value = self._time

    def _list_events(self) -> None:
        if len(events := self._timeline.events) > self._listed:
            self._listed = len(events)
            self._events.content = event_list_html(events[: self._listed])
