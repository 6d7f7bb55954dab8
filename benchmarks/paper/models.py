"""The models that the paper simulates, and the peers that are fitted to them."""

from collections.abc import Callable

import numpy as np
from scipy.stats import special_ortho_group

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture.estimator import EllipsoidMixture

SIGMA = 0.01
ELLIPSOID = np.diag([100.0, 50.0, 50.0]) ** 2
ELLIPSE = np.array([[100.0, 50.0], [50.0, 50.0]]) ** 2
CHAIN_LINK, CHAIN_STEP = 100 * ELLIPSOID, 1800.0
CLUTTER_SIDE = 300.0

Fit = Callable[[Floats], tuple[Floats, Floats]]
"""From points (N, d) to one ellipsoid's μ (d,) and Σ (d, d)."""


def posed(shape: Floats, rng: np.random.Generator) -> EllipsoidMixture:
    """One ellipsoid of that shape, turned and moved at random."""
    turn = special_ortho_group.rvs(len(shape), random_state=rng)
    center = rng.uniform(-1000, 1000, len(shape))
    return EllipsoidMixture.from_parameters(center, turn @ shape @ turn.T, SIGMA, random_state=rng)


def chain(size: int, rng: np.random.Generator, turned: bool = True) -> EllipsoidMixture:
    """`size` equal ellipsoids in a row, each overlapping the next."""
    turn = special_ortho_group.rvs(3, random_state=rng) if turned else np.eye(3)
    centers = np.outer(CHAIN_STEP * np.arange(size), turn[:, 0])
    shape = turn @ CHAIN_LINK @ turn.T
    return EllipsoidMixture.from_parameters(centers, shape, SIGMA, random_state=rng)


def cluttered(
    truth: EllipsoidMixture, count: int, share: float, rng: np.random.Generator
) -> Floats:
    """`count` points, of which `share` are uniform in a cube about the first centre."""
    strays = round(share * count)
    clutter = truth.centers_[0] + CLUTTER_SIDE * rng.uniform(-0.5, 0.5, (strays, 3))
    return rng.permutation(np.vstack([truth.sample(count - strays)[0], clutter]))


def ours(method: str, outliers: bool = False) -> Fit:
    def fit(points: Floats) -> tuple[Floats, Floats]:
        model = EllipsoidMixture(method=method, outliers=outliers).fit(points)
        return model.centers_[0], model.shapes_[0]

    return fit


def ctef(points: Floats) -> tuple[Floats, Floats]:
    from ctef.ctef import ctef as fit

    result = fit(points)
    return result["center"], result["Lambda"] @ result["Lambda"].T


def gaussian(points: Floats) -> tuple[Floats, Floats]:
    """scikit-learn's Gaussian, read as the shell of the same covariance."""
    from sklearn.mixture import GaussianMixture

    model = GaussianMixture(random_state=0).fit(points)
    return model.means_[0], points.shape[1] * model.covariances_[0]


def opencv(points: Floats) -> tuple[Floats, Floats]:
    import cv2

    center, lengths, degrees = cv2.fitEllipse(points.astype(np.float32))
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.array([[cos, -sin], [sin, cos]]) * lengths / 2
    return np.array(center), axes @ axes.T
