"""The room: its floor, the part of it that is watched, and its clutter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.scene.clutter import ClutterMap
from ellipsoid_perception.scene.foreground import SNAPSHOTS
from ellipsoid_perception.scene.sensor import Sensor

_FLOOR_CLEARANCE = 0.05  # m; points below this are floor
_SCENE_CLEARANCE = 0.09  # the same where no background has taken most of the floor away
_HEADROOM = 0.35  # m above the tallest person, for raised arms
_CLUTTER_PERIOD = 0.2  # s between updates of the clutter
_LONGEST_STEP = 2.0  # s; a gap in the stream says nothing about what stayed in place
_LEARNED_SHARE = 0.35  # a voxel occupied for this share of the learning time is clutter


@dataclass(frozen=True, eq=False)
class Voxels:
    """One frame's candidate `points` (N, 3), float32, in the level frame.

    `sources` (N,) indexes the sensors' `origins` (S, 3), NaN where a cloud has no one viewpoint,
    and `subtracted` (S,), true where a background has been taken away. `in_view` says of a point
    that it may lie in some sensor's field of view.
    """

    points: Floats
    sources: Ints
    origins: Floats
    subtracted: Mask
    in_view: Callable[[Floats], bool]


class RoomModel:
    """`level_from_world` (4, 4) leads to the level frame, with z up and the floor at 0."""

    def __init__(self, level_from_world: Floats) -> None:
        self.level_from_world = level_from_world
        self.world_from_level = np.linalg.inv(level_from_world)
        self.clutter = ClutterMap()
        self._since_update = _CLUTTER_PERIOD
        self._watched: list[tuple[Sensor, Floats, Mask]] = []

    def forget_clutter(self) -> None:
        self.clutter = ClutterMap()

    def fuse(self, sensors: Sequence[Sensor], config: Config) -> Voxels:
        """The sensors' points that are watched, above the floor and no clutter."""
        region = np.array(config.region, np.float64).reshape(-1, 6)
        boxes = np.array(config.exclusion_boxes, np.float64).reshape(-1, 6)
        self._watched = []
        kept, origins = [np.empty((0, 3), np.float32)], np.full((len(sensors), 3), np.nan)
        for index, sensor in enumerate(sensors):
            pose = sensor.pose
            level_from_sensor = self.level_from_world @ pose
            clearance = (
                _FLOOR_CLEARANCE if sensor.subtracted and sensor.is_camera else _SCENE_CLEARANCE
            )
            heights = clearance, config.max_height + _HEADROOM
            points = _watched(sensor.points, level_from_sensor, heights, pose, region, boxes)
            free = ~self.clutter.covers(points)
            self._watched.append((sensor, points, free))
            kept.append(points.compress(free, axis=0))
            if sensor.is_camera:
                origins[index] = level_from_sensor[:3, 3]
        sources = np.repeat(np.arange(len(sensors)), [len(points) for points in kept[1:]])
        subtracted = np.array([sensor.subtracted for sensor in sensors], bool)
        return Voxels(np.concatenate(kept), sources, origins, subtracted, self._in_view)

    def _in_view(self, point: Floats) -> bool:
        for sensor, _, _ in self._watched:
            view = sensor.extractor.view
            sensor_from_level = np.linalg.inv(self.level_from_world @ sensor.pose)
            if view is None or view.contains(
                transform_points(sensor_from_level.astype(np.float32), point)
            ):
                return True
        return False

    def learn(self, voxels: Voxels, owned: Mask, period: float, config: Config) -> None:
        """Learn from the voxels just fused: those not `owned` by people may become clutter."""
        step = min(period, _LONGEST_STEP)
        self.clutter.advance(step)
        self._since_update += step
        due = self._since_update >= _CLUTTER_PERIOD - 1e-3
        for index, (sensor, points, free) in enumerate(self._watched):
            learning = sensor.state == "learning"
            if learning and sensor.is_camera:
                sensor_from_level = np.linalg.inv(self.level_from_world @ sensor.pose)
                people = voxels.points[owned & (voxels.sources == index)]
                sensor.extractor.shield(
                    transform_points(sensor_from_level.astype(np.float32), people)
                )
            elif due and (learning or sensor.subtracted):
                things = ~free
                things[free] = ~owned[voxels.sources == index]
                credit = self._since_update
                if learning:
                    progress = min(credit / config.background_time, 1 / SNAPSHOTS)
                    credit = progress / _LEARNED_SHARE * config.absorb_time
                self.clutter.observe(points[things], credit, self._since_update, config.absorb_time)
        if due:
            self._since_update = 0.0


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
