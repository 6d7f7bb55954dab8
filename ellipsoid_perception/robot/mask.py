"""Which voxels are the robot's, and which are noise."""

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import dot, get, minus
from ellipsoid_perception.robot.model import PosedRobot

FRINGE = 0.05  # m beyond the padding, to which noise and mixed pixels throw a few of its points
_NEIGHBOURS = 1.75  # voxel sizes between the centroids of one surface, diagonals included
_FEWEST_NEIGHBOURS = 4  # of the 8 on a surface, as at its edge


def robot_mask(robot: PosedRobot, points: Floats, config: Config) -> Mask:
    """Which voxels (N, 3) are the robot's.

    Those are all within the padding, and those in the fringe around it that lead to nothing
    farther out. A hand in the fringe leads to its arm, and so stays.
    """
    fringe, step = config.robot_padding + FRINGE, _NEIGHBOURS * config.voxel_size
    distances = robot.distances(points, fringe + 2 * step)
    masked = distances < fringe
    near = np.flatnonzero((distances > config.robot_padding) & (distances < fringe + step))
    masked[near] = _cut_off(points.take(near, axis=0), masked[near], step)
    return masked


def on_surface(points: Floats, voxel_size: float) -> Mask:
    """Which voxels (N, 3) have neighbours, as those of a surface do and flying pixels do not.

    A camera's cloud is rid of such pixels as it is read. A fused one has no rows to do that by.
    """
    points = np.require(points, np.float32, ["C", "W"])
    return _has_neighbours(points, points[:, 2].argsort(), _NEIGHBOURS * voxel_size)


@kernel
def _has_neighbours(points: Floats, by_height: Ints, step: float) -> Mask:
    enough = np.empty(len(points), np.bool_)
    for n, i in enumerate(by_height):
        count = 0
        for way in (-1, 1):
            other = n + way
            while 0 <= other < len(points) and count < _FEWEST_NEIGHBOURS:
                offset = minus(get(points, by_height[other]), get(points, i))
                if abs(offset[2]) > step:
                    break
                count, other = count + (dot(offset, offset) < step * step), other + way
        enough[i] = count >= _FEWEST_NEIGHBOURS
    return enough


@kernel
def _cut_off(points: Floats, inner: Mask, step: float) -> Mask:
    """Which of the `inner` points no chain of steps joins to one of the others."""
    order, reached = np.empty(len(points), np.int64), 0
    for i in range(len(points)):
        order[i] = i
        if not inner[i]:
            order[i], order[reached] = order[reached], i
            reached += 1
    cut, done = inner.copy(), 0
    while done < reached:
        for n in range(reached, len(points)):
            offset = minus(get(points, order[n]), get(points, order[done]))
            if dot(offset, offset) < step * step:
                cut[order[n]] = False
                order[n], order[reached] = order[reached], order[n]
                reached += 1
        done += 1
    return cut
