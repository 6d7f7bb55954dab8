"""What a camera sees at one moment, coarsely: its solid surfaces, and the space before them."""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.sensors.projection import BINS_PER_TANGENT, MIN_DEPTH, Projection
from ellipsoid_perception.sensors.scan import spread_points

_BLOCK = 0.04  # in tangents
_PROBES = 6000  # about six for each block of a wide view
_MIN_RETURNS, _EVEN = 2, 1.1  # A block with more depth than this factor may hold flying pixels.
# Poses that ICP can still mend, 10 cm and 3° off, must pass. So a surface is seen through only if
# all rays in the blocks around it go farther, by these metres and this share of its depth.
_CLEARANCE, _CLEARANCE_SHARE = 0.2, 0.05
_ABOVE_FLOOR = 0.25  # m; a shiny floor is solid to one camera and a mirror to another


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`free` (R, C) is the depth up to which each block is surely empty.

    `surfaces` (N, 4) are a point in the camera's frame and the m² that it stands for.
    """

    view: Projection
    free: Floats
    surfaces: Floats

    @classmethod
    def of(cls, view: Projection, xyz: Floats, max_depth: float) -> "Snapshot":
        """That of a cloud from `as_xyz`."""
        return cls(view, *_draw(view, spread_points(xyz, _PROBES), float(max_depth)))

    def area_seen_through(
        self, other: "Snapshot", level_from_own: Floats, level_from_other: Floats
    ) -> float:
        """The m² of the `other`'s surfaces, above the floor, that lie where this sees nothing."""
        own_from_other = np.linalg.solve(level_from_own, level_from_other)
        rows = np.vstack([np.roll(own_from_other[:3], -self.view.axis, 0), level_from_other[2]])
        return _seen_through(self.view, self.free, other.surfaces, rows)


@kernel
def _draw(view: Projection, points: Floats, max_depth: float) -> tuple[Floats, Floats]:
    rows = int(view.rows / BINS_PER_TANGENT / _BLOCK) + 1
    columns = int(view.columns / BINS_PER_TANGENT / _BLOCK) + 1
    blocks = np.zeros((rows, columns, 4))  # returns, least and greatest depth, the nearest point
    across, down = (view.axis + 1) % 3, (view.axis + 2) % 3
    for i in range(len(points)):
        depth = view.sign * points[i, view.axis]
        column = (points[i, across] / depth - view.u0) / _BLOCK
        row = (points[i, down] / depth - view.v0) / _BLOCK
        if MIN_DEPTH < depth < max_depth and 0 <= row < rows and 0 <= column < columns:
            r, c = int(row), int(column)
            if not blocks[r, c, 0] or depth < blocks[r, c, 1]:
                blocks[r, c, 1], blocks[r, c, 3] = depth, i
            blocks[r, c, 0], blocks[r, c, 2] = blocks[r, c, 0] + 1, max(blocks[r, c, 2], depth)
    free, surfaces, count = np.zeros((rows, columns)), np.empty((rows * columns, 4)), 0
    for r in range(1, rows - 1):
        for c in range(1, columns - 1):
            least = nearest = blocks[r, c, 1]
            for k in range(9):
                least = min(least, blocks[r - 1 + k // 3, c - 1 + k % 3, 1])
            free[r, c] = (least - _CLEARANCE) / (1 + _CLEARANCE_SHARE)
            if blocks[r, c, 0] >= _MIN_RETURNS and blocks[r, c, 2] < _EVEN * nearest:
                for axis in range(3):
                    surfaces[count, axis] = points[int(blocks[r, c, 3]), axis]
                surfaces[count, 3], count = (nearest * _BLOCK) ** 2, count + 1
    return free, surfaces[:count]


@kernel
def _seen_through(view: Projection, free: Floats, surfaces: Floats, rows: Floats) -> float:
    """`rows` (4, 4) give a surface's coordinates along and across the view, and its height."""
    area, place = 0.0, np.empty(4)
    for i in range(len(surfaces)):
        x, y, z = surfaces[i, 0], surfaces[i, 1], surfaces[i, 2]
        for k in range(4):
            place[k] = rows[k, 0] * x + rows[k, 1] * y + rows[k, 2] * z + rows[k, 3]
        depth = view.sign * place[0]
        column, row = (place[1] / depth - view.u0) / _BLOCK, (place[2] / depth - view.v0) / _BLOCK
        inside = depth > MIN_DEPTH and 0 <= row < free.shape[0] and 0 <= column < free.shape[1]
        if inside and place[3] > _ABOVE_FLOOR and depth < free[int(row), int(column)]:
            area += surfaces[i, 3]
    return area
