"""All sensors together: placing them, reading them, and keeping the room they share."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.scene.background.file import (
    BackgroundFileError,
    StoredBackground,
    read_background,
    write_background,
)
from ellipsoid_perception.scene.floor.bodies import (
    floor_by_body,
    may_lean_over,
    may_lie_on,
    stands_on,
)
from ellipsoid_perception.scene.floor.planes import Floor, floor_candidates
from ellipsoid_perception.scene.health.agreement import AgreementMonitor
from ellipsoid_perception.scene.health.setup_check import STATED_FLOOR
from ellipsoid_perception.scene.health.setup_monitor import SetupMonitor
from ellipsoid_perception.scene.room import RoomModel
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.sensors.synchronisation import MAX_SENSORS

logger = logging.getLogger(__name__)

_BODY_TRIAL_NS = 2 * 10**9  # for which a body may move an unseen floor; later it may be falling
_USED = ("learning", "ok", "moving")  # the states of a sensor that is not left out
_SAME_FLOOR = 0.15  # rad and m
_UPRIGHT_WORLD = replace(STATED_FLOOR, area=math.inf)


class SensorError(InputError):
    """One sensor's cloud cannot be used; the same call without `sensor` may succeed."""

    def __init__(self, message: str, sensor: str) -> None:
        super().__init__(message)
        self.sensor = sensor


class SensorPoses(Protocol):
    """What the rig needs of a calibration."""

    @property
    def world_frame(self) -> str: ...

    @property
    def poses(self) -> Mapping[str, Floats]: ...

    def pose_of(self, name: str) -> Floats | None: ...


