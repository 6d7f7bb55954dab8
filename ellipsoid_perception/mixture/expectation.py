"""The E-step: memberships and the likelihood, in log space."""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.mixture.radial import log_normalizer
from ellipsoid_perception.mixture.whitening import HIDDEN, RADIUS, decode, locate

# exp(−36) is lost when added to 1 in double precision.
_UNDERFLOW = -36.0
_TAYLOR = tuple(1.0 / math.factorial(power) for power in range(9, -1, -1))


@inner_kernel
def _exp(x: float) -> float:
    """exp(x) for x ≤ 0, to 1e-13 absolute. Unlike the C library's, it vectorises."""
    reduced = x / 64.0
    value = 0.0
    for coefficient in _TAYLOR:
        value = value * reduced + coefficient
    for _ in range(6):
        value *= value
    return value if x > _UNDERFLOW else 0.0


@kernel
def expect(
    points: Floats,
    views: Floats,
    unknowns: Floats,
    frames: Floats,
    log_scales: Floats,
    sigmas: Floats,
    weights: Floats,
    memberships: Floats,
    log_densities: Floats,
) -> None:
    """Fill `memberships` (K + 1, N) and the mixture's `log_densities` (N,) at `points` (d, N).

    `log_scales` (K + 1,) holds log |det frame| of each component, then the outliers' log density.
    """
    d, count = points.shape
    size = len(sigmas)
    whitening = np.empty((d, d))
    located, totals = np.empty((2, count)), np.empty(count)

    level = math.log(weights[size]) + log_scales[size]
    for n in range(count):
        memberships[size, n] = level
        log_densities[n] = level
        totals[n] = 0.0
    for k in range(size):
        level = decode(unknowns[k], frames[k], whitening) + log_scales[k]
        level += math.log(weights[k]) + log_normalizer(d, sigmas[k])
        locate(whitening, unknowns[k], points, views, count, located)
        precision = 1.0 / (sigmas[k] * sigmas[k])
        for n in range(count):
            residual, hidden = located[RADIUS, n] - 1.0, located[HIDDEN, n]
            value = level - 0.5 * (precision * residual * residual + hidden * hidden)
            memberships[k, n] = value
            log_densities[n] = max(log_densities[n], value)

    for k in range(size + 1):
        for n in range(count):
            memberships[k, n] = _exp(memberships[k, n] - log_densities[n])
            totals[n] += memberships[k, n]
    for n in range(count):
        log_densities[n] += math.log(totals[n])
        totals[n] = 1.0 / totals[n]
    for k in range(size + 1):
        for n in range(count):
            memberships[k, n] *= totals[n]
