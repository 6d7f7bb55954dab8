"""Falls, read from the heights of a person's points."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel

# Heights and lengths as shares of stature.
_FLOOR_LEVEL = 0.24  # the middle of a person who is on the floor lies below this
_DOWN_TOP = 0.45  # and their top below this, even propped on an elbow
_DOWN_LENGTH = 0.33  # and they are longer than a pair of legs whose owner is hidden

_FALL_DROP, _FALL_TIME = 0.36, 0.6  # the top drops by this share of stature in so many seconds
_SLOW_DROP, _SLOW_TIME = 0.58, 1.3  # or, where frames are farther apart, in one step this long
_FALL_MEMORY = 1.5  # s after the drop within which the person must be down
_FALL_HOLD = 0.25  # s that they must stay down


@dataclass(frozen=True, eq=False)
class Extent:
    """A person's `top`, `middle` and `bottom` heights, horizontal `length` and `centroid` (3,)."""

    top: float
    middle: float
    bottom: float
    length: float
    centroid: Floats


def measure_extent(points: Floats) -> Extent:
    """The extent of `points` (N, 3), N ≥ 1, passing over a few strays."""
    return Extent(*_extent(points))


def is_down(extent: Extent, stature: float) -> bool:
    low = extent.middle < _FLOOR_LEVEL * stature and extent.top < _DOWN_TOP * stature
    return low and extent.length > _DOWN_LENGTH * stature


class FallDetector:
    """A fall is a fast drop that ends on the floor. The next needs the person to have risen."""

    def __init__(self) -> None:
        self._tops: deque[tuple[float, float]] = deque()
        self._dropped_at = -np.inf
        self._down_since: float | None = None
        self._armed = True

    def update(self, time: float, extent: Extent, stature: float) -> bool:
        """Whether this observation, at `time` in seconds, completes a fall."""
        tops = self._tops
        slow = bool(tops) and _FALL_TIME < time - tops[-1][0] < _SLOW_TIME
        if slow and tops[-1][1] - extent.top > _SLOW_DROP * stature:
            self._dropped_at = time
        while tops and time - tops[0][0] > _FALL_TIME:
            tops.popleft()
        if tops and tops[0][1] - extent.top > _FALL_DROP * stature:
            self._dropped_at = time
        if not tops or time > tops[-1][0]:
            tops.append((time, extent.top))

        if not is_down(extent, stature):
            self._down_since = None
            self._armed |= extent.top > 0.65 * stature
            return False
        if self._down_since is None:
            self._down_since = time - _FALL_HOLD * slow
        held = time - self._down_since >= _FALL_HOLD
        fell = self._armed and held and time - self._dropped_at < _FALL_MEMORY
        self._armed &= not fell
        return fell


@kernel
def _extent(points: Floats) -> tuple[float, float, float, float, Floats]:
    step = 0.01
    levels = np.zeros(400, np.int32)
    x = y = z = xx = xy = yy = 0.0
    for i in range(len(points)):
        levels[min(max(int(points[i, 2] / step), 0), len(levels) - 1)] += 1
        u, v = points[i, 0] - points[0, 0], points[i, 1] - points[0, 1]
        z += points[i, 2]
        x, y, xx, xy, yy = x + u, y + v, xx + u * u, xy + u * v, yy + v * v
    count, below, top, middle, bottom = len(points), 0, 0.0, 0.0, 0.0
    for level in range(len(levels)):
        height = (level + 1) * step
        top = height if below < 0.997 * count - 1 else top
        middle = height if below < 0.5 * count else middle
        bottom = height if below < 0.05 * count else bottom
        below += levels[level]
    xx, xy, yy = xx - x * x / count, xy - x * y / count, yy - y * y / count
    spread = (xx + yy) / 2 + np.sqrt(((xx - yy) / 2) ** 2 + xy * xy)
    centroid = np.array([points[0, 0] + x / count, points[0, 1] + y / count, z / count])
    return top, middle, bottom, np.sqrt(12 * max(spread, 0.0) / count), centroid
