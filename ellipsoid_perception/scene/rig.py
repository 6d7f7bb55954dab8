"""All sensors together: placing them, reading them, and keeping the room they share."""

import logging
from collections.abc import Mapping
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
from ellipsoid_perception.scene.floor.estimate import FloorEstimate, FloorState
from ellipsoid_perception.scene.floor.planes import floor_candidates
from ellipsoid_perception.scene.health.agreement import AgreementMonitor
from ellipsoid_perception.scene.health.setup_monitor import SetupMonitor
from ellipsoid_perception.scene.room import RoomModel
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.sensors.synchronisation import MAX_SENSORS

logger = logging.getLogger(__name__)

_USED = ("learning", "ok", "moving")  # the states of a sensor that is not left out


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
    def __init__(self, calibration: SensorPoses | None, config: Config) -> None:
        self.calibration, self.config = calibration, config
        self.sensors: dict[str, Sensor] = {}
        self.floor = FloorEstimate()
        self._room = RoomModel(self.floor)
        self.frame_id = (calibration or config).world_frame
        self._lone: Sensor | None = None  # the one sensor, where it has no pose
        self._setup, self._agreement = SetupMonitor(), AgreementMonitor(self.sensors)

    @property
    def room(self) -> RoomModel:
        """It is replaced whenever the floor moves, which voids all that was measured from that."""
        if self._room.level_from_world is not self.floor.level_from_world:
            self._room = RoomModel(self.floor)
        return self._room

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
        if not self.floor.awaits_body:
            return None
        old, lone = self.room, self._lone
        joints = transform_points(old.world_from_level, joints)
        floor = self.floor.take_body(joints, errors, stamp_ns, placed=not lone)
        if floor and not lone and self.floor.sure:
            self._setup.settle(floor)
        if not floor or self.room is old:
            return None
        if not lone:
            self._setup.announce(floor)
        elif not lone.is_camera:
            lone.relearn()  # its only background was the old room's clutter
        return self.room.level_from_world @ old.world_from_level

    def forget(self, name: str) -> None:
        """Drop a sensor, so that it is neither waited for nor held against the others."""
        self.sensors.pop(name, None)
        self._setup.forget(name)
        self._agreement.forget(name)
        if self._lone and self._lone.name == name:
            self._lone = None
            self.floor.reset()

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
            self.floor.restore(stored.level_from_world)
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
            self.floor.reset()
        self._lone = lone
        self.frame_id = lone.name if lone else (self.calibration or self.config).world_frame
        if lone:
            if self.floor.state is FloorState.STATED:
                self._level_lone(lone)
            return
        floors = self._setup.look(sensors, stamp_ns)
        if floors and self.floor.take_set_up(floors) and floors[0].area:
            self._setup.announce(floors[0])
        for sensor in sensors:
            if self.floor.sure:
                self._setup.watch(sensor, self.floor.plane, self.config, stamp_ns)
            if sensor.name in self._setup.faults:
                sensor.state = "misplaced"

    def _level_lone(self, sensor: Sensor) -> None:
        scene = sensor.extractor.scene() if sensor.subtracted else sensor.points
        if scene is None:
            raise SensorError(
                f"{sensor.name} sends only its foreground, in which there is no floor to "
                "find. Give its pose in a calibration file or on TF.",
                sensor.name,
            )
        view = sensor.extractor.view  # most cameras hang upright
        usual = [-np.eye(3)[1] if view.axis == 2 else np.eye(3)[2]] if view else []
        self.floor.take_view(floor_candidates(scene), usual)
        if not self.floor.seen:
            logger.warning("%r sees no floor: heights are a guess", sensor.name)
