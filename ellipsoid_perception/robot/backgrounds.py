"""Keeping the robot out of the backgrounds, and putting in what it hid while they were learned."""

from collections import deque
from typing import Any

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import dot, get, minus, norm, plus
from ellipsoid_perception.robot.mask import FRINGE
from ellipsoid_perception.robot.model import PosedRobot
from ellipsoid_perception.scene.background.depth import DepthBackground, margin
from ellipsoid_perception.scene.background.foreground import SNAPSHOTS, ForegroundExtractor
from ellipsoid_perception.sensors.projection import BINS_PER_TANGENT, Projection, project_point
from ellipsoid_perception.sensors.voxels import centroids, number_cells

_LOOK_NS = 95 * 10**6  # between looks behind the robot
_PROBE, _FEWEST_PROBES = 5, 6  # one bin in so many is probed; fewer that are left are noise
_VOID_LOOKS = 10  # without a return, after which there is nothing in range behind the robot
_PATCH, _PATCH_POINTS = 0.2, 12  # m to the side of a flat piece of a scene; its fewest voxels
_ON_PLANE = 0.03  # m
_WIDEST_HOLE = 0.7  # m from its middle to its rim
_ONE_SIDED = 0.8  # the length of the mean of unit vectors that do not surround their origin


class RobotShadow:
    """What the robot hid from one sensor while that learned its background.

    A camera's background has the robot's depth there at first, so nothing behind it turns into
    foreground. It moves back as soon as the camera sees past it. A fused cloud has no lines of
    sight, so there the scene's own planes are taken to go on behind the robot.
    """

    def __init__(self) -> None:
        self._poses: deque[PosedRobot] = deque(maxlen=2 * SNAPSHOTS)
        self._noted_ns = self._looked_ns = 0
        self._scene: Floats | None = None
        self._bins: _HiddenBins | None = None
        self._patches: tuple[Floats, Floats] = np.empty((0, 3)), np.empty((0, 3))

    def update(
        self, extractor: ForegroundExtractor, cloud: Floats, robot: PosedRobot, stamp_ns: int
    ) -> None:
        """Call it once the extractor has read `cloud`. `robot` is in the sensor's frame."""
        config, scene = extractor.config, extractor.scene()
        if scene is None:
            if abs(stamp_ns - self._noted_ns) * 1e-9 > config.background_time / SNAPSHOTS - 1e-3:
                self._poses.append(robot)
                self._noted_ns = stamp_ns
            return
        if scene is not self._scene:
            self._take_out(extractor, scene, robot, config)
        if self._bins and abs(stamp_ns - self._looked_ns) >= _LOOK_NS:
            self._looked_ns = stamp_ns
            self._bins.look(cloud, robot, config)

    def fills_hole(self, points: Floats) -> Mask:
        """Which `points` (N, 3) of a fused cloud lie in a hole of one of its scene's planes."""
        return _in_hole(np.require(points, np.float32, ["C", "W"]), *self._patches)

    def _take_out(
        self, extractor: ForegroundExtractor, scene: Floats, robot: PosedRobot, config: Config
    ) -> None:
        robots = np.any([_is_near(each, scene, config) for each in (*self._poses, robot)], axis=0)
        extractor.drop_from_scene(robots)
        self._poses.clear()
        self._scene, background = extractor.scene(), extractor.background
        self._bins = _HiddenBins(background, robot) if background else None
        self._patches = _flat_patches(scene[:0] if background else scene[~robots])


