"""Do the cameras agree? No camera can see through what another sees as solid at the same moment.

People count as much as furniture, so even a bare room tells. Which of two cameras is wrong cannot
be known, so both stay in use.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.health.snapshot import Snapshot
from ellipsoid_perception.scene.sensor import Sensor

logger = logging.getLogger(__name__)

# In m² that are seen through. A glossy surface deceives only one of the two.
_EACH_WAY, _ONE_WAY = 0.04, 4.0
# Between looks: seldom, until one finds a conflict.
_PERIOD_NS, _SUSPICIOUS_PERIOD_NS = 10**9, 4 * 10**8
_ONSET, _RECOVERY = 4, 10  # looks in a row

_Placed = tuple[Snapshot, Floats]  # with `level_from_sensor`


@dataclass
class _Pair:
    dispute: str | None = None
    dissent: int = 0  # looks in a row that belie the `dispute`, or that there is none


class AgreementMonitor:
    """Holds the fixed cameras among `sensors` against each other, and sets each one's `dispute`."""

    def __init__(self, sensors: Mapping[str, Sensor]) -> None:
        self._sensors = sensors
        self._pairs: dict[tuple[str, str], _Pair] = {}
        self._looked_ns: int | None = None
        self._period_ns = _PERIOD_NS

    def update(self, seeing: Sequence[Sensor], level_from_world: Floats, stamp_ns: int) -> None:
        """Take the sensors that have delivered this frame, and see."""
        if len(seeing) < 2:
            return
        if self._looked_ns is not None and 0 <= stamp_ns - self._looked_ns < self._period_ns:
            return
        self._looked_ns, self._period_ns = stamp_ns, _PERIOD_NS
        placed = {
            sensor.name: (snapshot, level_from_world @ sensor.pose)
            for sensor in seeing
            if (snapshot := sensor.snapshot())
        }
        for first, second in combinations(sorted(placed), 2):
            pair = self._pairs.setdefault((first, second), _Pair())
            self._compare(pair, {first: placed[first], second: placed[second]})
            if pair.dissent and not pair.dispute:
                self._period_ns = _SUSPICIOUS_PERIOD_NS
        self._tell_sensors()

    def forget(self, name: str) -> None:
        self._pairs = {names: pair for names, pair in self._pairs.items() if name not in names}
        self._tell_sensors()

    def _tell_sensors(self) -> None:
        disputes = {n: p.dispute for names, p in self._pairs.items() if p.dispute for n in names}
        for name, sensor in self._sensors.items():
            sensor.dispute = disputes.get(name)

    @staticmethod
    def _compare(pair: _Pair, cameras: Mapping[str, _Placed]) -> None:
        areas = _areas_seen_through(*cameras.values())
        conflict = min(areas) > _EACH_WAY or max(areas) > _ONE_WAY
        pair.dissent = pair.dissent + 1 if conflict != bool(pair.dispute) else 0
        if conflict and pair.dissent >= _ONSET:
            pair.dispute, pair.dissent = _explain(cameras, sum(areas)), 0
            logger.warning("%s", pair.dispute)
        elif pair.dissent >= _RECOVERY:
            pair.dispute, pair.dissent = None, 0
            logger.info("the cameras %r and %r no longer disagree", *cameras)


def _areas_seen_through(first: _Placed, second: _Placed) -> tuple[float, float]:
    return (
        first[0].area_seen_through(second[0], first[1], second[1]),
        second[0].area_seen_through(first[0], second[1], first[1]),
    )


def _mirrored(camera: _Placed) -> _Placed:
    """The camera with the left and right of its image swapped."""
    snapshot, pose = camera
    return snapshot, pose * np.where(np.arange(4) == (0 if snapshot.view.axis == 2 else 1), -1, 1)


def _explain(cameras: Mapping[str, _Placed], area: float) -> str:
    names, (first, second) = list(cameras), cameras.values()
    trials = (_mirrored(first), second), (first, _mirrored(second))
    suspects = [
        repr(name)
        for name, trial in zip(names, trials, strict=True)
        if sum(_areas_seen_through(*trial)) < _EACH_WAY
    ]
    remedy = "Check their poses, clocks and units, or run `ellipsoid-perception calibrate`"
    if suspects:
        remedy += (
            f". They would also agree if the image of {' or of '.join(suspects)} is mirrored: if "
            "so, switch that off in its driver"
        )
    return (
        f"the cameras {names[0]!r} and {names[1]!r} disagree, so people may be doubled: they see "
        f"through {area:.1f} m² of what the other sees as solid. {remedy}"
    )
