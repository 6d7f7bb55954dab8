"""A person's stature and limb lengths, by which they are known when they come back."""

import math

import numpy as np

from ellipsoid_perception.body.jointed import JointedBody
from ellipsoid_perception.body.skeleton import SIZES
from ellipsoid_perception.core.anatomy import HEAD, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.height import has_headroom
from ellipsoid_perception.tracking.observation import Observation

_LENGTHS = [SIZES[name] for name in ("shoulders", "upper_arm", "forearm", "thigh", "shin")]
_ERECT = 0.93  # of the fitted stature, above which a top is that of someone standing
_PLUMB = 0.97  # cosine of the most that their trunk leans
_CROWN = 0.17  # m above the head's centre; a higher top is a hand
_LOOK = 0.2  # s between independent looks
# Standard deviations of the logarithms of the stature and of each length over it: in one look,
# between two visits of one person, and among people.
_NOISE = np.array([0.008, *[0.04] * len(_LENGTHS)])
_BETWEEN_VISITS = np.array([0.005, *[0.03] * len(_LENGTHS)])
_AMONG_PEOPLE = np.array([0.06, *[0.05] * len(_LENGTHS)])
_MOST_LOOKS = 150.0


class Physique:
    """The mean `measures` of so many `looks` at someone who stands with their crown in view."""

    def __init__(self) -> None:
        self.measures: Floats = np.zeros(len(_NOISE))
        self.looks = 0.0

    def update(self, body: JointedBody, seen: Observation, voxels: Voxels, elapsed: float) -> None:
        spine = (body.joints[NECK] - body.joints[PELVIS]).tolist()
        erect = seen.top > _ERECT * body.stature and spine[2] > _PLUMB * math.hypot(*spine)
        if erect and 0 < seen.top - body.joints[HEAD, 2] < _CROWN and has_headroom(seen, voxels):
            weight, stature = min(elapsed / _LOOK, 1.0) + 1e-9, math.log(seen.top)
            self.looks = min(self.looks + weight, _MOST_LOOKS)
            now = np.append(stature, body.sizes[_LENGTHS] - stature)
            self.measures = self.measures + weight / self.looks * (now - self.measures)

    def likeness(self, other: "Physique") -> float:
        """The logarithm of the odds that both are of one person, against a stranger; 0 unknown."""
        if not (self.looks and other.looks):
            return 0.0
        same = _BETWEEN_VISITS**2 + _NOISE**2 * (1 / self.looks + 1 / other.looks)
        apart, squares = same + 2 * _AMONG_PEOPLE**2, (self.measures - other.measures) ** 2
        return float(np.sum(np.log(apart / same) - squares / same + squares / apart) / 2)
