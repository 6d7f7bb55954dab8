"""All that the page shows at one moment, light enough to send or to keep."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ellipsoid_perception.calibration.lone_camera import why_no_zones
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config, parse_zones
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.pictures.survey import Survey, View, sample
from ellipsoid_perception.results import Alarm, Event, Frame
from ellipsoid_perception.status import WARN, Status

_POINTS = 500  # of each person, and of what is unrecognised
_ROOM_PERIOD = 2.0  # s between samples of the room


@dataclass(frozen=True, eq=False)
class RoomSample:
    """`points` (N, 3) of all cameras in `frame`, which says where people stood among them."""

    points: Floats
    frame: Frame


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`frame` is None while nothing is tracked. `events` and `alarms` have their times in words.

    The people of `frame` include those who are occluded.
    `cameras` has each topic's position and the four corners of its view (5, 3), and `zones` each
    zone's corners (N, 2), in the coordinates of `frame`. Snapshots share a `room` until it is new.
    """

    statuses: Sequence[Status]
    events: Sequence[tuple[str, Event]] = ()
    alarms: Sequence[tuple[str, Alarm]] = ()
    frame: Frame | None = None
    floor_from_frame: Floats = field(default_factory=lambda: np.eye(4))
    cameras: Mapping[str, Floats] = field(default_factory=dict)
    zones: Mapping[str, Floats] = field(default_factory=dict)
    room: RoomSample | None = None


class Snapshots:
    """Must `note` every frame, which costs next to nothing, and can `take` a snapshot of any.

    `time_text` puts into words the moment that lies so many seconds before the latest frame.
    """

    def __init__(self, time_text: Callable[[float], str], recent_events: int = 8) -> None:
        self._time_text = time_text
        # Kept apart, so that no number of crossings pushes out a fall.
        self._falls: deque[tuple[int, str, Event]] = deque(maxlen=recent_events)
        self._crossings: deque[tuple[int, str, Event]] = deque(maxlen=recent_events)
        self._count = 0
        self._alarms: dict[int, tuple[str, Alarm]] = {}
        self._stamp_ns: int | None = None
        self._room: RoomSample | None = None

    def note(self, frame: Frame) -> None:
        self._stamp_ns = frame.stamp_ns
        for event in frame.events:
            self._count += 1
            recent = self._falls if event.zone is None else self._crossings
            recent.append((self._count, self._time_text(0.0), event))
        self.note_alarms(frame.alarms)

    def note_alarms(self, alarms: Sequence[Alarm]) -> None:
        """Those that stand now. They change between frames too."""
        self._alarms = {alarm.key: (self._since(alarm), alarm) for alarm in alarms}

    def without_frame(self, statuses: Sequence[Status]) -> Snapshot:
        events = tuple((when, e) for _, when, e in sorted([*self._falls, *self._crossings]))
        return Snapshot(statuses, events, tuple(self._alarms.values()))

    def take(
        self,
        frame: Frame,
        views: Mapping[str, View],
        survey: Survey | None,
        statuses: Sequence[Status],
        config: Config,
    ) -> Snapshot:
        """The snapshot of the frame that was noted last, whose clouds are `views`."""
        if frame.blind or survey is None or survey.frame_id != frame.frame_id:
            return self.without_frame(statuses)
        people = tuple(replace(person, points=_few(person.points)) for person in frame.everyone)
        frame = replace(frame, people=people, occluded=(), unrecognised=_few(frame.unrecognised))
        poses = {name: np.eye(4) if pose is None else pose for name, (_, pose) in views.items()}
        cameras = {
            cloud.topic: transform_points(poses[name], np.vstack([np.zeros(3), corners]))
            for name, (cloud, _) in views.items()
            if name in survey.mountings and (corners := survey.mountings[name].corners) is not None
        }
        if self._is_room_due(frame):
            points = (
                transform_points(poses[name].astype(np.float32), sample(cloud, config.cloud_scale))
                for name, (cloud, _) in views.items()
            )
            self._room = RoomSample(np.concatenate(list(points)), frame)
        if frame.zones and (why := why_no_zones(frame)):
            statuses = [*statuses, Status("tracking", WARN, why)]
        return replace(
            self.without_frame(statuses),
            frame=frame,
            floor_from_frame=survey.floor_from_frame,
            cameras=cameras,
            zones=parse_zones(config.zones),
            room=self._room,
        )

    def _since(self, alarm: Alarm) -> str:
        """When `alarm` was raised; unknown until a frame has told the time of the stamps."""
        known, _ = self._alarms.get(alarm.key, ("", alarm))
        if known or self._stamp_ns is None:
            return known
        return self._time_text(max(self._stamp_ns - alarm.since_ns, 0) * 1e-9)

    def _is_room_due(self, frame: Frame) -> bool:
        if self._room is None or self._room.frame.frame_id != frame.frame_id:
            return True
        return abs(frame.stamp_ns - self._room.frame.stamp_ns) * 1e-9 >= _ROOM_PERIOD


def _few(points: Floats) -> Floats:
    return points[:: len(points) // _POINTS + 1].copy()
