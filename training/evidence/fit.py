"""Logistic regression of whether a track is a person on its evidence."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.tracking.classification import FEATURES
from training.evidence.judgements import Judgement

logger = logging.getLogger(__name__)

_RIDGE = 0.5
# The rooms are crowded, so that they teach much. A real room that is searched whole is empty
# far more often, and furniture that is then taken for a person never becomes background.
_THINGS_IN_A_WHOLE_SCENE = 2.0
# In the rooms, people turn up in any pose. In a home they walk in, and what is small is a pet.
_SMALL_THINGS = 5.0


def fit_evidence(judgements: Sequence[Judgement], path: Path) -> None:
    """Only the constant may be negative: features that go together must not cancel each other."""
    features, truths = map(np.array, zip(*judgements, strict=True))
    whole = features[:, FEATURES.index("new to the room")] == 0
    small = 1 - features[:, FEATURES.index("no newcomer of a pet's size")].clip(0, 1)
    things = np.where(whole, _THINGS_IN_A_WHOLE_SCENE, 1 + (_SMALL_THINGS - 1) * small)
    counts = np.where(truths, 1.0, things)

    def loss(weights: Floats) -> float:
        margins = features @ weights * (2 * truths - 1)
        return counts @ np.logaddexp(0, -margins) + _RIDGE * weights[1:] @ weights[1:]

    bounds = [(None, None), *[(0, None)] * (len(FEATURES) - 1)]
    fitted = minimize(loss, np.zeros(len(FEATURES)), bounds=bounds).x.round(3)
    path.write_text(json.dumps(dict(zip(FEATURES, fitted.tolist(), strict=True)), indent=2) + "\n")
    right = np.mean((features @ fitted > 0) == truths)
    logger.info(
        "%d judgements, %d of people, %.1f %% right", len(truths), truths.sum(), 100 * right
    )
