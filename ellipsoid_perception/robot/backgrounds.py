"""Keeping the robot out of the backgrounds, and putting in what it hid while they were learned."""

from collections import deque

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import dot, get, minus, norm, plus
from ellipsoid_perception.robot.mask import FRINGE
from ellipsoid_perception.robot.model import PosedRobot
from ellipsoid_perception.scene.background import DepthBackground, margin
from ellipsoid_perception.scene.foreground import SNAPSHOTS, ForegroundExtractor
from ellipsoid_perception.sensors.projection import BINS_PER_TANGENT, Projection, project_point
from ellipsoid_perception.sensors.voxels import centroids, number_cells

_LOOK_NS = 95 * 10**6  # between looks behind the robot
_LOOKING_NS = 15 * 10**8  # for which they go on once it has stopped
_VOID_LOOKS = 10  # without a return, after which there is nothing in range behind the robot
_STILL = 0.005  # m and rad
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
        self._noted_ns = self._moved_ns = self._looked_ns = 0
        self._scene: Floats | None = None
        self._last: PosedRobot | None = None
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
        last = self._last if self._last and self._last.model is robot.model else None
        if last is None or np.abs(robot.poses - last.poses).max() > _STILL:
            self._last, self._moved_ns = robot, stamp_ns
        due = abs(stamp_ns - self._looked_ns) >= _LOOK_NS
        if self._bins and due and abs(stamp_ns - self._moved_ns) < _LOOKING_NS:
            self._looked_ns = stamp_ns
            self._bins.look(cloud, config.max_range)

    def fills_hole(self, points: Floats) -> Mask:
        """Which `points` (N, 3) of a fused cloud lie in a hole of one of its scene's planes."""
        return _in_hole(np.require(points, np.float32, "CW"), *self._patches)

    def _take_out(
        self, extractor: ForegroundExtractor, scene: Floats, robot: PosedRobot, config: Config
    ) -> None:
        reach = config.robot_padding + FRINGE
        robots = np.zeros(len(scene), bool)
        for posed in (*self._poses, robot):
            robots |= posed.distances(scene, reach + 1e-3) < reach
        extractor.drop_from_scene(robots)
        self._poses.clear()
        self._scene, self._last, background = extractor.scene(), None, extractor.background
        self._bins = None
        if background and len(cells := _without_surface(background, robot)):
            self._bins = _HiddenBins(background, cells)
        self._patches = _flat_patches(scene[:0] if background else scene[~robots])


class _HiddenBins:
    """The `cells` of a camera's background that may still hold the robot's depth."""

    def __init__(self, background: DepthBackground, cells: Ints) -> None:
        self._background, self._cells, view = background, cells, background.view
        rows, columns = np.divmod(cells, view.columns)
        corners = np.array([[columns.min(), rows.min()], [columns.max() + 1, rows.max() + 1]])
        self._window = corners / BINS_PER_TANGENT + (view.u0, view.v0)
        self._before = np.full(len(self._cells), np.inf, np.float32)
        self._voids = np.zeros(len(self._cells), np.int32)

    def look(self, cloud: Floats, max_depth: float) -> None:
        background = self._background
        seen = _depths(background.view, cloud, max_depth, self._window, self._cells)
        limits = background.limit[self._cells]
        if _move_back(limits, seen, self._before, self._voids):
            background.set_limits(self._cells, limits)
        self._before = seen


def _without_surface(background: DepthBackground, robot: PosedRobot) -> Ints:
    """The bins at and beside those whose limit is within the robot's reach, and is no scene's.

    They are found in a background that was saved and loaded, too.
    """
    view, scene = background.view, background.scene
    axes, corner = np.roll(np.arange(3), -view.axis), np.array([view.u0, view.v0])
    tangents = scene[:, axes[1:]] / (view.sign * scene[:, axes[:1]])
    columns, rows = ((tangents - corner) * BINS_PER_TANGENT).astype(int).T
    bare = np.isfinite(background.limit)
    bare[(rows * view.columns + columns).clip(0, len(bare) - 1)] = False
    cells = np.flatnonzero(bare)
    tangents = np.column_stack(np.divmod(cells, view.columns)[::-1]) / BINS_PER_TANGENT + corner
    places = np.insert(tangents, 0, view.sign, axis=1) * background.limit[cells, None]
    cells = cells[np.linalg.norm(places - robot.poses[0, axes, 3], axis=1) < robot.model.reach]
    around = np.arange(-1, 2) + np.arange(-1, 2)[:, None] * view.columns
    return np.unique((cells[:, None] + around.ravel()).clip(0, len(bare) - 1))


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
