"""The law of the radius W in X = μ + Σ^½ W U, with density t^(d−1) exp(−(t−1)²/2σ²) / J_(d−1)."""

import math

from ellipsoid_perception.core.kernels import kernel

# Exact points would drive σ to 0 and the likelihood to infinity.
MIN_SIGMA = 1e-6
# A filled blob would drive σ to infinity and Σ to 0, since the limit is a Gaussian.
MAX_SIGMA = 1.0
# After a secant step this small, σ is right to about six digits. Three steps are usual.
_LAST_STEP, _MAX_STEPS = 1e-4, 20


@kernel
def radial_integral(order: int, sigma: float) -> float:
    """J_q(σ), the integral over t > 0 of t^q exp(−(t−1)²/2σ²), by the paper's recurrence."""
    variance = sigma * sigma
    current = sigma * math.sqrt(0.5 * math.pi) * math.erfc(-math.sqrt(0.5) / sigma)
    following = current + variance * math.exp(-0.5 / variance)
    for q in range(order):
        current, following = following, following + (q + 1) * variance * current
    return current


@kernel
def log_normalizer(dimension: int, sigma: float) -> float:
    """log C_d for Σ = I."""
    half = 0.5 * dimension
    area = math.log(2.0) + half * math.log(math.pi) - math.lgamma(half)
    return -area - math.log(radial_integral(dimension - 1, sigma))


@kernel
def mean_square_residual(dimension: int, sigma: float) -> float:
    """E[(W − 1)²], in a form that does not cancel for small σ."""
    ratio = radial_integral(dimension - 2, sigma) / radial_integral(dimension - 1, sigma)
    return sigma * sigma * (dimension - (dimension - 1) * ratio)


@kernel
def most_likely_sigma(dimension: int, mean_square: float) -> float:
    """The σ within bounds at which E[(W − 1)²] is `mean_square`: the likelihood's maximum."""
    sigma = min(max(math.sqrt(mean_square), MIN_SIGMA), MAX_SIGMA)
    # The secant method on the logarithms, where the slope lies between 2 and 4.
    slope, step, previous = 2.0, 0.0, 0.0
    for _ in range(_MAX_STEPS):
        miss = math.log(mean_square / mean_square_residual(dimension, sigma))
        if step != 0.0:
            slope = min(max((previous - miss) / step, 2.0), 4.0)
        step, previous = miss / slope, miss
        sigma = min(max(sigma * math.exp(step), MIN_SIGMA), MAX_SIGMA)
        if abs(step) < _LAST_STEP or sigma == (MAX_SIGMA if step > 0.0 else MIN_SIGMA):
            break
    return sigma
