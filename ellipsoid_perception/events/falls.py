"""The probability that someone has just fallen: a small network, which `training.falls` fits."""

import json
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.detection.network import read_weights
from ellipsoid_perception.events.pose_features import PoseFeatures
from ellipsoid_perception.results import POSTURES
from ellipsoid_perception.scene.background.supports import FAR_FROM_WALLS

MODEL_FILE = "falls.json"
MEMORY = 4.0  # s of someone's past that are judged
_STEP = 0.1  # s between the samples of it
_AGO = np.arange(MEMORY, -_STEP / 2, -_STEP)
_SPANS = 3, 7, 15, 35  # steps, over which the greatest drop is taken
_RECENT = 5  # steps
# Heights in metres, for an adult.
_LOW, _LEAST_DROP, _ARRIVED = 0.45, 0.15, 0.08
_HIDDEN_FOR = 0.25, 2.0  # s, between which someone may have fallen out of sight


def describe_descent(past: Sequence[PoseFeatures], time: float) -> Floats | None:
    """The features of someone's latest poses; None unless they went down, low or out of sight."""
    last = past[-1]
    hidden = time - last.time
    is_low = min(last.pelvis, last.neck, last.top - 0.3) < _LOW
    is_hidden = hidden > _HIDDEN_FOR[0]
    if hidden > _HIDDEN_FOR[1] or not (is_low or is_hidden):
        return None
    times, *channels = np.array(past).T[: PoseFeatures._fields.index("bottom")]
    tops, necks = channels[2], channels[4]
    x, y, *levels, size, area, seat, wall, posture = (
        np.interp(time - _AGO, times, channel) for channel in channels
    )
    heights = np.array(levels) / math.sqrt(size[:-10].mean())  # in which a free fall takes as long
    drops = [(heights[:, :-span] - heights[:, span:]).max(axis=1) for span in _SPANS]
    if drops[-1].max() < _LEAST_DROP:
        return None
    top, _, neck, pelvis = heights
    trunk = (neck + pelvis) / 2
    arrivals = [_arrival(each) for each in (*heights, trunk)]
    impacts = [h[max(at - 4, 0)] - h[at] for h, at in zip(heights, arrivals, strict=False)]
    progress = (trunk.max() - trunk) / (np.ptp(trunk) + 1e-6)
    before = np.arange(len(_AGO)) <= arrivals[-1]
    start, way = before & (progress < 0.25), 1e-3 + before * np.maximum(progress - progress**2, 0)
    return np.array(
        [
            *np.concatenate(drops),
            *heights[:, -1],
            *heights.max(axis=1),
            *impacts,
            min(_AGO[arrivals[-1]], 1.5),
            np.ptp(top[-_RECENT:]),
            trunk[-1] - trunk[-_RECENT],
            math.hypot(x[-1] - x[-_RECENT], y[-1] - y[-_RECENT]),
            hidden,
            *(is_hidden * _last_speed(times, each) for each in (tops, necks)),
            is_hidden * last.top,
            area[-1] / area.max(),
            *(_share(np.rint(posture) == POSTURES.index(p), start) for p in ("sitting", "lying")),
            _share(seat, start),
            seat[-1],
            _share(FAR_FROM_WALLS - wall, way),
            _share(neck - pelvis, way),
            min(np.median(np.diff(times)), 1.0) if len(times) > 1 else 1.0,
        ]
    )


def fall_probability(features: Floats) -> float:
    hidden, biases, outputs, constant = shipped_model()
    return (1 + math.tanh((np.tanh(features @ hidden + biases) @ outputs + constant) / 2)) / 2


@cache
def shipped_model() -> list[Floats]:
    model = json.loads(read_weights(MODEL_FILE))
    return [np.array(model[name]) for name in ("hidden", "biases", "outputs", "constant")]


def _last_speed(times: Floats, heights: Floats) -> float:
    """How fast they were going down when last seen."""
    return float(np.interp(times[-1] - 2 * _STEP, times, heights) - heights[-1]) / (2 * _STEP)


def _arrival(heights: Floats) -> int:
    """The first sample after the highest that is about as low as the last."""
    highest = int(heights.argmax())
    return highest + int(np.argmax(heights[highest:] < heights[-1] + _ARRIVED))


def _share(values: Floats, weights: Floats) -> float:
    return float(np.sum(values * weights) / (weights.sum() + 1e-9))
