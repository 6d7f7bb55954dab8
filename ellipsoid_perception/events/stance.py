"""How a body stands in the room in one frame: all that posture and the alarms go by."""

import math
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.body.jointed import JointedBody
from ellipsoid_perception.core.anatomy import HEAD, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.events.posture import classify
from ellipsoid_perception.results import POSTURES
from ellipsoid_perception.scene.supports import find_supports

_STRAYS = 0.003  # share of the points that may lie above a person's top
_HEAD_IN_VIEW = 0.01  # share of the points
_CROWN = 0.065  # of stature, above the head's centre
_ON_THE_FLOOR = 0.29  # m; the highest that an adult's pelvis or neck rests on it
_LOWEST_BED = 0.15  # m


class Stance(NamedTuple):
    """Heights above the floor: of the `top` and the `middle` of the points, and of two joints.

    `size` is the stature as a share of an adult's, and `area` what is seen of them in m².
    `seat` is the height of what is under the pelvis, and `wall` the gap behind the neck.
    `posture` indexes `POSTURES`.
    """

    time: float
    x: float
    y: float
    top: float
    middle: float
    neck: float
    pelvis: float
    size: float
    area: float
    seat: float
    wall: float
    posture: int

    @property
    def on_floor(self) -> bool:
        """Whether the trunk lies or sits on the floor itself."""
        highest = _ON_THE_FLOOR * math.sqrt(min(self.size, 1.0))
        low = min(self.pelvis, self.neck) < highest or self.top < 1.5 * highest
        return low and self.middle < 2 * highest and self.seat < _LOWEST_BED


def measure_stance(
    time: float, body: JointedBody, points: Floats, area: float, scene: Floats
) -> Stance:
    """Of a `body` with its `points` (N, 3), N ≥ 1, among the static points `scene` (M, 3)."""
    heights, joints, stature = np.sort(points[:, 2]), body.joints, body.stature
    top, middle = (float(heights[int(share * len(heights))]) for share in (1 - _STRAYS, 0.5))
    if body.support[HEAD] < _HEAD_IN_VIEW:
        top = max(top, float(joints[HEAD, 2]) + _CROWN * stature)
    seat, wall = find_supports(scene, joints[PELVIS], joints[NECK])
    (x, y, pelvis), neck = joints[PELVIS].tolist(), float(joints[NECK, 2])
    posture = POSTURES.index(classify(joints, body.errors, seat))
    return Stance(time, x, y, top, middle, neck, pelvis, stature / 1.7, area, seat, wall, posture)
