"""Which side of a person is their left. Front and back look alike, so it is settled over time."""

from collections.abc import Sequence

import numpy as np

from ellipsoid_perception.core.anatomy import HIPS, MIRRORED_JOINTS, NECK, PELVIS, SHOULDERS, WRISTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import walking_direction
from ellipsoid_perception.detection.detection import Detection

_INDEPENDENT_TIME = 0.2  # s; detections closer than this say much the same
_MOST_ODDS, _REVERSAL = 6.0, -1.8  # logarithms of the odds that the body is the right way round
_WALKS_FORWARD = 2.0  # the same, for someone who walks at 1 m/s
_REACHES_FORWARD, _SWING = 10.0, 0.2  # the same per metre that a wrist is ahead by more than 0.2 m
_WEAK = 2.0  # logit
_UP = np.array([0.0, 0.0, 1.0])


def aligned(detections: Sequence[Detection], joints: Floats) -> list[Detection]:
    """Each detection, with left and right the way round that is nearer to `joints`."""

    def is_crossed(detection: Detection) -> bool:
        weights = 1 / (detection.variances + 0.05**2)
        sides = detection.joints - detection.joints[MIRRORED_JOINTS]
        return bool(weights @ (sides * (joints - joints[MIRRORED_JOINTS])).sum(axis=1) < 0)

    return [
        detection.mirrored() if is_crossed(detection) else detection for detection in detections
    ]


class Sides:
    def __init__(self) -> None:
        self._odds = 0.0

    def reversed(
        self, detections: Sequence[Detection], joints: Floats, velocity: Floats, elapsed: float
    ) -> bool:
        """Weigh `aligned` detections, the hands and the way walked. True if they say: mirror it."""
        # A weak verdict is much the same in every frame, so it must not add up to a strong one.
        verdicts = np.array([detection.sidedness for detection in detections])
        evidence = float(np.mean(verdicts * verdicts**2 / (verdicts**2 + _WEAK**2)))
        left = (joints[[SHOULDERS[0], HIPS[0]]] - joints[[SHOULDERS[1], HIPS[1]]]).sum(axis=0)
        (x, y, z), (u, v, w) = left.tolist(), (joints[NECK] - joints[PELVIS]).tolist()
        facing = np.array([y * w - z * v, z * u - x * w, x * v - y * u])
        facing /= np.linalg.norm(facing) + 1e-9
        reach = (joints[WRISTS] - joints[SHOULDERS]) @ facing
        evidence += _REACHES_FORWARD * float((reach - reach.clip(-_SWING, _SWING)).sum())
        if (way := walking_direction(velocity, _UP)) is not None:
            evidence += _WALKS_FORWARD * float(facing @ way) * min(float(velocity @ way), 1.0)
        odds = self._odds + evidence * min(elapsed / _INDEPENDENT_TIME, 1.0)
        self._odds = min(odds, _MOST_ODDS)
        if flip := self._odds < _REVERSAL:
            self._odds = min(-self._odds, _MOST_ODDS)
        return flip
