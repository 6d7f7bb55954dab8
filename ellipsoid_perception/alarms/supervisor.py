"""All that the tracker does about alarms: raising them, saving them, and recording why."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.alarms.backgrounds import BackgroundMemory
from ellipsoid_perception.alarms.board import AlarmBoard
from ellipsoid_perception.alarms.causes import Causes
from ellipsoid_perception.alarms.clips import ClipRecorder
from ellipsoid_perception.alarms.journal import Journal
from ellipsoid_perception.alarms.state_file import StateFile
from ellipsoid_perception.events.down import DownMonitor
from ellipsoid_perception.results import Alarm, Frame
from ellipsoid_perception.scene.rig import Rig

_LATE_NS = 2 * 10**8  # a stamp no farther back is a late frame's, and the clock stays where it is
_SAVING_PERIOD = 0.5  # s between looks at the background, and between attempts after a failure


class Ids(Protocol):
    next_id: int


class Supervisor:
    """Loads `state_file` into itself, `rig`, `down` and `ids`, and keeps it up to date.

    A change is on the disk before the frame that shows it is returned.
    """

    def __init__(self, rig: Rig, down: DownMonitor, ids: Ids) -> None:
        config = rig.config
        self._rig, self._down, self._ids = rig, down, ids
        self._board, self._causes = AlarmBoard(), Causes(config)
        self._backgrounds = BackgroundMemory(rig)
        self._stamp_ns: int | None = None  # at the time `_causes.time`
        self._has_run = False
        self._saved: object = None
        self._looked_at = self._failed_at = -np.inf
        size = config.max_folder_size * 1e6
        self._clips = ClipRecorder(config.clip_folder, size) if config.clip_folder else None
        self._journal = Journal(config.record_folder, size) if config.record_folder else None
        self._file = StateFile(config.state_file) if config.state_file else None
        afresh = self._state()
        if self._file and not self._file.load(self._load):
            self._restore(afresh)
            self.drop_stored_background()

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return self._board.alarms

    def recall(self, sensors: Iterable[str], poses: Mapping[str, ArrayLike]) -> None:
        """Call it before the rig reads the clouds of `sensors`."""
        self._backgrounds.recall(sensors, poses)

    def drop_stored_background(self) -> None:
        """The rig has another, or is to learn one: what still waits for its sensor is void."""
        self._backgrounds = BackgroundMemory(self._rig)
        self._looked_at = -np.inf

    def update(self, frame: Frame) -> Frame:
        """`frame` with its alarms and beds."""
        last_ns = frame.stamp_ns if self._stamp_ns is None else self._stamp_ns
        step_ns = frame.stamp_ns - last_ns
        if self._has_run and 0 < self._rig.config.blind_time <= step_ns * 1e-9:
            self.idle(step_ns * 1e-9, frame.stamp_ns)  # A gap in a recording is time unwatched.
            step_ns = 0
        self._stamp_ns = last_ns if -_LATE_NS < step_ns < 0 else frame.stamp_ns
        self._has_run = True
        return self._step(frame, max(step_ns, 0) * 1e-9)

    def idle(self, seconds: float, stamp_ns: int) -> Frame:
        """Let `seconds` pass in which no cloud came. Returns a blind frame with that stamp."""
        if self._stamp_ns is not None:
            self._stamp_ns += round(seconds * 1e9)
        nothing = np.empty((0, 3), np.float32)
        return self._step(Frame(stamp_ns, self._rig.frame_id, (), (), {}, nothing, True), seconds)

    def acknowledge(self, key: int | None = None) -> tuple[Alarm, ...]:
        acknowledged = self._board.acknowledge(key)
        self._failed_at = -np.inf
        self._save()
        self._board.log_changes()
        return tuple(acknowledged)

    def _step(self, frame: Frame, seconds: float) -> Frame:
        config, causes, incidents = self._rig.config, self._causes, self._down.incidents
        if config is not causes.config:
            causes.configure(config)
        causes.advance(frame, incidents, seconds)
        holding = causes.holding(incidents, self._stamp_ns or 0, self._board.lasts)
        raised = self._board.update(holding, frame.stamp_ns)
        frame = replace(frame, alarms=self._board.alarms, beds=causes.beds.beds)
        self._save()
        self._board.log_changes()
        if self._clips:
            self._clips.add(frame, causes.time, raised, self._rig.room.level_from_world, config)
        if self._journal:
            self._journal.add(frame, causes.time)
        return frame

    def _save(self) -> None:
        time = self._causes.time
        if self._file is None or time - self._failed_at < _SAVING_PERIOD:
            return
        if self._rig.sensors and time - self._looked_at >= _SAVING_PERIOD:
            self._looked_at = time
            if self._backgrounds.refresh():
                self._saved = None
        if (gist := self._gist()) != self._saved:
            if self._file.save(self._state(), self._backgrounds.content):
                self._saved = gist
            else:
                self._failed_at = time

    def _gist(self) -> object:
        """What must be saved when it changes. While `down` is awaited, that is each second."""
        incidents = [
            (each.key, each.id, each.fell, each.down or int(self._causes.time))
            for each in self._down.incidents
        ]
        return self._ids.next_id, incidents, self._board.state(), self._causes.state()

    def _state(self) -> dict[str, Any]:
        return {
            "stamp_ns": self._stamp_ns,
            "time": self._causes.time,
            "next_id": self._ids.next_id,
            "board": self._board.state(),
            "timers": self._causes.state(),
            "incidents": self._down.state(),
            "background": self._backgrounds.state(),
        }

    def _load(self, state: Mapping[str, Any], background: bytes) -> None:
        self._restore(state)
        self._backgrounds.restore(state["background"], background)

    def _restore(self, state: Mapping[str, Any]) -> None:
        self._stamp_ns = None if state["stamp_ns"] is None else int(state["stamp_ns"])
        self._ids.next_id = int(state["next_id"])
        self._board.restore(state["board"])
        self._causes = Causes(self._rig.config)
        self._causes.restore(state["timers"], float(state["time"]))
        self._down.restore(state["incidents"])
