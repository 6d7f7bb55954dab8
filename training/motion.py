"""Refit the motion filter's model to motion capture, so that its predictions are honest."""

import argparse
import json
import logging
from collections.abc import Sequence
from copy import copy
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.stats import chi2

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.simulation.meshes.human import random_human
from ellipsoid_perception.simulation.meshes.motion import CLIP_RATE, Clip, training_clips
from ellipsoid_perception.tracking.motion import CENTRE, MODEL_FILE, MotionFilter, MotionModel
from training.ship import ship

logger = logging.getLogger(__name__)

_STRIDES = 3, 2, 6  # frames of a clip for each of the tracker's: 10, 15 and 5 Hz
_HORIZONS = 0.2, 0.6, 1.0  # s
_LONGEST = 15.0  # s of a clip
_ERROR, _JITTER = 0.025, (0.001, 0.008)  # m that a fit states; the range of m by which it shakes
_START = MotionModel(0.6, 2.0, 0.02, 0.5, 0.3, 0.02, 0.5, 1.0)
_DEGREES = 5.0  # of freedom of the errors, whose tails are heavy
_COVERAGE = 0.95

Way = tuple[float, Floats, Floats]
"""The period in seconds, and the true centres (T, 3) and the measured ones."""


def sampled_ways(clips: Sequence[Clip], rng: np.random.Generator) -> list[Way]:
    ways = []
    for index, clip in enumerate(clips):
        human, stride = random_human(rng, 1.7), _STRIDES[index % len(_STRIDES)]
        frames = slice(0, round(_LONGEST * CLIP_RATE), stride)
        centres = np.array([CENTRE @ human.posed(pose).joints for pose in clip.poses[frames]])
        centres += clip.path[frames] * human.leg_length
        ways.append((stride / CLIP_RATE, centres, rng.normal(centres, rng.uniform(*_JITTER))))
    return ways


def prediction_errors(
    ways: Sequence[Way], model: MotionModel, horizons: Sequence[float] = _HORIZONS
) -> tuple[Floats, Floats]:
    """The misses (N, 3) of the predictions at these `horizons`, and the variances (N, 3) stated."""
    misses, variances = [], []
    for period, true, measured in ways:
        motion = MotionFilter(measured[0], _ERROR, model)
        for frame in range(1, len(true)):
            motion.predict(period)
            motion.update(measured[frame], _ERROR)
            horizon = horizons[frame % len(horizons)]
            if (later := frame + round(horizon / period)) < len(true):
                ahead = copy(motion)
                ahead.predict((later - frame) * period)
                misses.append(ahead.position - true[later])
                variances.append(ahead.covariance.diagonal()[:3])
    return np.array(misses), np.array(variances)


def fit_motion(ways: Sequence[Way], evaluations: int) -> MotionModel:
    """The likeliest model by Student's t, scaled so that its 95 % region holds at 1 s."""

    def loss(logarithms: Floats) -> float:
        misses, variances = prediction_errors(ways, MotionModel(*np.exp(logarithms)))
        squares = (misses**2 / variances).sum(axis=1)
        tails = (_DEGREES + 3) * np.log1p(squares / _DEGREES)
        return float(np.mean(np.log(variances).sum(axis=1) + tails))

    start = np.log(_START)
    simplex = start + 0.7 * np.eye(len(start) + 1, len(start), -1)
    options = {"maxfev": evaluations, "initial_simplex": simplex}
    model = MotionModel(*np.exp(minimize(loss, start, method="Nelder-Mead", options=options).x))
    for _ in range(4):
        misses, variances = prediction_errors(ways, model, _HORIZONS[-1:])
        scale = np.quantile((misses**2 / variances).sum(axis=1), _COVERAGE) / chi2.ppf(_COVERAGE, 3)
        model = model._replace(**{k: scale * v for k, v in model._asdict().items() if "noise" in k})
    return MotionModel(*(float(f"{value:.3g}") for value in model))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.motion", description=__doc__)
    parser.add_argument("motion", type=Path, help="a folder of motion capture clips")
    parser.add_argument("--folder", type=Path, default=Path("out/motion"), help="for the model")
    parser.add_argument("--keep", action="store_true", help="do not put it in the package")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        clips = training_clips(args.motion)
    except InputError as error:
        parser.error(str(error))
    model = fit_motion(sampled_ways(clips, np.random.default_rng(0)), evaluations=250)
    logger.info("%s", model)
    args.folder.mkdir(parents=True, exist_ok=True)
    (args.folder / MODEL_FILE).write_text(json.dumps(model._asdict(), indent=2) + "\n")
    if not args.keep:
        ship([args.folder / MODEL_FILE])


if __name__ == "__main__":
    main()
