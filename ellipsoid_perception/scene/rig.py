"""All sensors together: placing them, reading them, and keeping the room they share."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.scene.background_file import (
    BackgroundFileError,
    StoredBackground,
    read_background,
    write_background,
)
from ellipsoid_perception.scene.floor import Floor, floor_candidates
from ellipsoid_perception.scene.levelling import world_level
from ellipsoid_perception.scene.room import RoomModel
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.sensors.synchronisation import MAX_SENSORS

logger = logging.getLogger(__name__)

_FLOOR_TRIAL_NS = 10**9  # between looks for a person on each plane that may be the floor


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


FloorChoice = Callable[[Sequence[Floor], Sensor, Config], Floor | None]


class Rig:
    """`room` is replaced whenever the floor moves, which voids all that was measured from it.

    For a lone sensor without a pose, `choose_floor` says on which plane it shows somebody standing.
    """

    def __init__(
        self, calibration: SensorPoses | None, config: Config, choose_floor: FloorChoice
    ) -> None:
        self.calibration, self.config = calibration, config
        self.sensors: dict[str, Sensor] = {}
        self.room = RoomModel(np.eye(4))
        self.frame_id = (calibration or config).world_frame
        self._choose_floor = choose_floor
        self._lone: Sensor | None = None  # the one sensor, where it has no pose
        self._levelled = False
        self._searched: set[str] = set()  # sensors in whose scene the floor was looked for
        self._floors: list[Floor] = []  # while no person has stood on one of them
        self._floors_tried_ns: int | None = None

    def reconfigure(self, config: Config) -> None:
        self.config = config
        for sensor in self.sensors.values():
            sensor.extractor.config = config

    def read(
        self,
        clouds: Mapping[str, ArrayLike | Foreground],
        stamp_ns: int,
        poses: Mapping[str, ArrayLike],
    ) -> list[Sensor]:
        """Place and read each sensor. Returns those that see."""
        placed = {name: self._pose(name, poses, len(clouds)) for name in clouds}
        seeing = []
        for name, cloud in clouds.items():
            sensor = self._sensor(name)
            sensor.place(placed[name], stamp_ns)
            try:
                sensor.read(cloud, stamp_ns)
            except InputError as error:
                raise SensorError(f"{name}: {error}", name) from error
            if sensor.state not in ("blind", "bumped"):
                seeing.append(sensor)
        if seeing:
            self._level(seeing, stamp_ns)
        return seeing

    def relearn(self) -> None:
        for sensor in self.sensors.values():
            sensor.relearn()
        self.room.forget_clutter()

    def save(self, path: str | Path) -> None:
        """Write every sensor's background and the room's clutter."""
        sensors = {n: s.extractor for n, s in self.sensors.items() if s.extractor.learned}
        if not sensors or any(sensor.state == "learning" for sensor in self.sensors.values()):
            raise BackgroundFileError("No background has been learned yet: save it later.")
        backgrounds = {name: extractor.background for name, extractor in sensors.items()}
        clutter = self.room.clutter.cells(self.config.absorb_time)
        write_background(path, StoredBackground(backgrounds, clutter, self.room.level_from_world))

    def load(self, path: str | Path) -> None:
        stored = read_background(path)
        for name, background in stored.sensors.items():
            self._sensor(name).restore(background)
        if stored.level_from_world is not None:
            self.room, self._levelled = RoomModel(stored.level_from_world), True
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
            self._searched.clear()
        self._lone = lone
        self.frame_id = lone.name if lone else (self.calibration or self.config).world_frame
        if lone:
            self._level_lone(lone, stamp_ns)
        elif not self._levelled:
            scenes = [s for s in sensors if not s.subtracted and s.name not in self._searched]
            self._searched.update(sensor.name for sensor in scenes)
            if scenes and (level := world_level(scenes)) is not None:
                self._levelled = True
                self._adopt(level)

    def _level_lone(self, sensor: Sensor, stamp_ns: int) -> None:
        if not self._levelled:
            scene = sensor.extractor.scene() if sensor.subtracted else sensor.points
            if scene is None:
                raise SensorError(
                    f"{sensor.name} sends only its foreground, in which there is no floor to "
                    "find. Give its pose in a calibration file or on TF.",
                    sensor.name,
                )
            self._floors, self._floors_tried_ns = floor_candidates(scene), None
            self._levelled = True
            self._adopt(self._floors[0].level_from_sensor)
            if not self._floors[0].area:
                logger.warning("%r sees no floor: heights are a guess", sensor.name)
        tried = self._floors_tried_ns
        due = tried is None or (sensor.subtracted and abs(stamp_ns - tried) >= _FLOOR_TRIAL_NS)
        if self._floors and due:
            self._floors_tried_ns = stamp_ns
            if floor := self._choose_floor(self._floors, sensor, self.config):
                self._floors = []
                self._adopt(floor.level_from_sensor)

    def _adopt(self, level_from_world: Floats) -> None:
        if not np.array_equal(level_from_world, self.room.level_from_world):
            self.room = RoomModel(level_from_world)
