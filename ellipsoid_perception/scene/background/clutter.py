"""The room's own background: voxels that stay occupied by something that is not a person.

It absorbs what a camera's background never does, such as a moved chair, and it is the only
background of a cloud that was fused from several viewpoints.
"""

import mmap

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.core.kernels import inner_kernel, kernel

CELL = 0.05  # m
# The grid wraps around after 25.6 m and is 3.2 m high. Untouched pages cost no memory.
_SIDE, _LEVELS = 512, 64
_FADE = 0.5  # seconds of credit that a cell loses for each second in which it is empty
_MEMORY = 60.0  # s; the most credit that a cell holds, and so the longest it outlasts its object


class ClutterMap:
    """Points are in the level frame: z is up and the floor is at 0. Times are in seconds."""

    def __init__(self) -> None:
        self._credit, self._seen, self._until = (
            _empty_grid(np.float32),
            _empty_grid(),
            _empty_grid(),
        )
        self._now = 1.0

    def advance(self, seconds: float) -> None:
        """Let time pass. Only time in which the room is watched counts."""
        self._now += seconds

    def covers(self, points: Floats) -> Mask:
        """Which of `points` (N, 3) belong to clutter."""
        return _covers(points, self._until, self._now)

    def observe(self, points: Floats, credit: float, period: float, absorb_time: float) -> None:
        """Credit each cell that `points` (N, 3) occupy, `period` after the last observation.

        A cell whose credit reaches `absorb_time` becomes clutter, and covers its neighbours.
        Those earn nothing, or clutter would creep over a person who leans on it.
        """
        _observe(
            points, self._credit, self._seen, self._until, self._now, credit, period, absorb_time
        )

    def restore(self, cells: Floats, absorb_time: float) -> None:
        """Make clutter of what `cells` once gave."""
        self.observe(cells.astype(np.float32), absorb_time + _MEMORY, 0.0, absorb_time)

    def cells(self, absorb_time: float) -> Floats:
        """The centres (N, 3) of the cells that are clutter, wrapped into the grid."""
        cells = np.flatnonzero(self._credit >= absorb_time)
        cells = cells[self._until[cells] > self._now]
        return (np.column_stack(np.unravel_index(cells, (_SIDE, _SIDE, _LEVELS))) + 0.5) * CELL


def _empty_grid(kind: type = np.float64) -> Floats:
    """Zeros straight from the system. From NumPy they may come written, or in huge pages.

    Times need float64: after 100 days, float32 counts in whole seconds.
    """
    size = np.dtype(kind).itemsize * _SIDE * _SIDE * _LEVELS
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), kind)


@inner_kernel
def _index(points: Floats, i: int, dx: int, dy: int, dz: int) -> int:
    x = (int(np.floor(points[i, 0] / CELL)) + dx) & (_SIDE - 1)
    y = (int(np.floor(points[i, 1] / CELL)) + dy) & (_SIDE - 1)
    z = min(max(int(points[i, 2] / CELL) + dz, 0), _LEVELS - 1)
    return (x * _SIDE + y) * _LEVELS + z


@kernel
def _covers(points: Floats, until: Floats, now: float) -> Mask:
    covered = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        covered[i] = until[_index(points, i, 0, 0, 0)] > now
    return covered


@kernel
def _observe(
    points: Floats,
    credits: Floats,
    seen: Floats,
    until: Floats,
    now: float,
    credit: float,
    period: float,
    absorb_time: float,
) -> None:
    covered = _covers(points, until, now)
    for i in range(len(points)):
        cell = _index(points, i, 0, 0, 0)
        if seen[cell] == now or (covered[i] and credits[cell] < absorb_time):
            continue
        left = max(credits[cell] - _FADE * max(now - seen[cell] - period, 0.0), 0.0)
        credits[cell], seen[cell] = min(left + credit, absorb_time + _MEMORY), now
        if credits[cell] >= absorb_time:
            expiry = now + min(credits[cell], _MEMORY)
            for dx in range(-1, 2):
                for dy in range(-1, 2):
                    for dz in range(-1, 2):
                        near = _index(points, i, dx, dy, dz)
                        until[near] = max(until[near], expiry)
