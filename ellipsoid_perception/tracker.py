"""`PeopleTracker`: one frame from start to end, one call per stage."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ellipsoid_perception.alarms.supervisor import Supervisor
from ellipsoid_perception.body.models import runs_papers_em
from ellipsoid_perception.calibration.file import Calibration, load_calibration
from ellipsoid_perception.calibration.refiner import PoseRefiner
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.parameter_file import load_config
from ellipsoid_perception.detection.clusters import find_clusters
from ellipsoid_perception.detection.segmentation import find_unrecognised, segment_points
from ellipsoid_perception.events.down import DownMonitor, Scene
from ellipsoid_perception.events.sightings import Poses, is_floor_empty, refuted
from ellipsoid_perception.events.zones import ZoneMonitor
from ellipsoid_perception.results import POSTURES, Alarm, Event, Frame, TrackerStatus
from ellipsoid_perception.robot.cell import RobotCell
from ellipsoid_perception.robot.warm_up import warm_up_robot
from ellipsoid_perception.scene.change import ChangeDetector
from ellipsoid_perception.scene.rig import Rig
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.scene.warm_up import warm_up_frames, warm_up_images, warm_up_pairs
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.sensors.sdk import StampCheck, named_clouds
from ellipsoid_perception.tracking.candidates import find_candidates
from ellipsoid_perception.tracking.existence import Visibility
from ellipsoid_perception.tracking.report import describe
from ellipsoid_perception.tracking.schedule import Schedule
from ellipsoid_perception.tracking.tracks import Tracks

logger = logging.getLogger(__name__)

_LATE = 0.2  # s; a stamp no farther back than this is a late frame, not a bag that starts over

ConfigLike = Config | Mapping[str, Any] | str | Path | None


class PeopleTracker:
    """Finds people in the clouds of one or more depth sensors, and fits ellipsoids to them.

    Args:
        calibration: A calibration file. Without one, a single sensor is tracked in its own frame.
            Zones need a frame whose z is up, which `ellipsoid-perception calibrate` gives.
        config: A parameter file of the node, or a mapping from parameter names to values.

    Time is taken from the stamps alone. A tracker is not thread-safe.
    """

    def __init__(
        self, calibration: Calibration | str | Path | None = None, config: ConfigLike = None
    ) -> None:
        settings = _as_config(config)
        calibration = calibration or settings.calibration_file or None
        if calibration is not None and not isinstance(calibration, Calibration):
            calibration = load_calibration(calibration)
        self._calibration = calibration
        self._rig = Rig(calibration, settings)
        self.robot = RobotCell(settings)
        self._refiner = PoseRefiner(self._rig.sensors)
        self._schedule = Schedule()
        self._tracks = Tracks()
        self._poses = Poses()
        self._down = DownMonitor()
        self._zones = ZoneMonitor(settings.zones)
        self._occupancy: dict[str, tuple[int, ...]] = {}
        self._time = 0.0
        self._stamp_ns: int | None = None
        self._stamps = StampCheck()
        self._changes = ChangeDetector()
        self._last: Frame | None = None  # the last frame that was tracked, without its alarms
        self._supervisor = Supervisor(self._rig, self._down, self._tracks)
        if settings.background_file and Path(settings.background_file).exists():
            self._rig.load(settings.background_file)

    @property
    def config(self) -> Config:
        return self._rig.config

    @property
    def calibration(self) -> Calibration | None:
        return self._calibration

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """Those that stand now. Before the first frame, they are those of `state_file`."""
        return self._supervisor.alarms

    def update(
        self,
        clouds: Mapping[str, ArrayLike | Foreground] | ArrayLike,
        stamp_ns: int,
        poses: Mapping[str, ArrayLike] | None = None,
        links: Mapping[str, ArrayLike] | None = None,
    ) -> Frame:
        """Track one frame.

        Args:
            clouds: For each sensor that delivered, its points (H, W, 3) or (N, 3) in its own frame.
                NaN, infinite and all-zero points are passed over. So are further columns, such as
                colour. A single sensor's cloud needs no name.
            stamp_ns: The frame's time. One that goes back drops the tracks, not the background.
            poses: `world_from_sensor` (4, 4) for sensors that the calibration does not place.
                A sensor whose pose changes goes without a background.
            links: `world_from_link` (4, 4) by name, for the robot of `robot_description`.

        Raises:
            InputError: A sensor has no pose, or its cloud is malformed or not in metres, or the
                stamps are not in nanoseconds.
        """
        known = self._calibration.poses if self._calibration else poses or self._rig.sensors
        clouds = named_clouds(clouds, known)
        stamp_ns, last_room = self._stamps.nanoseconds(stamp_ns, clouds), self._rig.room
        config, tracks, robot = self.config, self._tracks, self.robot

        clouds = clouds if robot.place(links, stamp_ns) else {}
        self._supervisor.recall(clouds, poses or {})
        sensors = self._rig.read(clouds, stamp_ns, poses or {}, tracks.places)
        robot.leave_backgrounds(sensors, clouds)
        if self._last and self._is_at_rest(sensors, stamp_ns):
            return self._supervisor.update(replace(self._last, stamp_ns=stamp_ns, events=()))
        time, period = self._advance(stamp_ns, room_changed=self._rig.room is not last_room)
        self._refiner.update(config, time)
        room = self._rig.room
        voxels = room.fuse(sensors, config, robot.subtract)
        tracks.predict(time)
        inferences = self._schedule.infer(
            tracks.active, voxels, time, period, self._changes.at_rest
        )
        candidates = find_candidates(tracks.active, inferences, voxels)
        clusters = find_clusters(voxels.points, voxels.size)
        segments = segment_points(voxels, clusters, [candidate.gate for candidate in candidates])
        owned = tracks.update(candidates, segments, voxels, time, config)
        spare = find_unrecognised(voxels, clusters, owned)
        tracks.things.update(voxels.points, clusters.labels, spare, owned, time)
        room.learn(voxels, owned | robot.guard(room, voxels, clusters, owned), period, config)
        unrecognised = room.to_world(voxels.points[spare])
        events = self._watch_floor(voxels, stamp_ns)
        if self._level_by_people(stamp_ns):
            voxels = self._rig.room.fuse(sensors, config, robot.subtract)
            self._poses.update(tracks, voxels, time)
        self._last = robot.report(self._report(voxels, unrecognised, events, stamp_ns))
        return self._supervisor.update(self._last)

    def idle(self, seconds: float, stamp_ns: int) -> Frame:
        """Let `seconds` pass in which no cloud came, so that alarms go on. The frame is blind."""
        return self._supervisor.idle(seconds, stamp_ns)

    def acknowledge(self, key: int | None = None) -> tuple[Alarm, ...]:
        """Acknowledge the alarm with this `key`, or all. Returns those that were waiting for it.

        An alarm stands until its cause has ended too.
        """
        return self._supervisor.acknowledge(key)

    def status(self) -> TrackerStatus:
        states = {name: sensor.state for name, sensor in self._rig.sensors.items()}
        return TrackerStatus(states, self._refiner.status, self._rig.faults)

    def wait_for_refinement(self, after: float = 0.0) -> None:
        """Block while ICP runs. Called after each frame, it makes a replay the same everywhere.

        ICP's result is put off by `after` seconds of stamps, whose frames are tracked meanwhile.
        """
        self._refiner.wait(after)

    def static_scene(self, sensor: str) -> Floats | None:
        """The background's points (N, 3) in that sensor's frame; None until they are learned."""
        known = self._rig.sensors.get(sensor)
        return known.extractor.scene() if known else None

    def reconfigure(self, config: ConfigLike) -> None:
        """Go on with other settings. A mapping changes those that it names."""
        if isinstance(config, Mapping):
            config = {**vars(self.config), **config}
        settings = _as_config(config)
        self.robot.reconfigure(settings)
        if settings.zones != self.config.zones:
            self._zones = ZoneMonitor(settings.zones)
        self._rig.reconfigure(settings)
        self._changes.reset()

    def relearn_background(self) -> None:
        """Forget the background and learn it from the next frames. People keep their ids."""
        self._rig.relearn()
        self._supervisor.drop_stored_background()

    def forget_sensor(self, name: str) -> None:
        """Drop a sensor that has gone for good, with its background. Ids and alarms are kept."""
        self._rig.forget(name)

    def save_background(self, path: str | Path) -> None:
        """Write the background to a versioned file, atomically."""
        self._rig.save(path)

    def load_background(self, path: str | Path) -> None:
        """Take a saved background in place of learning one."""
        self._rig.load(path)
        self._supervisor.drop_stored_background()
        self._forget_people()

    def warm_up(self, *, every_model: bool = True) -> None:
        """Compile every kernel, or load it from the cache, so that no frame waits for that.

        Without `every_model`, those of the paper's own EM are left out unless the settings use it.
        """
        stand_in = PeopleTracker(config={"min_confidence": 0.0})
        papers = every_model or runs_papers_em(self.config)
        for index, (clouds, stamp_ns) in enumerate(warm_up_frames()):
            stacked = papers and index % 4 == 3
            stand_in.reconfigure({"body_model": "head_body" if stacked else "six_part"})
            stand_in.update(clouds, stamp_ns).separation([0.0, 0.0, 0.0])
        warm_up_pairs()
        warm_up_images()
        if self.robot.is_expected:
            warm_up_robot()
        bare = PeopleTracker(config={"background": "none"})
        for stamp_ns in (0, 1):
            bare.update(next(warm_up_frames())[0], stamp_ns)

    def _is_at_rest(self, sensors: Sequence[Sensor], stamp_ns: int) -> bool:
        """Whether the last frame still holds. Where gaps are watched, every frame is tracked."""
        config = self.config
        guarding = self.robot.is_expected or config.watch_points or config.watch_frames
        return not guarding and self._changes.can_skip(sensors, config.voxel_size, stamp_ns)

    def _advance(self, stamp_ns: int, *, room_changed: bool) -> tuple[float, float]:
        """The time, and the seconds since the last frame, which are infinite after a reset."""
        period = math.inf if self._stamp_ns is None else (stamp_ns - self._stamp_ns) * 1e-9
        if period < -_LATE:
            logger.info("time went back by %.1f s: tracks are reset", -period)
        elif period < 0 and not room_changed:
            return self._time, 0.0
        self._stamp_ns = stamp_ns
        if room_changed or not 0 <= period < math.inf:
            self._forget_people()
            self._time += 1.0
            return self._time, math.inf
        self._time += period
        return self._time, period

    def _forget_people(self) -> None:
        self._tracks.clear()
        self._poses = Poses()
        self._changes.reset()
        self._down.forget_motion()

    def _watch_floor(self, voxels: Voxels, stamp_ns: int) -> list[Event]:
        """The events `fall` and `down`. They wait while no sensor sees."""
        if not self._poses.is_due(self._tracks, self._time):
            return []
        sightings = self._poses.update(self._tracks, voxels, self._time)
        if not voxels.names:
            return []
        is_empty = partial(is_floor_empty, voxels)
        scene = Scene(self._time, stamp_ns, self._rig.room.world_from_level, is_empty)
        return self._down.update(sightings, refuted(self._tracks), scene, self.config)

    def _level_by_people(self, stamp_ns: int) -> bool:
        """Where the floor is in doubt, the surest person says where it is. True if it moves."""
        if not self._rig.floor.awaits_body:
            return False
        seen = [track for track in self._tracks.people if track.visibility is Visibility.VISIBLE]
        if surest := max(seen, key=lambda track: track.classification.probability, default=None):
            moved = self._rig.level_by(surest.body.joints, surest.body.errors, stamp_ns)
            if moved is not None:
                self._tracks.rebase(moved)
                self._down.forget_motion()
                return True
        return False

    def _report(
        self, voxels: Voxels, unrecognised: Floats, events: list[Event], stamp_ns: int
    ) -> Frame:
        room, poses, blind = self._rig.room, self._poses.features, not voxels.names
        people = tuple(
            describe(
                t, POSTURES[poses[t.id].posture], poses[t.id].top, voxels, room.world_from_level
            )
            for t in self._tracks.people
        )
        occluded = {t.id for t in self._tracks.people if t.existence.is_occluded(self._time)}
        if not blind:
            walked_out = [track.id for track in self._tracks.ended if track.existence.travelling]
            self._occupancy, crossings = self._zones.update(people, stamp_ns, walked_out)
            events = events + crossings
        return Frame(
            stamp_ns=stamp_ns,
            frame_id=self._rig.frame_id,
            people=tuple(person for person in people if person.id not in occluded),
            occluded=tuple(person for person in people if person.id in occluded),
            events=tuple(events),
            zones=self._occupancy,
            unrecognised=unrecognised,
            blind=blind,
            up=room.world_from_level[:3, 2],
        )


def _as_config(config: ConfigLike) -> Config:
    if config is None:
        return Config()
    if isinstance(config, Config):
        return config
    return Config.from_mapping(config) if isinstance(config, Mapping) else load_config(config)
