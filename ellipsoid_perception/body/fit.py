"""Fitting one person's mixture: cold from a head, or warm from the last frame."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from ellipsoid_perception.body.anatomy import anatomy
from ellipsoid_perception.body.skeleton import (
    HEAD,
    TO_HIPS,
    TO_TRUNK,
    Skeleton,
    head_radius,
    lay_limbs,
    lay_stack,
)
from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import Vector, as_vector, get, minus, norm, put, unit
from ellipsoid_perception.mixture.components import Components, EmResult, FitError, Prior
from ellipsoid_perception.mixture.em import run_em

logger = logging.getLogger(__name__)

_HEAD_POINTS, _BODY_POINTS = 100, 300  # the most that EM is given; more cost time and add nothing
_HEAD_REACH = 0.17  # m from its centre
# Neighbouring voxels err together, since a body is no ellipsoid. So a person counts for this
# many independent points against the priors, and less where little of them is seen.
_FULL_MASS, _FULL_AREA = 250.0, 1.0
_NOISY_RANGE = 3.5  # m at which a camera's noise equals a body's own departure from an ellipsoid
_OUTLIER_DENSITY = 0.5  # per m³; about the space within a person's reach
TOLERANCE = 0.015  # gain in log-likelihood per point at which EM stops
_WARM_TOLERANCE = 0.035  # a warm fit goes on in the next frame, so it can stop sooner
_COLD_ROUNDS = 3  # of laying the bones and fitting
_LEFT_BEHIND = 0.07  # m between a part and its bone, beyond which EM would not bring it back
_BEHIND_SURFACE = 0.04  # m from the middle of a head's visible side to its centre


@dataclass(frozen=True, eq=False)
class Sample:
    """The `points` (N, 3) that stand for a person, their `weights` (N,), and `views` (N, 3).

    A view is the unit vector toward the camera that saw the point; zero where that is unknown.
    """

    points: Floats
    weights: Floats
    views: Floats


@dataclass(frozen=True, eq=False)
class BodyFit:
    """A fitted person. `support` (K + 1,) is each part's share of points; outliers last."""

    parts: tuple[str, ...]
    components: Components
    skeleton: Skeleton
    support: Floats
    log_likelihood: float
    iterations: int

    @property
    def head(self) -> Floats:
        if self.parts[0] == "head":
            return self.components.centers[HEAD]
        return (self.skeleton.roots[HEAD] + self.skeleton.tips[HEAD]) / 2

    @property
    def trunk(self) -> Floats:
        """A point on the body's axis, below the head."""
        return self.components.centers[min(1, len(self.parts) - 1)]

    def hips(self, stature: float) -> Floats:
        """The middle of the hips."""
        spine = self.head - self.trunk
        return self.head - TO_HIPS * stature / max(math.hypot(*spine), 1e-9) * spine

    def moved(self, shift: Floats) -> "BodyFit":
        old = self.components
        components = Components(
            old.centers + shift, old.shapes, old.sigmas, old.weights, old.outlier_weight
        )
        return replace(self, components=components, skeleton=self.skeleton.moved(shift))


def draw_sample(
    points: Floats, sources: Ints, origins: Floats, head: Floats, voxel_size: float
) -> Sample:
    """Thin a person's `points` (N, 3), sparing the few on the `head`.

    `sources` (N,) indexes the cameras' `origins` (S, 3), which are NaN where there is none.
    """
    mass = _FULL_MASS * min(len(points) * voxel_size**2 / _FULL_AREA, 1.0)
    return Sample(*_thin(points, sources, origins, as_vector(head), mass))


def head_below(crown: Floats, axis: Floats, stature: float) -> Floats:
    """The centre of the head whose top is `crown`, on a body along the unit vector `axis`."""
    return crown - head_radius(stature) * axis


def behind_surface(head: Floats, sample: Sample) -> Floats:
    """The centre of a head, from the middle of what the cameras see of it."""
    return head - _BEHIND_SURFACE * (sample.weights @ sample.views) / sample.weights.sum()


def fit_cold(sample: Sample, head: Floats, axis: Floats, stature: float, config: Config) -> BodyFit:
    """Fit a body from nothing but the place of its `head` and the `axis` from its feet to there."""
    model = anatomy(config.body_model, config.components)
    head = behind_surface(head, sample)
    trunk = head - TO_TRUNK * stature * axis
    chest = np.linalg.norm(sample.points - trunk, axis=1) < 0.17 * stature
    if chest.any():
        offset = (sample.points - 2 * _BEHIND_SURFACE * sample.views)[chest].mean(axis=0) - trunk
        trunk = trunk + offset - (offset @ axis) * axis
    bones = max(len(model.parts), 2)
    skeleton = Skeleton(np.zeros((bones, 3)), np.tile(trunk, (bones, 1)), np.eye(3)[:1].copy())
    if model.has_limbs:  # with no points to draw them, limbs come to rest
        for count in (0, 0, len(sample.points)):
            part = Sample(sample.points, sample.weights * (count > 0), sample.views)
            skeleton = _lay(part, skeleton, head, trunk, stature, config)
    start, iterations = None, 0
    for _ in range(_COLD_ROUNDS):
        body = _fit(sample, skeleton, start, head, trunk, stature, config, TOLERANCE)
        iterations += body.iterations
        skeleton, start, head, trunk = body.skeleton, body.components, body.head, body.trunk
    return replace(body, iterations=iterations)


