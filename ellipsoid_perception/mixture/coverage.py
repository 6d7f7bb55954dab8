"""How well the points on a shell surround it."""

import numpy as np

from ellipsoid_perception.core.arrays import Floats


def coverage(points: Floats, weights: Floats, center: Floats, shape: Floats) -> float:
    """What `points` (N, d) tell of the worst-determined change to an ellipsoid, from 0 to 1.

    A small change moves the surface by a linear plus a quadratic form in the direction. This is the
    least ratio, over all such forms, of its mean square at the points to that over the whole shell:
    1 for points all around, about 0.01 for a half, and 0 for a ring.
    """
    d = len(center)
    directions = np.linalg.solve(np.linalg.cholesky(shape), (points - center).T)
    directions /= np.maximum(np.linalg.norm(directions, axis=0), np.finfo(float).tiny)
    i, j = np.triu_indices(d)
    forms = np.vstack([directions, directions[i] * directions[j]])
    at_points = (forms * weights) @ forms.T / weights.sum()

    # The second and fourth moments of a direction that is uniform on the sphere.
    square = i == j
    all_around = np.eye(len(forms)) / d
    all_around[d:, d:] = (np.outer(square, square) + np.diag(1.0 + square)) / (d * (d + 2))
    whiten = np.linalg.inv(np.linalg.cholesky(all_around))
    return max(float(np.linalg.eigvalsh(whiten @ at_points @ whiten.T)[0]), 0.0)
