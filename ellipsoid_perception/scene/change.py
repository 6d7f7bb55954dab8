"""Whether anything in the room has moved. A room at rest needs tracking less often."""

from collections.abc import Sequence

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.sensors.voxels import STEP_X, STEP_Y, cell_key, find_slot, number_cells

_CELL = 0.04  # m; a point is new if the cells about it were all empty
_HAND_AREA = 0.01  # m² of new points, which are a movement
_KEPT = 0.85  # share of a sensor's points, below which something has gone
_CALM_NS = 10**9  # without a movement, after which the room is at rest
_RECHECK_NS = 25 * 10**7  # between comparisons until then
_LONGEST_NS = 29 * 10**7  # between tracked frames; after longer, a body is searched for afresh
_QUICK_NS = 9 * 10**7  # the period below which a stream has frames to spare


class ChangeDetector:
    """Holds each frame's foreground against that of the last movement, so a slow one adds up."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Have the next frames tracked, as after a movement."""
        self._cells: dict[str, tuple[int, Ints, Ints]] = {}
        self.at_rest = False
        self._moved_ns = self._compared_ns = self._tracked_ns = self._last_ns = 0

    def can_skip(self, sensors: Sequence[Sensor], voxel_size: float, stamp_ns: int) -> bool:
        """Whether the last result holds for what the `sensors` have just read."""
        period_ns, self._last_ns = stamp_ns - self._last_ns, stamp_ns
        if not (sensors and 0 < period_ns < _QUICK_NS and all(s.subtracted for s in sensors)):
            self._cells, self._tracked_ns, self.at_rest = {}, stamp_ns, False
            return False
        self.at_rest = stamp_ns - self._moved_ns >= _CALM_NS
        if self.at_rest or not (self._cells and stamp_ns - self._compared_ns < _RECHECK_NS):
            self._compared_ns = stamp_ns
            if self._differs(sensors, _HAND_AREA / voxel_size**2):
                self._moved_ns, self.at_rest = stamp_ns, False
                self._cells = {
                    s.name: (len(s.points), *number_cells(s.points, _CELL)[1:]) for s in sensors
                }
        if self.at_rest and stamp_ns + period_ns - self._tracked_ns < _LONGEST_NS:
            return True
        self._tracked_ns = stamp_ns
        return False

    def _differs(self, sensors: Sequence[Sensor], most: float) -> bool:
        if self._cells.keys() != {sensor.name for sensor in sensors}:
            return True
        for sensor in sensors:
            count, keys, table = self._cells[sensor.name]
            if len(sensor.points) < _KEPT * count - most:
                return True
            if _has_new_points(sensor.points, keys, table, most):
                return True
        return False


@kernel
def _has_new_points(points: Floats, keys: Ints, table: Ints, most: float) -> bool:
    """Whether more than the `most` of `points` (N, 3) have no cell of the `table` about them."""
    new = 0
    for i in range(len(points)):
        key = cell_key(points[i, 0], points[i, 1], points[i, 2], 1 / _CELL)
        for n in range(13, 13 + 27):  # from its own cell on
            step = (n // 9 % 3 - 1) * STEP_X + (n // 3 % 3 - 1) * STEP_Y + n % 3 - 1
            if table[find_slot(table, keys, key + step)] >= 0:
                break
        else:
            new += 1
            if new > most:
                return True
    return False
