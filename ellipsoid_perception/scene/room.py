"""The room: its floor, the part of it that is watched, and its clutter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.scene.background.clutter import ClutterMap
from ellipsoid_perception.scene.background.depth import DepthBackground
from ellipsoid_perception.scene.background.foreground import SNAPSHOTS
from ellipsoid_perception.scene.background.free_space import FreeSpace, free_space
from ellipsoid_perception.scene.floor.estimate import FloorEstimate
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.sensors.voxels import downsample

_FLOOR_CLEARANCE = 0.05  # m; points below this are floor
_SCENE_CLEARANCE = 0.09  # the same where no background has taken most of the floor away
_CUSTOMARY = 0.9  # cosine between a floor's normal and z
_FAN = 0.4  # cosine of the widest that a camera's rays are from their mean
_HEADROOM = 0.35  # m above the tallest person, for raised arms
_HIGHEST_SUPPORT, _SUPPORT_SPACING = 1.8, 0.06  # m
_CLUTTER_PERIOD = 0.2  # s between updates of the clutter
_LONGEST_STEP = 2.0  # s; a gap in the stream says nothing about what stayed in place
_LEARNED_SHARE = 0.35  # a voxel occupied for this share of the learning time is clutter


@dataclass(frozen=True, eq=False)
class Voxels:
    """One frame's candidate `points` (N, 3), float32, in the level frame, in voxels of `size`.

    They come sensor by sensor. `sources` (N,) indexes the sensors' `names`; their `origins` (S, 3),
    NaN where a cloud has no one viewpoint; and `subtracted` (S,), true where a background has been
    taken away. `partial` (S,) is true where only the people's surroundings were read.
    Where the floor is not known for sure, `floor` is -inf in place of 0, and `ups`
    (U, 3) has more than one way that may be up, the likeliest first.
    """

    points: Floats
    size: float
    sources: Ints
    names: list[str]
    origins: Floats
    ups: Floats
    subtracted: Mask
    partial: Mask
    floor: float
    find_free_spaces: Callable[[], list[FreeSpace]]
    find_static_points: Callable[[], Floats]

    def span(self, source: int) -> slice:
        """Which of the points are that sensor's."""
        return slice(*self.sources.searchsorted((source, source + 1)).tolist())

    @cached_property
    def free_spaces(self) -> list[FreeSpace]:
        return self.find_free_spaces()


class _Poses(NamedTuple):
    world_from_sensor: Floats
    level_from_sensor: Floats
    sensor_from_level: Floats


