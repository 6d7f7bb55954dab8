"""The paper's EM, in which each ellipsoid is free in place and shape.

`EllipsoidMixture` runs it, and so does the tracker for the body models `head_body` and `free` and
for the paper's estimators. The jointed body has an EM of its own, in `body/`.
"""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.mixture.components import Components, EmResult, FitError, Prior
from ellipsoid_perception.mixture.expectation import expect
from ellipsoid_perception.mixture.likelihood_step import penalty, raise_likelihood
from ellipsoid_perception.mixture.paper_step import (
    BACKFIT_ROUNDS,
    DIVERGED,
    FITTED,
    FLAT,
    match_moments,
)
from ellipsoid_perception.mixture.radial import log_normalizer, mean_square_residual
from ellipsoid_perception.mixture.whitening import decode, encode, gram, invert_factor, slot

# Each method as the rounds of back-fitting that its M-step makes.
_LIKELIHOOD = -1
METHODS = {"ml": _LIKELIHOOD, "backfit": BACKFIT_ROUNDS, "direct": 0}

# The M-step skips a membership below this, or below `tol` if that is less.
_NEGLIGIBLE = 1e-2

# A prior as the kernels take it: frames, their log determinants, the means and precisions of
# the unknowns, the expected sigmas, their count, and each class's count.
_Penalties = tuple[Floats, Floats, Floats, Floats, Floats, float, Floats]

_NOT_FINITE = 3
_FAILURES = {
    FLAT: "a component has no size: its points are too few, repeated or flat. "
    "Use fewer components or more points",
    DIVERGED: "back-fitting diverged: it needs points all around each ellipsoid and no clutter. "
    'Use method "ml"',
    _NOT_FINITE: "the likelihood is not finite: remove NaN, infinite and huge values from the "
    "points and the starting components",
}


def run_em(
    points: Floats,
    start: Components,
    *,
    sample_weight: Floats | None = None,
    prior: Prior | None = None,
    outlier_density: float = 0.0,
    views: Floats | None = None,
    method: str = "ml",
    max_iter: int = 100,
    tol: float = 1e-3,
) -> EmResult:
    """Fit a mixture to `points` (N, d) by EM, in one compiled call.

    Args:
        start: Where to begin. A class that starts with no weight gains none without a prior.
        sample_weight: (N,) how many points each one counts for.
        prior: Used by "ml" alone. A component with no points comes to rest at it.
        outlier_density: The density of the uniform class, 1 / its volume; 0 for no such class.
        views: (N, d) unit vectors from each point to the camera that saw it, zero if unknown.
            A shell's density fades behind its silhouette, and is unchanged in front of it.
        method: "ml", which never lowers the penalised likelihood, "backfit" or "direct".
        max_iter: The most M-steps. With 0, `start` is only evaluated.
        tol: Stop once a step changes the objective by less than this per unit of weight.

    Raises:
        FitError: One of the paper's methods diverged or lost a component, or the input is unusable.
    """
    count, d = points.shape
    size = len(start.sigmas)
    if method not in METHODS:
        raise FitError(f"unknown method {method!r}: choose one of {', '.join(METHODS)}")
    centers, shapes = _own(start.centers, size, d), _own(start.shapes, size, d, d)
    sigmas, weights = _own(start.sigmas, size), np.empty(size + 1)
    weights[:size], weights[size] = start.weights, start.outlier_weight
    memberships, log_densities = np.empty((size + 1, count)), np.empty(count)
    outcome, log_likelihood, n_iter, converged = _iterate(
        _own(points.T, d, count),
        np.empty((0, count)) if views is None else _own(views.T, d, count),
        np.ones(count) if sample_weight is None else _own(sample_weight, count),
        centers,
        shapes,
        sigmas,
        weights,
        _prepare(prior if method == "ml" else None, size, d),
        float(outlier_density),
        METHODS[method],
        int(max_iter),
        float(tol),
        memberships,
        log_densities,
    )
    if outcome != FITTED:
        raise FitError(_FAILURES[outcome])
    fitted = Components(centers, shapes, sigmas, weights[:size], float(weights[size]))
    return EmResult(fitted, log_likelihood, n_iter, converged, memberships, log_densities)


