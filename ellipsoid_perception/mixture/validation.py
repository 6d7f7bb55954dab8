"""Checks on what users hand to the estimator, each naming the cause and the remedy."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture.components import Components, FitError

# An axis this short beside the longest is flat: single precision resolves little more.
FLATNESS = 1e-6
# Squares of coordinates, and of their inverses, must stay far inside double precision.
_LARGEST = 1e50
# Enough points to prove an ordinary cloud varied, so that it need not be sorted whole.
_FIRST_LOOK = 256


def parameter_count(d: int) -> int:
    """The free parameters of one density: μ, Σ and σ."""
    return d * (d + 3) // 2 + 1


def as_points(points: ArrayLike, dimension: int | None = None) -> Floats:
    """`points` as a finite (N, d) array of doubles."""
    array = _numbers(points, "points")
    if array.ndim != 2 or array.shape[1] < 2:
        hint = f", as reshape(-1, {array.shape[-1]}) does" if array.ndim > 2 else ""
        raise FitError(
            f"points must have shape (N, d) with d ≥ 2, not {array.shape}: "
            f"give one row per point{hint}"
        )
    if dimension not in (None, array.shape[1]):
        raise FitError(
            f"the points have {array.shape[1]} coordinates but the model has {dimension}"
        )
    if not np.abs(array).max(initial=0.0) < _LARGEST:
        missing = np.count_nonzero(~np.isfinite(array).all(axis=1))
        if missing:
            raise FitError(
                f"{missing} of {len(array)} points hold NaN or infinity: "
                "drop them with points[np.isfinite(points).all(axis=1)]"
            )
        raise FitError(f"coordinates beyond {_LARGEST:g} are too large: drop or rescale them")
    return array


def as_weights(sample_weight: ArrayLike | None, count: int, name: str = "sample_weight") -> Floats:
    """(count,) weights, scaled so that those above zero average 1."""
    if sample_weight is None:
        return np.ones(count)
    weights = _numbers(sample_weight, name)
    if weights.shape != (count,):
        raise FitError(f"{name} must have shape ({count},), not {weights.shape}")
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise FitError(f"{name} must be finite, not negative, and not all zero")
    weights = weights / weights.max()
    return weights * (np.count_nonzero(weights) / weights.sum())


def as_components(
    centers: ArrayLike, shapes: ArrayLike, sigmas: ArrayLike, weights: ArrayLike | None
) -> Components:
    """Checked components. One σ serves all; weights are equal unless given, and are normalised."""
    means = as_points(np.atleast_2d(_numbers(centers, "centers"))).copy()
    size, d = means.shape
    matrices, thickness = _numbers(shapes, "shapes"), _numbers(sigmas, "sigmas")
    if matrices.shape not in ((d, d), (size, d, d)) or thickness.shape not in ((), (size,)):
        raise FitError(f"give shapes as ({size}, {d}, {d}) and sigmas as ({size},), or one for all")
    matrices = np.broadcast_to(matrices, (size, d, d)).copy()
    asymmetry = np.abs(matrices - matrices.transpose(0, 2, 1)).max()
    if not (asymmetry < 1e-6 * np.abs(matrices).max() and np.linalg.eigvalsh(matrices).min() > 0):
        raise FitError("shapes must be finite, symmetric and positive definite")
    if not (np.isfinite(thickness) & (thickness > 0)).all():
        raise FitError("sigmas must be finite and above zero")
    shares = as_weights(weights, size, "weights")
    return Components(means, matrices, np.full(size, thickness), shares / shares.sum())


def require_solid(points: Floats, size: int) -> None:
    """Refuse points that cannot determine `size` ellipsoids."""
    count, d = points.shape
    needed = size * parameter_count(d)
    wanted = f"{size} ellipsoid{'s' * (size > 1)} in {d} dimensions"
    if count < needed:
        transposed = count >= 2 and d >= parameter_count(count)
        remedy = (
            "give one row per point: transpose them" if transposed else f"give at least {needed}"
        )
        raise FitError(f"too few points: {count} cannot determine {wanted}; {remedy}")
    if _distinct(points[:_FIRST_LOOK]) < needed and (distinct := _distinct(points)) < needed:
        raise FitError(
            f"the points are repeated: {distinct} distinct cannot determine {wanted}; "
            f"give at least {needed} distinct points"
        )
    centered = points - points.mean(axis=0)
    if np.abs(centered).max() < 1 / _LARGEST:
        raise FitError(f"the points lie within {1 / _LARGEST:g} of each other: rescale them")
    variances = np.linalg.eigvalsh(centered.T @ centered)
    span = np.count_nonzero(variances > FLATNESS**2 * variances[-1])
    if span < d:
        raise FitError(
            f"the points are flat: they span {span} of {d} dimensions. Fit them in the "
            "coordinates of their own plane or, if a few lie very far from the rest, drop those"
        )


def merge_repeats(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each point once, in the order given, with the summed weights scaled to a mean of 1.

    The likelihood is unchanged. But a pile of equal points, such as a camera's invalid zeros, no
    longer passes for a well supported shell of no thickness.
    """
    # Equal points have equal sums, which are far quicker to sort than rows. The factors are
    # irrational so that the points of a grid differ.
    sums = np.sort(sum(column * math.exp(i / 8) for i, column in enumerate(points.T)))
    if (sums[1:] != sums[:-1]).all():
        return points, weights
    _, firsts, groups = np.unique(points, axis=0, return_index=True, return_inverse=True)
    totals, order = np.bincount(groups.ravel(), weights), np.argsort(firsts)
    return points[firsts[order]], totals[order] / totals.mean()


def _distinct(points: Floats) -> int:
    ordered = points[np.lexsort(points.T)]
    return 1 + int(np.count_nonzero((ordered[1:] != ordered[:-1]).any(axis=1)))


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        if np.ma.is_masked(values):
            raise TypeError("some are masked, so drop those")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise FitError(f"{name} must be an array of real numbers: {error}") from error