class RoomModel:
    """All that is measured from the `floor` where it is now.

    While the floor is in doubt, nothing that may be a person is cut off by its height.
    """

    def __init__(self, floor: FloorEstimate) -> None:
        self._floor, self.level_from_world = floor, floor.level_from_world
        self.world_from_level = np.linalg.inv(self.level_from_world)
        self._poses: dict[str, _Poses] = {}
        self.clutter = ClutterMap()
        self._since_update = _CLUTTER_PERIOD
        self._watched: list[tuple[Sensor, Floats, Mask]] = []
        self._backgrounds: dict[str, tuple[DepthBackground, Floats]] = {}
        self._static: Floats = np.empty((0, 3), np.float32)

    def _poses_of(self, sensor: Sensor) -> "_Poses":
        pose, known = sensor.pose, self._poses.get(sensor.name)
        if known is None or known.world_from_sensor is not pose:
            level = self.level_from_world @ pose
            known = self._poses[sensor.name] = _Poses(pose, level, np.linalg.inv(level))
        return known

    def _static_points(self) -> Floats:
        """The cameras' backgrounds (N, 3) above the floor, in the level frame."""
        for sensor, _, _ in self._watched:
            background = sensor.extractor.background
            if background and self._backgrounds.get(sensor.name, (None,))[0] is not background:
                pose = self._poses_of(sensor).level_from_sensor.astype(np.float32)
                points = transform_points(pose, background.scene)
                points = points[
                    (points[:, 2] > _SCENE_CLEARANCE) & (points[:, 2] < _HIGHEST_SUPPORT)
                ]
                self._backgrounds[sensor.name] = background, downsample(points, _SUPPORT_SPACING)
                self._static = np.concatenate([each for _, each in self._backgrounds.values()])
        return self._static

    def forget_clutter(self) -> None:
        self.clutter = ClutterMap()

    @property
    def _is_upright(self) -> bool:
        """Whether the floor is sure, or lies where that of a cloud in a world frame does."""
        return self._floor.sure or (self._floor.seen and self.level_from_world[2, 2] > _CUSTOMARY)

    def to_world(self, points: Floats) -> Floats:
        return transform_points(self.world_from_level.astype(np.float32), points)

    def fuse(
        self,
        sensors: Sequence[Sensor],
        config: Config,
        points_of: Callable[[Sensor], Floats] = attrgetter("points"),
    ) -> Voxels:
        """The `points_of` the sensors that are watched, above the floor and no clutter."""
        region, boxes = _as_boxes(config.region), _as_boxes(config.exclusion_boxes)
        self._watched = []
        kept, origins = [np.empty((0, 3), np.float32)], np.full((len(sensors), 3), np.nan)
        for index, sensor in enumerate(sensors):
            pose, level_from_sensor, _ = self._poses_of(sensor)
            heights = self._heights(sensor, config)
            points = _watched(points_of(sensor), level_from_sensor, heights, pose, region, boxes)
            covered = self.clutter.covers(points)
            self._watched.append((sensor, points, covered))
            kept.append(points.compress(~covered, axis=0) if np.count_nonzero(covered) else points)
            if sensor.is_camera or (not self._is_upright and _fans_out(sensor.points)):
                origins[index] = level_from_sensor[:3, 3]
        sources = np.arange(len(sensors)).repeat([len(points) for points in kept[1:]])
        subtracted = np.array([sensor.subtracted for sensor in sensors], bool)
        names, floor = [sensor.name for sensor in sensors], 0.0 if self._floor.sure else -math.inf
        spaces = partial(self._free_spaces, sensors, config.voxel_size)
        points = np.concatenate(kept)
        return Voxels(
            points,
            config.voxel_size,
            sources,
            names,
            origins,
            self._floor.ups,
            subtracted,
            np.array([sensor.partial for sensor in sensors], bool),
            floor,
            spaces,
            self._static_points,
        )

    def _heights(self, sensor: Sensor, config: Config) -> tuple[float, float]:
        """The heights between which a sensor's points may be people."""
        clearance = _FLOOR_CLEARANCE if sensor.subtracted and sensor.is_camera else _SCENE_CLEARANCE
        # A ceiling would hide the room from the virtual cameras that look into a fused cloud.
        roofed = self._floor.sure or (self._is_upright and not sensor.is_camera)
        return (
            clearance if self._floor.seen else -math.inf,
            config.max_height + _HEADROOM if roofed else math.inf,
        )

    def _free_spaces(self, sensors: Sequence[Sensor], voxel_size: float) -> list[FreeSpace]:
        spaces = []
        for sensor in sensors:
            view, limits = sensor.extractor.view, sensor.seen_limits
            if view is not None:
                sensor_from_level = self._poses_of(sensor).sensor_from_level
                spaces.append(
                    free_space(view, sensor.points, limits, sensor_from_level, voxel_size)
                )
        return spaces

    def learn(self, voxels: Voxels, owned: Mask, period: float, config: Config) -> None:
        """Learn from the voxels just fused: those not `owned` by people may become clutter."""
        step = min(period, _LONGEST_STEP)
        self.clutter.advance(step)
        self._since_update += step
        due = self._since_update >= _CLUTTER_PERIOD - 1e-3
        for index, (sensor, points, covered) in enumerate(self._watched):
            learning = sensor.state == "learning"
            if learning and sensor.is_camera:
                sensor_from_level = self._poses_of(sensor).sensor_from_level
                people = voxels.points[owned & (voxels.sources == index)]
                sensor.extractor.shield(
                    transform_points(sensor_from_level.astype(np.float32), people)
                )
            elif due and (learning or sensor.subtracted):
                things = covered.copy()
                things[~covered] = ~owned[voxels.sources == index]
                credit = self._since_update
                if learning:
                    progress = min(credit / config.background_time, 1 / SNAPSHOTS)
                    credit = progress / _LEARNED_SHARE * config.absorb_time
                self.clutter.observe(points[things], credit, self._since_update, config.absorb_time)
        if due:
            self._since_update = 0.0


@lru_cache(4)
def _as_boxes(corners: tuple[float, ...]) -> Floats:
    return np.array(corners, np.float64).reshape(-1, 6)


def _fans_out(points: Floats) -> bool:
    """Whether `points` may be one camera's after all, filtered or turned but still about it."""
    rays = points[:: len(points) // 500 + 1]
    rays = rays / (np.linalg.norm(rays, axis=1, keepdims=True) + 1e-9)
    mean = rays.sum(axis=0)
    return bool(np.count_nonzero(rays @ mean > _FAN * np.linalg.norm(mean)) > 0.99 * len(rays))


@inner_kernel
def _inside(x: float, y: float, z: float, boxes: Floats) -> bool:
    for b in boxes:  # noqa: SIM110 (Numba compiles no generator)
        if b[0] <= x <= b[3] and b[1] <= y <= b[4] and b[2] <= z <= b[5]:
            return True
    return False


@inner_kernel
def _coordinate(transform: Floats, axis: int, points: Floats, i: int) -> float:
    x, y, z = points[i, 0], points[i, 1], points[i, 2]
    rotated = transform[axis, 0] * x + transform[axis, 1] * y + transform[axis, 2] * z
    return rotated + transform[axis, 3]


@kernel
def _watched(
    points: Floats,
    level_from_sensor: Floats,
    heights: tuple[float, float],
    world_from_sensor: Floats,
    region: Floats,
    boxes: Floats,
) -> Floats:
    """In the level frame, the points between `heights`, in `region` if any, and in no box."""
    kept = np.empty((len(points), 3), np.float32)
    count = 0
    for i in range(len(points)):
        if len(region) or len(boxes):
            x = _coordinate(world_from_sensor, 0, points, i)
            y = _coordinate(world_from_sensor, 1, points, i)
            z = _coordinate(world_from_sensor, 2, points, i)
            if _inside(x, y, z, boxes) or (len(region) and not _inside(x, y, z, region)):
                continue
        for axis in range(3):
            kept[count, axis] = _coordinate(level_from_sensor, axis, points, i)
        count += heights[0] < kept[count, 2] < heights[1]
    return kept[:count]
