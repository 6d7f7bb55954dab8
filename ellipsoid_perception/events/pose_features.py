"""How a body stands in the room in one frame: all that posture, `fall` and `down` go by."""

import math
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.anatomy import HEAD, NECK, PELVIS
from ellipsoid_perception.events.posture import classify
from ellipsoid_perception.results import POSTURES
from ellipsoid_perception.scene.background.supports import find_supports
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.track import Track

_HEAD_IN_VIEW, _LEGS_IN_VIEW = 0.01, 0.08  # shares of the points
_THIGHS = [5, 9]
_CROWN = 0.065  # of stature, above the head's centre
_ON_THE_FLOOR = 0.29  # m; the highest that an adult's pelvis or neck rests on it
_LOWEST_BED = 0.15  # m


class PoseFeatures(NamedTuple):
    """Heights above the floor: of the `top` and the `middle` of the points, and of two joints.

    `size` is the stature as a share of an adult's, and `area` what is seen of them in m².
    `seat` is the height of what is under the pelvis, and `wall` the gap behind the neck.
    `posture` indexes `POSTURES`. A tenth of the points lie below `bottom`.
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
    bottom: float = 0.0

    @property
    def on_floor(self) -> bool:
        """Whether the trunk lies or sits on the floor itself.

        Someone who lies may be propped on an arm, or half out of view: their points tell.
        """
        highest = _ON_THE_FLOOR * math.sqrt(min(self.size, 1.0))
        flat = POSTURES[self.posture] == "lying" and self.bottom < highest
        low = flat or min(self.pelvis, self.neck) < highest or self.top < 1.5 * highest
        return low and self.middle < 2 * highest and not _LOWEST_BED <= self.seat < self.middle


def measure(track: Track, voxels: Voxels) -> PoseFeatures:
    """Of a track as it was last seen."""
    body, seen = track.body, track.observation
    joints, stature, top = body.joints, body.stature, seen.top
    if body.support[HEAD] < _HEAD_IN_VIEW:
        top = max(top, float(joints[HEAD, 2]) + _CROWN * stature)
    ranks = [len(seen.points) // 10, len(seen.points) // 2]
    bottom, middle = np.partition(seen.points[:, 2], ranks)[ranks].tolist()
    seat, wall = find_supports(voxels.find_static_points(), joints[PELVIS], joints[NECK])
    (x, y, pelvis), neck = joints[PELVIS].tolist(), float(joints[NECK, 2])
    legless = body.support[_THIGHS].sum() < _LEGS_IN_VIEW and voxels.floor == 0
    posture = POSTURES.index(classify(joints, body.errors, seat, legs_guessed=legless))
    time, size = track.existence.seen, stature / 1.7
    return PoseFeatures(
        time, x, y, top, middle, neck, pelvis, size, seen.area, seat, wall, posture, bottom
    )
