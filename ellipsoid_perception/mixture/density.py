"""Samples and moments of one ellipsoidal density, through X = μ + Σ^½ W U."""

import math
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture.radial import mean_square_residual, radial_integral


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments in the paper's two lemmas, exact for any σ."""

    mean: Floats
    """(d,) E[X] = μ."""
    covariance: Floats
    """(d, d) Var X = Σ* / d."""
    moment_shape: Floats
    """(d, d) Σ* = E[W²] Σ, which is what the paper's estimators of Σ converge to."""
    radius_variance: float
    """The variance of the Mahalanobis distance under Σ*: what its estimator of σ² converges to."""
    residual_covariance: Floats
    """(d, d) Var X*, for X* = X − (X − μ) / that distance. Back-fitting averages X*."""


def moments(center: Floats, shape: Floats, sigma: float) -> Moments:
    """The moments of the density with centre μ (d,), matrix Σ (d, d) and thickness σ."""
    d = len(center)
    # E[W] − 1 by the recurrence, so that Var W is no difference of two numbers near 1.
    excess = (d - 1) * sigma**2 * radial_integral(d - 2, sigma) / radial_integral(d - 1, sigma)
    variance = mean_square_residual(d, sigma) - excess**2
    square = variance + (1 + excess) ** 2
    residual = variance + (math.sqrt(square) - 1 - excess) ** 2
    return Moments(
        center, square * shape / d, square * shape, variance / square, residual * shape / d
    )


def draw(
    center: Floats, shape: Floats, sigma: float, count: int, rng: np.random.Generator
) -> Floats:
    """`count` exact samples (count, d) of that density."""
    directions = rng.standard_normal((count, len(center)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = _draw_radii(len(center), sigma, count, rng)
    return center + (radii[:, None] * directions) @ np.linalg.cholesky(shape).T


def _draw_radii(d: int, sigma: float, count: int, rng: np.random.Generator) -> Floats:
    """Rejection from a Gaussian about the mode: log t lies below its tangent there."""
    mode = 0.5 + math.sqrt(0.25 + (d - 1) * sigma**2)
    radii = np.empty(0)
    while len(radii) < count:
        ratios = rng.normal(1.0, sigma / mode, count - len(radii))
        ratios = ratios[ratios > 0]
        accepted = rng.random(len(ratios)) < (ratios * np.exp(1 - ratios)) ** (d - 1)
        radii = np.concatenate([radii, mode * ratios[accepted]])
    return radii