def _own(array: Floats, *shape: int) -> Floats:
    """A copy of the one type that the kernels are compiled for. They check no bounds."""
    copy = np.array(array, np.float64, order="C")
    if copy.shape != shape:
        raise FitError(f"an array of shape {copy.shape} was given where {shape} is needed")
    return copy


def _prepare(prior: Prior | None, size: int, d: int) -> _Penalties:
    """No prior is one of no strength, about unit spheres."""
    unknowns = d * (d + 3) // 2
    frames, log_scales = np.zeros((size, d, d)), np.zeros(size + 1)
    means, precisions = np.zeros((size, unknowns)), np.zeros((size, unknowns, unknowns))
    if prior is None:
        frames[:] = np.eye(d)
        return frames, log_scales, means, precisions, np.ones(size), 0.0, np.zeros(size + 1)
    means[:, :d] = prior.centers
    precisions[:, :d, :d] = prior.center_precisions
    _adopt_axes(
        _own(prior.rotations, size, d, d),
        _own(prior.semi_axes, size, d),
        _own(prior.shape_precisions, size, d, d),
        frames,
        log_scales,
        precisions,
    )
    sigmas, counts = _own(prior.sigmas, size), _own(prior.weights, size + 1) * prior.weight_count
    return frames, log_scales, means, precisions, sigmas, float(prior.sigma_count), counts


@kernel
def _adopt_axes(
    rotations: Floats,
    semi_axes: Floats,
    shape_precisions: Floats,
    frames: Floats,
    log_scales: Floats,
    precisions: Floats,
) -> None:
    """Make each expected ellipsoid a frame, longest axis first so that shear tips that one."""
    size, d = semi_axes.shape
    ranks = np.empty(d, np.int64)
    for k in range(size):
        for i in range(d):
            ranks[i] = 0
            for j in range(d):
                tie = semi_axes[k, j] == semi_axes[k, i] and j < i
                ranks[i] += semi_axes[k, j] > semi_axes[k, i] or tie
        for i in range(d):
            log_scales[k] -= math.log(semi_axes[k, i])
            for j in range(d):
                frames[k, ranks[i], j] = rotations[k, j, i] / semi_axes[k, i]
                if ranks[j] <= ranks[i]:
                    entry = slot(d, ranks[i], ranks[j])
                    precisions[k, entry, entry] = shape_precisions[k, i, j]


@kernel
def _gather(
    points: Floats,
    views: Floats,
    sample_weight: Floats,
    memberships: Floats,
    negligible: float,
    members: Floats,
    member_views: Floats,
    shares: Floats,
) -> int:
    """Pack the points that belong to one component, with their weights. Returns how many."""
    chosen = np.empty(len(memberships), np.uint32)
    count = 0
    for n in range(len(memberships)):
        chosen[count] = n
        count += memberships[n] > negligible
    for n in range(count):
        shares[n] = memberships[chosen[n]] * sample_weight[chosen[n]]
    for i in range(len(points)):
        for n in range(count):
            members[i, n] = points[i, chosen[n]]
    for i in range(len(views)):
        for n in range(count):
            member_views[i, n] = views[i, chosen[n]]
    return count


