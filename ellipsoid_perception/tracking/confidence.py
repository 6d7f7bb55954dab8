"""The probability that a track is a person: a logistic model, which `training.confidence` fits."""

import json
import math
from functools import cache

import numpy as np

from ellipsoid_perception.body.jointed import JointedBody
from ellipsoid_perception.core.anatomy import HEAD
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.detection.network import read_weights

MODEL_FILE = "confidence.json"
# More of each speaks for a person.
FEATURES = (
    "constant",
    "score",
    "score, once watched",
    "log of the area that voted in the search",
    "came into the room",
    "way travelled",
    "share of points that the body explains",
    "head in view",
)
_MEMORY, _WATCHED_TIME = 1.2, 0.5  # s
_SUREST_SCORE = 7.0
_FULL_AREA = 0.2  # m²; a reading of less counts for less
_FULL_WAY = 0.7  # m
_HEAD_SHARE = 0.03  # of the points, on a head that is in view


class Confidence:
    """`features` are the evidence so far, in the order of `FEATURES`; `value` is their verdict."""

    def __init__(self, strength: float, start: Floats, *, came_in: bool) -> None:
        self.features = np.zeros(len(FEATURES))
        self.value = 0.0
        self._fixed = math.log(strength), float(came_in)
        self._start, self._way = start, 0.0
        self._means: Floats = np.zeros(3)
        self._watched = self._readings = 0.0

    def update(
        self, score: float, body: JointedBody, area: float, centroid: Floats, elapsed: float
    ) -> None:
        """Take the `score` of the readings that come `elapsed` seconds after the last."""
        score, share = min(max(score, -_SUREST_SCORE), _SUREST_SCORE), min(area / _FULL_AREA, 1.0)
        self._watched += elapsed * (self._readings > 0)
        self._readings += share
        gain = share * max(1 - math.exp(-elapsed / _MEMORY), 1 / self._readings)
        now = score, 1 - body.support[-1], min(body.support[HEAD] / _HEAD_SHARE, 1.0)
        self._means += min(gain, 1.0) * (now - self._means)
        self._way = max(self._way, min(math.dist(centroid, self._start) / _FULL_WAY, 1.0))
        mean, *fit = self._means.tolist()
        watched = mean * (1 - math.exp(-self._watched / _WATCHED_TIME))
        self.features = np.array([1.0, mean, watched, *self._fixed, self._way, *fit])
        self.value = (1 + math.tanh(self.features @ coefficients() / 2)) / 2

    def move(self, start: Floats) -> None:
        """Measure the way travelled from here on."""
        self._start = start


@cache
def coefficients() -> Floats:
    model = json.loads(read_weights(MODEL_FILE))
    return np.array([model[name] for name in FEATURES])
