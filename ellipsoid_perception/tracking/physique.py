"""A person's stature and limb lengths, by which they are known when they come back."""

import math
from collections import deque

import numpy as np

from ellipsoid_perception.body.jointed import JointedBody
from ellipsoid_perception.body.skeleton import SIZES
from ellipsoid_perception.core.anatomy import ANKLES, HEAD, HIPS, KNEES, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.height import HEAD_RADIUS, has_headroom
from ellipsoid_perception.tracking.observation import Observation

_LENGTHS = [SIZES[name] for name in ("shoulders", "upper_arm", "forearm", "thigh", "shin")]
_ERECT = 0.88  # of the fitted stature, above which a top is that of someone standing
_PLUMB = 0.95  # cosine of the most that their trunk leans
_CROWN = 0.2  # m above the head's centre; a higher crown is a hand
_HEADROOM = 0.1  # m
_PERIOD, _MOST_SAMPLES = 0.09, 200  # s between samples
_LEG_SLACK = 0.6  # share of a leg's bend that lowers the head, as fitted to simulated walks
# The measures are logarithms: of the height of their head, of their crown over that, and of each
# length over their fitted stature. These are the standard deviations in one sample, between two
# visits of one person, and among people, as measured on simulated visits.
_NOISE = np.array([0.018, 0.012, 0.04, 0.04, 0.03, 0.02, 0.025])
_BETWEEN_VISITS = np.array([0.004, 0.003, 0.02, 0.04, 0.024, 0.01, 0.009])
_AMONG_PEOPLE = np.array([0.06, 0.006, 0.028, 0.015, 0.01, 0.01, 0.015])


class Physique:
    """`samples` of their measures, taken while they stand with their crown in view."""

    def __init__(self) -> None:
        self.samples: deque[Floats] = deque(maxlen=_MOST_SAMPLES)
        self._time = -math.inf

    @property
    def measures(self) -> Floats:
        return np.median(self.samples, axis=0)

    def update(self, body: JointedBody, seen: Observation, voxels: Voxels, time: float) -> None:
        if time - self._time < _PERIOD:
            return
        self._time = time
        spine = (body.joints[NECK] - body.joints[PELVIS]).tolist()
        erect = seen.top > _ERECT * body.stature and spine[2] > _PLUMB * math.hypot(*spine)
        if erect and has_headroom(seen, voxels, _HEADROOM):
            x, y, centre = body.joints[HEAD].tolist()
            above = np.hypot(seen.points[:, 0] - x, seen.points[:, 1] - y) < HEAD_RADIUS
            crown = float(seen.points[:, 2].max(where=above, initial=0.0))
            if 0 < centre < crown < centre + _CROWN:
                slack, fitted = _slack(body.joints), math.log(body.stature)
                low, high = math.log(centre + slack), math.log(crown + slack)
                lengths = body.sizes[_LENGTHS] - fitted
                self.samples.append(np.array([(low + high) / 2, high - low, *lengths]))

    def likeness(self, other: "Physique") -> float:
        """The logarithm of the odds that both are of one person, against a stranger; 0 unknown."""
        if not (self.samples and other.samples):
            return 0.0
        same = _BETWEEN_VISITS**2 + _NOISE**2 * (1 / len(self.samples) + 1 / len(other.samples))
        apart, squares = same + 2 * _AMONG_PEOPLE**2, (self.measures - other.measures) ** 2
        return float(np.sum(np.log(apart / same) - squares / same + squares / apart) / 2)


def _slack(joints: Floats) -> float:
    """How much taller they would be with their trunk and their straighter leg plumb."""
    bones = joints[[HEAD, NECK, *HIPS, *KNEES]] - joints[[NECK, PELVIS, *KNEES, *ANKLES]]
    slack = np.linalg.norm(bones, axis=1) - bones[:, 2]
    return float(slack[:2].sum() + _LEG_SLACK * (slack[2:4] + slack[4:]).min())