@inner_kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for n in range(len(left)):
        total += left[n] * right[n]
    return total


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@kernel
def _iterate(
    points: Floats,
    views: Floats,
    sample_weight: Floats,
    centers: Floats,
    shapes: Floats,
    sigmas: Floats,
    weights: Floats,
    penalties: _Penalties,
    outlier_density: float,
    rounds: int,
    max_iter: int,
    tol: float,
    memberships: Floats,
    log_densities: Floats,
) -> tuple[int, float, int, bool]:
    """Update the components in place. Returns outcome, log-likelihood, M-steps and convergence."""
    d, count = points.shape
    size = len(sigmas)
    frames, log_scales, means, precisions, prior_sigmas, sigma_count, weight_counts = penalties
    unknowns, squares = np.empty(means.shape), np.empty(size)
    members, member_views = np.empty((d, count)), np.empty((len(views), count))
    shares, whitening = np.empty(count), np.empty((d, d))
    log_scales[size] = math.log(outlier_density)
    if outlier_density == 0.0:
        weights[size] = weight_counts[size] = 0.0
    for k in range(size):
        squares[k] = mean_square_residual(d, prior_sigmas[k])
        if not encode(centers[k], shapes[k], frames[k], unknowns[k]):
            return FLAT, 0.0, 0, False
    mass = 0.0
    for n in range(count):
        mass += sample_weight[n]
    unit = mass if mass > 0.0 else 1.0

    n_iter, objective, negligible = 0, -math.inf, min(tol, _NEGLIGIBLE)
    flat, undone = unknowns.reshape(unknowns.size), False
    last_unknowns, last_sigmas, last_weights = (
        np.empty(len(flat)),
        np.empty(size),
        np.empty(size + 1),
    )
    while True:
        total = 0.0
        for k in range(size + 1):
            total += weights[k]
        for k in range(size + 1):
            weights[k] /= total
        expect(
            points, views, unknowns, frames, log_scales, sigmas, weights, memberships, log_densities
        )
        log_likelihood = _dot(sample_weight, log_densities)
        if not math.isfinite(log_likelihood):
            return _NOT_FINITE, 0.0, n_iter, False
        previous, objective = objective, log_likelihood
        for k in range(size):
            pseudo_point = log_normalizer(d, sigmas[k]) - 0.5 * squares[k] / (sigmas[k] * sigmas[k])
            objective += sigma_count * pseudo_point - penalty(unknowns[k], means[k], precisions[k])
        for k in range(size + 1):
            if weight_counts[k] > 0.0:
                objective += weight_counts[k] * math.log(weights[k])
        if rounds == _LIKELIHOOD and objective < previous and not undone:
            # Only the skipped memberships can have caused this, so nothing is left to gain.
            _copy(last_unknowns, flat)
            _copy(last_sigmas, sigmas)
            _copy(last_weights, weights)
            undone = True
            continue
        converged = undone or abs(objective - previous) < tol * unit
        if converged or n_iter >= max_iter:
            break

        n_iter += 1
        _copy(flat, last_unknowns)
        _copy(sigmas, last_sigmas)
        _copy(weights, last_weights)
        for k in range(size + 1):
            if mass > 0.0 or _dot(weight_counts, weight_counts) > 0.0:
                weights[k] = _dot(sample_weight, memberships[k]) + weight_counts[k]
        for k in range(size):
            used = _gather(
                points,
                views,
                sample_weight,
                memberships[k],
                negligible,
                members,
                member_views,
                shares,
            )
            if rounds == _LIKELIHOOD:
                sigmas[k] = raise_likelihood(
                    members,
                    member_views,
                    shares,
                    used,
                    frames[k],
                    means[k],
                    precisions[k],
                    sigmas[k],
                    sigma_count,
                    squares[k],
                    unknowns[k],
                )
                continue
            outcome, sigmas[k] = match_moments(members, shares, used, rounds, centers[k], shapes[k])
            if outcome != FITTED:
                return outcome, 0.0, n_iter, False
            encode(centers[k], shapes[k], frames[k], unknowns[k])

    inverse = np.empty((d, d))
    for k in range(size):
        decode(unknowns[k], frames[k], whitening)
        gram(whitening, inverse)
        if not invert_factor(inverse):
            return FLAT, 0.0, n_iter, False
        gram(inverse, shapes[k])
        for i in range(d):
            centers[k, i] = unknowns[k, i]
    return FITTED, log_likelihood / unit, n_iter, converged