class Rig:
    """`room` is replaced whenever the floor moves, which voids all that was measured from it."""

    def __init__(self, calibration: SensorPoses | None, config: Config) -> None:
        self.calibration, self.config = calibration, config
        self.sensors: dict[str, Sensor] = {}
        self.room = RoomModel(np.eye(4))
        self.frame_id = (calibration or config).world_frame
        self._lone: Sensor | None = None  # the one sensor, where it has no pose
        self._levelled = False
        self._setup, self._agreement = SetupMonitor(), AgreementMonitor(self.sensors)
        self._offered: Floor | None = None  # the likeliest floor at the last check of the set-up
        self._floors: list[Floor] = []  # while no person has stood on one of them
        self._upright_ns: int | None = None  # when a body first said which way is up

    @property
    def faults(self) -> dict[str, str]:
        """What is wrong with each sensor, in use or not, and the remedy."""
        faults = {n: f for n, f in self._setup.doubts.items() if self.sensors[n].state in _USED}
        faults |= {name: sensor.fault for name, sensor in self.sensors.items() if sensor.fault}
        for name, fault in self._setup.faults.items():
            if self.sensors[name].state == "misplaced":
                faults[name] = f"{fault}. Also, {faults[name]}" if name in faults else fault
        return faults

    def reconfigure(self, config: Config) -> None:
        self.config = config
        for sensor in self.sensors.values():
            sensor.extractor.config = config

    def read(
        self,
        clouds: Mapping[str, ArrayLike | Foreground],
        stamp_ns: int,
        poses: Mapping[str, ArrayLike],
        people: Floats,
    ) -> list[Sensor]:
        """Place and read each sensor. Returns those that see, from where they are said to be.

        `people` (K, 3) is where anyone was last, in the level frame.
        """
        people = transform_points(self.room.world_from_level, people)
        placed = {name: self._pose(name, poses, len(clouds)) for name in clouds}
        seeing = []
        for name, cloud in clouds.items():
            sensor = self._sensor(name)
            sensor.place(placed[name], stamp_ns)
            try:
                sensor.read(cloud, stamp_ns, people)
            except InputError as error:
                raise SensorError(f"{name}: {error}", name) from error
            if sensor.state not in ("blind", "bumped"):
                seeing.append(sensor)
            elif sensor.dispute:
                self._agreement.forget(name)  # The fault was this one's, and not the others'.
        if seeing:
            self._level(seeing, stamp_ns)
        seeing = [sensor for sensor in seeing if sensor.state != "misplaced"]
        self._agreement.update(seeing, self.room.level_from_world, stamp_ns)
        return seeing

    def level_by(self, joints: Floats, errors: Floats, stamp_ns: int) -> Floats | None:
        """Let a person's `joints`, in the level frame, settle a floor that is in doubt.

        Returns `new_from_old` if that moves the level frame.
        """
        if not self._floors:
            return None
        old = self.room
        joints = transform_points(old.world_from_level, joints)
        likeliest = self._floors[0]
        if may_lie_on(likeliest, joints) and not stands_on(likeliest, joints, errors):
            return None
        if floor := next((f for f in self._floors if stands_on(f, joints, errors)), None):
            self._floors = []
            self._adopt(floor.level_from_sensor)
            self.room.sure = self.room.seen = True
            if not self._lone:
                self._setup.settle(floor)
        elif may_lean_over(likeliest, joints):
            return None
        else:
            self._upright_ns = stamp_ns if self._upright_ns is None else self._upright_ns
            # Poses give the way up more exactly than a trunk does, where the two are alike.
            planes = self._floors if self._lone else [*self._floors, _UPRIGHT_WORLD]
            floor = floor_by_body(joints, planes)
            level = floor.level_from_sensor
            moved = np.abs(level[2] - old.level_from_world[2]).max() > _SAME_FLOOR
            if moved and abs(stamp_ns - self._upright_ns) < _BODY_TRIAL_NS:
                self.room = RoomModel(level, seen=False, sure=False)
        if self.room is old:
            return None
        if not self._lone:
            self._setup.announce(floor)
        elif not self._lone.is_camera:
            self._lone.relearn()  # its only background was the old room's clutter
        return self.room.level_from_world @ old.world_from_level

    def forget(self, name: str) -> None:
        """Drop a sensor, so that it is neither waited for nor held against the others."""
        self.sensors.pop(name, None)
        self._setup.forget(name)
        self._agreement.forget(name)
        if self._lone and self._lone.name == name:
            self._lone = None
            self.room, self._levelled, self._floors = RoomModel(np.eye(4)), False, []

    def relearn(self) -> None:
        for sensor in self.sensors.values():
            sensor.relearn()
        self.room.forget_clutter()

    def save(self, path: str | Path) -> None:
        """Write every sensor's background and the room's clutter."""
        stored = self.stored()
        if not stored.sensors or any(each.state == "learning" for each in self.sensors.values()):
            raise BackgroundFileError("No background has been learned yet: save it later.")
        write_background(path, stored)

    def load(self, path: str | Path) -> None:
        self.restore(read_background(path))

    def stored(self) -> StoredBackground:
        """What has been learned so far."""
        sensors = {n: s.extractor for n, s in self.sensors.items() if s.extractor.learned}
        backgrounds = {name: extractor.background for name, extractor in sensors.items()}
        clutter = self.room.clutter.cells(self.config.absorb_time)
        return StoredBackground(backgrounds, clutter, self.room.level_from_world)

    def restore(self, stored: StoredBackground) -> None:
        """Take what `stored` holds, which may be one sensor's background alone."""
        for name, background in stored.sensors.items():
            self._sensor(name).restore(background)
        if stored.level_from_world is not None:
            self.room, self._levelled = RoomModel(stored.level_from_world), True
            self._floors = []
        self.room.clutter.restore(stored.clutter, self.config.absorb_time)

    def _sensor(self, name: str) -> Sensor:
        if name not in self.sensors:
            if len(self.sensors) >= MAX_SENSORS:
                raise SensorError(
                    f"{name} is one more than the limit of {MAX_SENSORS} sensors: give each "
                    "sensor the same name in every call.",
                    name,
                )
            self.sensors[name] = Sensor(name, self.config)
        return self.sensors[name]

    def _pose(self, name: str, poses: Mapping[str, ArrayLike], together: int) -> Floats | None:
        pose = self.calibration.pose_of(name) if self.calibration else None
        if pose is not None:
            return pose
        if name in poses:
            pose = np.array(poses[name], np.float64, order="C")
            if pose.shape != (4, 4) or not np.abs(pose).max() < 1e4:
                raise SensorError(
                    f"The pose of {name} cannot be used: pass world_from_sensor as a finite 4x4 "
                    "matrix, in a world frame whose origin is within 10 km.",
                    name,
                )
            return pose
        if name in self.sensors and self.sensors[name].given_pose is not None:
            return None  # its last pose stands
        others = any(other != name for other in self.sensors)
        if self.calibration is None and together == 1 and not others:
            return None
        known = ", ".join([*(self.calibration.poses if self.calibration else ()), *poses]) or "none"
        raise SensorError(
            f"The sensor {name!r} has no pose (known sensors: {known}). Add it to the "
            "calibration file, or publish its pose on TF.",
            name,
        )

    def _level(self, sensors: list[Sensor], stamp_ns: int) -> None:
        lone = sensors[0] if sensors[0].given_pose is None else None
        if (lone and lone.displaced) or (self._lone and not lone):
            self.room, self._levelled, self._floors = RoomModel(np.eye(4)), False, []
        self._lone = lone
        self.frame_id = lone.name if lone else (self.calibration or self.config).world_frame
        if lone:
            self._level_lone(lone)
            return
        if floors := self._setup.look(sensors, stamp_ns):
            self._level_placed(floors)
        for sensor in sensors:
            if self.room.sure:
                self._setup.watch(sensor, self.room.floor, self.config, stamp_ns)
            if sensor.name in self._setup.faults:
                sensor.state = "misplaced"

    def _level_placed(self, floors: list[Floor]) -> None:
        """Go by a new check of the set-up, unless it finds the same floor or knows less."""
        likeliest, sure = floors[0], len(floors) == 1
        stated = sure and not likeliest.area
        if (self._levelled and self.room.sure and (stated or not sure)) or (
            not sure and self._offered and likeliest.is_near(self._offered)
        ):
            return
        self._offered, self._floors, self._levelled = likeliest, [] if sure else floors, not stated
        seen = sure or likeliest.area > 0
        if not likeliest.is_near(self.room.floor):
            self.room = RoomModel(likeliest.level_from_sensor)
        self.room.seen, self.room.sure = seen, sure
        if likeliest.area:
            self._setup.announce(likeliest)

    def _level_lone(self, sensor: Sensor) -> None:
        if not self._levelled:
            scene = sensor.extractor.scene() if sensor.subtracted else sensor.points
            if scene is None:
                raise SensorError(
                    f"{sensor.name} sends only its foreground, in which there is no floor to "
                    "find. Give its pose in a calibration file or on TF.",
                    sensor.name,
                )
            self._floors, self._upright_ns, self._levelled = floor_candidates(scene), None, True
            likeliest = self._floors[0]
            self.room = RoomModel(likeliest.level_from_sensor, seen=likeliest.area > 0, sure=False)
            view = sensor.extractor.view  # most cameras hang upright
            usual = [-np.eye(3)[1] if view.axis == 2 else np.eye(3)[2]] if view else []
            self.room.doubt([*usual, *(floor.up for floor in self._floors)])
            if not likeliest.area:
                logger.warning("%r sees no floor: heights are a guess", sensor.name)

    def _adopt(self, level_from_world: Floats) -> None:
        if not np.array_equal(level_from_world, self.room.level_from_world):
            self.room = RoomModel(level_from_world)
