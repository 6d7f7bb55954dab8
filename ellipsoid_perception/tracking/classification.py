"""Is it a person? Log-odds over a track's life, by a model that `training.evidence` fits."""

import json
import math
from enum import IntEnum
from functools import cache

import numpy as np

from ellipsoid_perception.body.jointed import JointedBody
from ellipsoid_perception.body.skeleton import oddness
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.detection.network import read_weights
from ellipsoid_perception.tracking.observation import FULL_AREA, Observation
from ellipsoid_perception.tracking.things import Provenance

MODEL_FILE = "confidence.json"
# More of each speaks for a person.
FEATURES = (
    "constant",
    "recent score",
    "lifetime score",
    "usual proportions",
    "likelihood of the fit",
    "no newcomer of a pet's size",
    "way travelled upright",
    "log of the area that voted in the search",
    "new to the room",
    "no thing before",
    "not left behind",
)
_MEMORIES = np.array([1.2, 15.0])  # s, of the two scores
_MATURING = 1.0  # s of watching, over which the lifetime score comes to count
_SUREST_SCORE = 7.0
_FITS = -1.0, 2.0  # the log-likelihood per point of no fit at all, and of a good one
_ODDEST = 15.0  # Sizes that are fitted for long from one side drift, and then say no more.
_PET_SIZES = 0.9, 1.3  # m, of a large dog and of what no pet is
_FULL_WAY, _UPRIGHT = 0.7, 0.95  # m gone, with their top this high: higher than any pet's
_CERTAIN = 0.9
# The share of `min_confidence` below which a confirmed person is refuted, and an established one.
_HYSTERESIS = 0.6, 0.05


class Status(IntEnum):
    """A `CONFIRMED` track is reported. An `ESTABLISHED` one stays a person while out of sight."""

    TENTATIVE = 0
    CONFIRMED = 1
    ESTABLISHED = 2


class Classification:
    """`features` are the evidence so far, and `probability` that of a person by them."""

    def __init__(self, strength: float, seen: Observation, provenance: Provenance) -> None:
        self.features, self.probability = np.zeros(len(FEATURES)), 0.0
        self.status = Status.TENTATIVE
        self._strength, self._provenance, self._new = strength, provenance, seen.subtracted
        self._start, self._way = seen.centroid, 0.0
        self._means: Floats = np.zeros(len(_MEMORIES))
        self._watched = self._views = 0.0

    @property
    def usual_score(self) -> float:
        return float(self._means[1])

    def update(self, score: float, body: JointedBody, seen: Observation, elapsed: float) -> None:
        """Take the network's `score` of an uncovered body, `elapsed` seconds after the last."""
        score = min(max(score, -_SUREST_SCORE), _SUREST_SCORE)
        shown = min(seen.area / FULL_AREA, 1.0)
        self._watched += shown * elapsed if self._views else 0.0
        self._views += shown
        gains = shown * np.maximum(-np.expm1(-elapsed / _MEMORIES), 1 / self._views)
        self._means += gains * (score - self._means)
        if seen.subtracted and not self.status:  # A thing would have become background by now.
            self._new = True
        shape = (
            -math.log1p(min(oddness(body.sizes), _ODDEST)),
            np.clip(body.log_likelihood, *_FITS),
            1 - self._new * np.interp(max(seen.top, seen.extent), _PET_SIZES, (1, 0)),
        )
        if seen.top > _UPRIGHT:
            self._way = max(self._way, min(math.dist(seen.centroid, self._start) / _FULL_WAY, 1.0))
        # Whoever has walked upright is no longer judged by where they came from.
        past = [1 - share * (1 - self._way) for share in self._provenance]
        birth = math.log(self._strength), self._new, *past
        self.features = np.array([1.0, *self._means, *shape, self._way, *birth])
        self.features[2] *= -math.expm1(-self._watched / _MATURING)
        self.probability = (1 + math.tanh(self.features @ coefficients() / 2)) / 2

    def decide(self, min_confidence: float) -> None:
        """Move between the states. It takes more to become a person than to stay one."""
        if self.status and self.probability < _HYSTERESIS[self.status - 1] * min_confidence:
            self.status = Status.TENTATIVE
        elif self.probability >= min_confidence:
            certain = self.probability > _CERTAIN and self._watched > _MATURING / 2
            self.status = max(self.status, Status.ESTABLISHED if certain else Status.CONFIRMED)

    def rebase(self, centroid: Floats) -> None:
        """Measure the way travelled from here on."""
        self._start = centroid


@cache
def coefficients() -> Floats:
    model = json.loads(read_weights(MODEL_FILE))
    return np.array([model[name] for name in FEATURES])
