"""The space that a camera saw through in one frame, in which no part of anyone can be."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.core.vectors import Vector, dot, get, plus
from ellipsoid_perception.sensors.projection import BINS_PER_TANGENT, MIN_DEPTH, Projection

_COARSER = 2  # bins of the background along each side of a pixel
_FOCAL = BINS_PER_TANGENT / _COARSER
_CLEARANCE = 0.15  # m that a camera must have seen past a place for it to be surely free
_MAX_SHIFT = 0.35  # m; whatever is farther off than this is not the part that is looked for
_NO_LIMITS = np.empty(0, np.float32)


class FreeSpace(NamedTuple):
    """An image of the `depth` that was seen in each direction, 0 where that is unknown.

    `camera_from_level` (3, 4) gives a place's u, v and depth; the image starts at `corner`.
    """

    depth: Floats
    camera_from_level: Floats
    corner: tuple[float, float]


def free_space(
    view: Projection,
    points: Floats,
    background: Floats | None,
    sensor_from_level: Floats,
    voxel_size: float,
) -> FreeSpace:
    """From a camera's voxels (N, 3) in its own frame, and its background's limits, if any."""
    limits = _NO_LIMITS if background is None else background
    drawn = _draw(view, points, limits, sensor_from_level, 0.6 * voxel_size)
    return FreeSpace(*drawn, (view.u0, view.v0))


@kernel
def _draw(
    view: Projection, points: Floats, limits: Floats, sensor_from_level: Floats, radius: float
) -> tuple[Floats, Floats]:
    rows, columns = view.rows // _COARSER, view.columns // _COARSER
    depth, pose = np.zeros((rows, columns), np.float32), np.empty((3, 4))
    for r in range(rows if len(limits) else 0):
        for c in range(columns):
            depth[r, c] = limits[np.uintp(_COARSER * (r * view.columns + c))]
    for r in range(3):
        for c in range(4):
            pose[r, c] = sensor_from_level[(view.axis + 1 + r) % 3, c] * (
                view.sign if r == 2 else 1
            )
    for i in range(len(points)):
        z = view.sign * points[i, view.axis]
        if not z > MIN_DEPTH:
            continue
        column = (points[i, (view.axis + 1) % 3] / z - view.u0) * _FOCAL
        row, reach = (points[i, (view.axis + 2) % 3] / z - view.v0) * _FOCAL, radius / z * _FOCAL
        left, right = max(int(column - reach), 0), min(int(column + reach) + 1, columns)
        for r in range(max(int(row - reach), 0), min(int(row + reach) + 1, rows)):
            for c in range(left, right):
                seen = depth[np.uintp(r), np.uintp(c)]
                depth[np.uintp(r), np.uintp(c)] = seen if (seen > 0) & (seen < z) else z
    return depth, pose


@inner_kernel
def way_out(space: FreeSpace, place: Vector) -> Vector:
    """The shortest step across the line of sight that takes `place` out of the free space.

    It is zero if `place` is not in it, or if there is no way out nearby.
    """
    pose, (rows, columns) = space.camera_from_level, space.depth.shape
    z = dot(get(pose, 2), place) + pose[2, 3]
    step = (0.0, 0.0, 0.0)
    if z < MIN_DEPTH:
        return step
    column = ((dot(get(pose, 0), place) + pose[0, 3]) / z - space.corner[0]) * _FOCAL
    row = ((dot(get(pose, 1), place) + pose[1, 3]) / z - space.corner[1]) * _FOCAL
    if not (0 <= row < rows and 0 <= column < columns):
        return step
    if not z + _CLEARANCE < space.depth[int(row), int(column)] < math.inf:
        return step
    reach = int(_MAX_SHIFT / z * _FOCAL) + 1
    least = float(reach * reach)
    for r in range(max(int(row) - reach, 0), min(int(row) + reach + 1, rows)):
        for c in range(max(int(column) - reach, 0), min(int(column) + reach + 1, columns)):
            down, right = r + 0.5 - row, c + 0.5 - column
            if 0 < space.depth[r, c] < z + _CLEARANCE and down * down + right * right < least:
                least = down * down + right * right
                step = plus((0.0, 0.0, 0.0), right * z / _FOCAL, get(pose, 0))
                step = plus(step, down * z / _FOCAL, get(pose, 1))
    return step


def clearances(spaces: Sequence[FreeSpace], places: Floats) -> Floats:
    """How far past each of `places` (N, 3) some camera saw.

    It is negative where something is in the way of every camera, and -inf where none can tell.
    """
    seen = np.full(len(places), -math.inf)
    for space in spaces:
        _raise_to_seen(space, np.ascontiguousarray(places, np.float64), seen)
    return seen


@kernel
def _raise_to_seen(space: FreeSpace, places: Floats, seen: Floats) -> None:
    pose, (rows, columns) = space.camera_from_level, space.depth.shape
    for i in range(len(places)):
        place = get(places, i)
        z = dot(get(pose, 2), place) + pose[2, 3]
        column = ((dot(get(pose, 0), place) + pose[0, 3]) / z - space.corner[0]) * _FOCAL
        row = ((dot(get(pose, 1), place) + pose[1, 3]) / z - space.corner[1]) * _FOCAL
        if z > MIN_DEPTH and 0 <= row < rows and 0 <= column < columns:
            depth = space.depth[int(row), int(column)]
            if 0 < depth < math.inf:
                seen[i] = max(seen[i], depth - z)
