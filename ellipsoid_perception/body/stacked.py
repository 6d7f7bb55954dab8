"""The paper's own models: a head, and ellipsoids stacked along the body, each free in shape.

The jointed fit says only where each is expected, as a prior.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ellipsoid_perception.body.jointed import TOLERANCE
from ellipsoid_perception.body.sample import OUTLIER_DENSITY, Sample
from ellipsoid_perception.core.anatomy import ANKLES, HEAD, NECK, SHOULDERS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.vectors import across, as_vector
from ellipsoid_perception.mixture.components import Components, EmResult, FitError, Prior
from ellipsoid_perception.mixture.em import run_em

logger = logging.getLogger(__name__)

# For each part: its semi-axes across the bone (shares of stature; for the head, of its bone's
# half), its length over the bone's, how far its centre may stray across and along the bone (m),
# how much its width and length may change (shares), how far it may turn (rad), σ, and weight.
_PARTS = {
    #         wide   deep   long  across along width  length turn  σ     weight
    "head": (0.780, 0.780, 1.00, 0.050, 0.030, 0.04, 0.04, 0.10, 0.15, 0.07),
    "body": (0.135, 0.090, 1.08, 0.080, 0.004, 0.08, 0.01, 0.05, 0.28, 0.90),
    "part": (0.115, 0.080, 1.20, 0.080, 0.020, 0.15, 0.08, 0.20, 0.25, 0.30),
}
_OUTLIER_WEIGHT = 0.03
_SIGMA_COUNT, _WEIGHT_COUNT = 6.0, 40.0  # in points, of which a whole person counts for 250
_WARM_TOLERANCE = 0.1  # a warm fit goes on in the next frame, so it can stop sooner
_LEFT_BEHIND = 0.07  # m between a part and its bone, beyond which EM would not bring it back
_SOLE = 0.05  # of stature, below the ankle


@dataclass(frozen=True, eq=False)
class StackedBody:
    """The `parts` by name, their `fit`, and the centres (K, 3) at which they were `expected`."""

    parts: tuple[str, ...]
    fit: EmResult
    expected: Floats


def fit_stacked(
    sample: Sample, joints: Floats, stature: float, config: Config, last: StackedBody | None
) -> StackedBody:
    """Fit `head_body` or `free`, from the `last` fit if there is one of the same parts."""
    parts: tuple[str, ...] = ("head", "body")
    if config.body_model == "free":
        parts = (
            ("head", *["part"] * (config.components - 1)) if config.components > 1 else ("body",)
        )
    prior = _prior(parts, joints, stature)
    start, tolerance = _expected(prior), TOLERANCE
    if last is not None and last.parts == parts:
        old, tolerance = last.fit.components, _WARM_TOLERANCE
        offsets = old.centers - last.expected
        kept = np.linalg.norm(offsets, axis=1) < _LEFT_BEHIND
        start = replace(
            old,
            centers=prior.centers + np.where(kept[:, None], offsets, 0.0),
            shapes=np.where(kept[:, None, None], old.shapes, start.shapes),
        )
    fit = estimate(sample, start, config, prior, tolerance)
    by_likelihood = replace(config, method="ml") if fit is None else config
    fit = fit or estimate(sample, _expected(prior), by_likelihood, prior, tolerance)
    assert fit is not None
    return StackedBody(parts, fit, prior.centers)


def estimate(
    sample: Sample,
    start: Components,
    config: Config,
    prior: Prior | None = None,
    tolerance: float = TOLERANCE,
) -> EmResult | None:
    """EM by the configured method; None where one of the paper's estimators breaks down."""
    try:
        return run_em(
            sample.points,
            start,
            sample_weight=sample.weights,
            prior=prior,
            outlier_density=OUTLIER_DENSITY,
            views=sample.views,
            method=config.method,
            max_iter=config.max_iterations,
            tol=tolerance,
        )
    except FitError as error:
        if config.method == "ml":
            raise
        # They need points all around a shell, and a person must not vanish for want of that.
        logger.debug("Fitted by likelihood in this frame, since %s.", error)
        return None


def _prior(parts: tuple[str, ...], joints: Floats, stature: float) -> Prior:
    table = np.array([_PARTS["body" if (p, len(parts)) == ("part", 2) else p] for p in parts])
    wide, deep, long, stray, slide, widen, lengthen, turn, sigmas, weights = table.T
    spine = joints[NECK] - joints[ANKLES].mean(axis=0)
    z = spine / max(np.linalg.norm(spine), 1e-9)
    x = np.array(across(as_vector(joints[SHOULDERS[0]] - joints[SHOULDERS[1]]), as_vector(z)))
    is_head = np.array(parts) == "head"
    count, head_radius = len(parts) - is_head.sum(), 0.066 + 0.0275 * stature
    step = (np.linalg.norm(spine) + _SOLE * stature) / count
    depths = step * (np.arange(len(parts)) - is_head.sum() + 0.5)
    centers = np.where(is_head[:, None], joints[HEAD], joints[NECK] - depths[:, None] * z)
    scale, half = np.where(is_head, head_radius, stature), np.where(is_head, head_radius, step / 2)
    semi_axes = np.column_stack([wide * scale, deep * scale, long * half])
    along = np.outer(z, z)
    center_precisions = (np.eye(3) - along) / stray[:, None, None] ** 2 + along / slide[
        :, None, None
    ] ** 2
    ratios = semi_axes[:, :, None] / semi_axes[:, None, :]
    changes = np.maximum(
        turn[:, None, None] * np.abs(ratios - 1 / ratios), 2 * widen[:, None, None]
    )
    changes[:, [0, 1, 2], [0, 1, 2]] = np.column_stack([widen, widen, lengthen])
    rotations = np.tile(np.column_stack([x, np.cross(z, x), z]), (len(parts), 1, 1))
    weights = np.append(weights / weights.sum() * (1 - _OUTLIER_WEIGHT), _OUTLIER_WEIGHT)
    return Prior(
        centers,
        center_precisions,
        rotations,
        semi_axes,
        changes**-2,
        sigmas,
        _SIGMA_COUNT,
        weights,
        _WEIGHT_COUNT,
    )


def _expected(prior: Prior) -> Components:
    """The prior's own mixture, with shells thick enough to find points that are a little off."""
    axes = prior.rotations * prior.semi_axes[:, None, :]
    shapes = axes @ axes.transpose(0, 2, 1)
    return Components(
        prior.centers, shapes, 1.5 * prior.sigmas, prior.weights[:-1], prior.weights[-1]
    )