def fit_warm(
    sample: Sample, last: BodyFit, head: Floats, stature: float, config: Config
) -> BodyFit:
    """Fit a body from the `last` one, already moved to this frame, with its head near `head`."""
    start = last.components
    return _fit(sample, last.skeleton, start, head, last.trunk, stature, config, _WARM_TOLERANCE)


def _lay(
    sample: Sample, skeleton: Skeleton, head: Floats, trunk: Floats, stature: float, config: Config
) -> Skeleton:
    lay = lay_limbs if anatomy(config.body_model, config.components).has_limbs else lay_stack
    bones = skeleton.roots.copy(), skeleton.tips.copy(), skeleton.lateral.copy()
    lay(sample.points, sample.weights, as_vector(head), as_vector(trunk), stature, bones)
    return Skeleton(*bones)


def _fit(
    sample: Sample,
    skeleton: Skeleton,
    start: Components | None,
    head: Floats,
    trunk: Floats,
    stature: float,
    config: Config,
    tolerance: float,
) -> BodyFit:
    model = anatomy(config.body_model, config.components)
    skeleton = _lay(sample, skeleton, head, trunk, stature, config)
    prior = model.prior(skeleton, stature)
    start = _expected(prior) if start is None else _caught_up(start, prior)
    try:
        result = _run(sample, start, prior, config.method, config.max_iterations, tolerance)
    except FitError as error:
        # The paper's estimators break on a part seen from one side; a person must not vanish.
        logger.debug("Fitted by likelihood in this frame, since %s.", error)
        result = _run(sample, _expected(prior), prior, "ml", config.max_iterations, tolerance)
    support = result.responsibilities @ sample.weights / sample.weights.sum()
    return BodyFit(
        model.parts, result.components, skeleton, support, result.log_likelihood, result.n_iter
    )


def _run(
    sample: Sample, start: Components, prior: Prior, method: str, max_iter: int, tol: float
) -> EmResult:
    return run_em(
        sample.points,
        start,
        sample_weight=sample.weights,
        prior=prior,
        outlier_density=_OUTLIER_DENSITY,
        views=sample.views,
        method=method,
        max_iter=max_iter,
        tol=tol,
    )


def _expected(prior: Prior) -> Components:
    """The prior's own mixture, with shells thick enough to find points that are a little off."""
    axes = prior.rotations * prior.semi_axes[:, None, :]
    shapes = axes @ axes.transpose(0, 2, 1)
    return Components(
        prior.centers, shapes, 1.5 * prior.sigmas, prior.weights[:-1], prior.weights[-1]
    )


def _caught_up(start: Components, prior: Prior) -> Components:
    """`start`, with each part that its bone has left behind put where the prior expects it."""
    offsets = start.centers - prior.centers
    behind = np.einsum("ki,ki->k", offsets, offsets) > _LEFT_BEHIND**2
    if not behind.any():
        return start
    expected = _expected(prior)
    return replace(
        start,
        centers=np.where(behind[:, None], expected.centers, start.centers),
        shapes=np.where(behind[:, None, None], expected.shapes, start.shapes),
    )


@kernel
def _thin(
    points: Floats, sources: Ints, origins: Floats, head: Vector, mass: float
) -> tuple[Floats, Floats, Floats]:
    on_head = np.empty(len(points), np.bool_)
    heads = 0
    for i in range(len(points)):
        on_head[i] = norm(minus(get(points, i), head)) < _HEAD_REACH
        heads += on_head[i]
    steps = max((len(points) - heads) / _BODY_POINTS, 1.0), max(heads / _HEAD_POINTS, 1.0)
    size = _HEAD_POINTS + _BODY_POINTS + 4
    kept, weights, views = np.empty((size, 3)), np.empty(size), np.zeros((size, 3))
    count, total, due = 0, 0.0, np.zeros(2)
    for i in range(len(points)):
        kind = int(on_head[i])
        due[kind] -= 1
        if due[kind] < 0:
            due[kind] += steps[kind]
            put(kept, count, get(points, i))
            weights[count] = steps[kind]
            ray = minus(get(origins, sources[i]), get(points, i))
            if norm(ray) > 0:  # false for NaN
                put(views, count, unit(ray))
                weights[count] /= 1 + (norm(ray) / _NOISY_RANGE) ** 4
            total += weights[count]
            count += 1
    for i in range(count):
        weights[i] *= mass / total
    return kept[:count], weights[:count], views[:count]