class _HiddenBins:
    """The bins of a camera's background that may still hold the robot's depth.

    At first they are those at and beside a limit that is within the robot's reach and has no point
    of the scene. So they are found in a background that was saved and loaded, too.
    """

    def __init__(self, background: DepthBackground, robot: PosedRobot) -> None:
        self._background, view, scene = background, background.view, background.scene
        self._axes, self._corner = np.roll(np.arange(3), -view.axis), np.array([view.u0, view.v0])
        tangents = scene[:, self._axes[1:]] / (view.sign * scene[:, self._axes[:1]])
        columns, rows = ((tangents - self._corner) * BINS_PER_TANGENT).astype(int).T
        bare, last = np.isfinite(background.limit), len(background.limit) - 1
        bare[(rows * view.columns + columns).clip(0, last)] = False
        cells = np.flatnonzero(bare)
        from_base = np.linalg.norm(self._surfaces(cells) - robot.poses[0, :3, 3], axis=1)
        around = np.arange(-1, 2) + np.arange(-1, 2)[:, None] * view.columns
        cells = np.unique(
            (cells[from_base < robot.model.reach, None] + around.ravel()).clip(0, last)
        )
        self._cells = cells = cells[np.isfinite(background.limit[cells])]
        self._places = self._surfaces(cells)
        self._before = np.full(len(cells), np.inf, np.float32)
        self._voids = np.zeros(len(cells), np.int32)

    def look(self, cloud: Floats, robot: PosedRobot, config: Config) -> None:
        """If the robot has left the places where they last showed it, see what is there now."""
        background, cells = self._background, self._cells
        if np.count_nonzero(~_is_near(robot, self._places[::_PROBE], config)) < _FEWEST_PROBES:
            self._before[:] = np.inf
            return
        tangents = self._tangents(cells)
        window = np.array([tangents.min(axis=0), tangents.max(axis=0) + 1 / BINS_PER_TANGENT])
        seen = _depths(background.view, cloud, config.max_range, window, cells)
        limits = background.limit[cells]
        if _move_back(limits, seen, self._before, self._voids):
            background.set_limits(cells, limits)
        farther, nearer = np.maximum(seen, self._before), np.minimum(seen, self._before)
        twice = np.flatnonzero(np.isfinite(farther))
        self._places[twice] = self._rays(cells[twice]) * nearer[twice, None]
        # A bin is done with once it shows its own surface twice, and that is not the robot's.
        # A pixel that flies between the robot's edge and the wall is never the same twice.
        depths: Any = nearer[twice]
        steady = (depths > limits[twice]) & (farther[twice] - depths < margin(depths))
        done, own = np.isinf(limits), twice[steady]
        done[own] = ~_is_near(robot, self._places[own], config)
        self._cells, self._places = cells[~done], self._places[~done]
        self._before, self._voids = seen[~done], self._voids[~done]

    def _tangents(self, cells: Ints) -> Floats:
        rows, columns = np.divmod(cells, self._background.view.columns)
        return np.column_stack([columns, rows]) / BINS_PER_TANGENT + self._corner

    def _rays(self, cells: Ints) -> Floats:
        """The places (N, 3) of the bins at a depth of 1, in the camera's frame."""
        rays = np.empty((len(cells), 3), np.float32)
        rays[:, self._axes] = np.insert(self._tangents(cells), 0, self._background.view.sign, 1)
        return rays

    def _surfaces(self, cells: Ints) -> Floats:
        limits: Any = self._background.limit[cells]
        return self._rays(cells) * (limits + margin(limits))[:, None]


def _is_near(robot: PosedRobot, points: Floats, config: Config) -> Mask:
    reach = config.robot_padding + FRINGE
    return robot.distances(points, reach + 1e-3) < reach


@kernel
def _depths(view: Projection, xyz: Floats, max_depth: float, window: Floats, cells: Ints) -> Floats:
    """The least depth in each of the bins `cells`, whose tangents are all within `window`."""
    nearest = np.full(view.rows * view.columns, np.inf, np.float32)
    across, down = (view.axis + 1) % 3, (view.axis + 2) % 3
    for i in range(len(xyz)):
        z = view.sign * xyz[i, view.axis]
        inside = (window[0, 0] * z < xyz[i, across]) & (xyz[i, across] < window[1, 0] * z)
        if inside & (window[0, 1] * z < xyz[i, down]) & (xyz[i, down] < window[1, 1] * z):
            depth, cell = project_point(view, xyz, i, max_depth)
            if cell >= 0:
                nearest[cell] = min(nearest[cell], depth)
    return nearest[cells]


@kernel
def _move_back(limits: Floats, seen: Floats, before: Floats, voids: Ints) -> bool:
    """Move each limit that two looks in a row saw past. Returns whether any has moved."""
    moved = False
    for i in range(len(limits)):
        voids[i] = voids[i] + 1 if seen[i] == np.inf else 0
        depth = min(seen[i], before[i])
        if voids[i] == _VOID_LOOKS and limits[i] < np.inf:
            limits[i], moved = np.inf, True
        elif max(seen[i], before[i]) < np.inf and depth - 3 * margin(depth) > limits[i]:
            limits[i], moved = depth - 1.5 * margin(depth), True
    return moved


def _flat_patches(scene: Floats) -> tuple[Floats, Floats]:
    """The centres (N, 3) and the normals (N, 3) of the pieces of `scene` that are flat."""
    patch, keys, _ = number_cells(scene, _PATCH)
    centres, counts = centroids(scene, patch, len(keys))
    offsets, moments = scene - centres[patch], np.zeros((len(keys), 3, 3))
    np.add.at(moments, patch, offsets[:, :, None] * offsets[:, None])
    variances, axes = np.linalg.eigh(moments / counts[:, None, None])
    flat = (counts >= _PATCH_POINTS) & (variances[:, 0] < variances[:, 1] / 3)
    return centres[flat].astype(np.float64), np.ascontiguousarray(axes[flat, :, 0])


@kernel
def _in_hole(points: Floats, centres: Floats, normals: Floats) -> Mask:
    """Whether at least three patches about each point have it in their plane, and surround it."""
    inside = np.zeros(len(points), np.bool_)
    for i in range(len(points)):
        count, ways = 0, (0.0, 0.0, 0.0)
        for patch in range(len(centres)):
            way = minus(get(centres, patch), get(points, i))
            near = dot(way, way) < _WIDEST_HOLE**2
            if near and abs(dot(way, get(normals, patch))) < _ON_PLANE:
                count, ways = count + 1, plus(ways, 1 / (norm(way) + 1e-9), way)
        inside[i] = count >= 3 and norm(ways) < _ONE_SIDED * count
    return inside
