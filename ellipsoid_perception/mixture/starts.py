"""First guesses for EM."""

import itertools
import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.mixture.components import Components, FitError
from ellipsoid_perception.mixture.paper_step import FITTED, match_moments
from ellipsoid_perception.mixture.radial import MAX_SIGMA, MIN_SIGMA

# k-means only has to be roughly right: the best of a few short runs on a sample will do.
_KMEANS_POINTS, _KMEANS_RUNS, _KMEANS_STEPS = 1000, 3, 10
# The distance to this neighbour measures how crowded a point's surroundings are.
_NEIGHBOUR = 8

Ellipsoid = tuple[Floats, Floats, float]
"""μ (d,), Σ (d, d) and σ."""


def direct(points: Floats, shares: Floats) -> Ellipsoid:
    """The paper's direct estimates from `points` (N, d) with weights `shares` (N,)."""
    d = points.shape[1]
    center, shape = np.empty(d), np.empty((d, d))
    columns, shares = np.array(points.T, order="C"), np.array(shares, np.float64)
    outcome, sigma = match_moments(columns, shares, len(shares), 0, center, shape)
    if outcome != FITTED:
        raise FitError(
            "a component has no size: its points are too few, repeated or flat. "
            "Use fewer components, or allow outliers if a few points lie far from the rest"
        )
    return center, shape, sigma


def algebraic(points: Floats, shares: Floats) -> Ellipsoid:
    """The least-squares quadric, which needs no guess and stays right on a part of a shell.

    Where that quadric is no ellipsoid, this is the least-squares sphere of the whitened points.
    """
    mean, shape, _ = direct(points, shares)
    d = len(mean)
    factor = np.linalg.cholesky(shape)
    local = np.linalg.inv(factor) @ (points - mean).T
    # |y|² = yᵀ B y + bᵀ y + c with B of no trace, a normalisation that turns with the points.
    design = np.array([*traceless_terms(local), *local, np.ones(len(points))])
    weighted = design * shares
    solution = np.linalg.lstsq(weighted @ design.T, weighted @ (local**2).sum(axis=0), None)[0]
    quadric = np.eye(d)
    for (i, j), value in zip(_pairs(d), solution, strict=False):
        quadric[i, j] -= value / 2
        quadric[j, i] -= value / 2
        quadric[-1, -1] += (i == j) * value
    if np.linalg.eigvalsh(quadric)[0] > 0:
        inverse = np.linalg.inv(quadric)
        center = inverse @ solution[-d - 1 : -1] / 2
    else:
        quadric = inverse = np.eye(d)
        center = sphere_center(local.T, shares)
    offsets = local - center[:, None]
    radii = np.sqrt((offsets * (quadric @ offsets)).sum(axis=0))
    radius = np.average(radii, weights=shares)
    spread = math.sqrt(np.average((radii / radius - 1) ** 2, weights=shares))
    sigma = min(max(spread, MIN_SIGMA), MAX_SIGMA)
    return mean + factor @ center, radius**2 * factor @ inverse @ factor.T, sigma


def traceless_terms(vectors: Floats) -> list[Floats]:
    """A basis of the quadratic forms of no trace, each (N,), at `vectors` (d, N)."""
    return [vectors[i] * vectors[j] - (i == j) * vectors[-1] ** 2 for i, j in _pairs(len(vectors))]


def _pairs(d: int) -> list[tuple[int, int]]:
    """The upper entries of a matrix, less the last, which its trace fixes."""
    return list(itertools.combinations_with_replacement(range(d), 2))[:-1]


def sphere_center(points: Floats, shares: Floats) -> Floats:
    """The centre (d,) of the algebraic least-squares sphere."""
    mean = shares @ points / shares.sum()
    centered = points - mean
    weighted = centered.T * shares
    squares = weighted @ (centered**2).sum(axis=1)
    return mean + np.linalg.lstsq(weighted @ centered, squares, None)[0] / 2


def assemble(ellipsoids: list[Ellipsoid], masses: Floats, outlier_weight: float) -> Components:
    """Components that share what the outliers leave in proportion to `masses`."""
    centers, shapes, sigmas = map(np.array, zip(*ellipsoids, strict=True))
    weights = masses * ((1 - outlier_weight) / masses.sum())
    return Components(centers, shapes, sigmas, weights, outlier_weight)


def kmeans(points: Floats, shares: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Labels (N,) of `size` clusters. Points count in proportion to `shares`, which may be 0."""
    if size == 1:
        return np.zeros(len(points), int)
    from scipy.cluster.vq import ClusterError, kmeans2, vq

    # Systematic resampling keeps every point of a small, evenly weighted set.
    marks = (np.arange(_KMEANS_POINTS) + rng.random()) / _KMEANS_POINTS
    chosen = np.searchsorted(np.cumsum(shares), marks * shares.sum()).clip(max=len(points) - 1)
    centered = points - points[chosen].mean(axis=0)
    sample = centered[chosen]
    best, least = None, math.inf
    for _ in range(_KMEANS_RUNS):
        seeds = _spread_seeds(sample, size, rng)
        try:
            means = kmeans2(sample, seeds, _KMEANS_STEPS, minit="matrix", missing="raise")[0]
        except ClusterError:
            continue
        inertia = np.square(vq(sample, means)[1]).sum()
        if inertia < least * (1 - 1e-9):
            best, least = means, inertia
    if best is None:
        raise FitError(f"the points do not form {size} clusters: use fewer components")
    return vq(centered, best)[0]


def _spread_seeds(points: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Greedy k-means++: of a few candidates far from the seeds so far, keep the best.

    SciPy's own seeding tries one candidate, which often leaves two seeds in one cluster.
    """
    from scipy.spatial.distance import cdist

    seeds: list[Floats] = []
    nearest, odds = np.full(len(points), np.inf), np.ones(len(points))
    for _ in range(size):
        cumulative = np.cumsum(odds)
        candidates = points[np.searchsorted(cumulative, rng.random(size + 1) * cumulative[-1])]
        squares = np.minimum(nearest, cdist(candidates, points, "sqeuclidean"))
        best = squares.sum(axis=1).argmin() if seeds else 0
        seeds.append(candidates[best])
        odds = nearest = squares[best]
    return np.array(seeds)


def crowded(points: Floats, share: float) -> Mask:
    """The given share of the points that have the closest neighbours: the least like clutter."""
    from scipy.spatial import cKDTree

    gaps = cKDTree(points).query(points, [min(_NEIGHBOUR, len(points) - 1) + 1])[0][:, 0]
    return gaps <= np.quantile(gaps, share) * (1 + 1e-9)
