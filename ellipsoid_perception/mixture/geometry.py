"""The ellipsoid as a surface: its axes, and exact distances to it."""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.mixture.components import FitError

# A coordinate this many radii from zero stands in for zero. Distance changes no faster than
# the point moves, so this costs no accuracy and leaves no special case on an axis.
_OFF_AXIS = 1e-15
# Far more than the dozen Newton steps that the worst points take.
_MAX_STEPS = 100


def principal_axes(shapes: Floats) -> tuple[Floats, Floats]:
    """Semi-axes (..., d), shortest first, and proper rotations (..., d, d) of the matrices Σ.

    Column i of a rotation is the direction of semi-axis i.
    """
    squares, rotations = np.linalg.eigh(shapes)
    rotations[..., 0] *= np.sign(np.linalg.det(rotations))[..., None]
    return np.sqrt(squares), rotations


def surface_distance(points: Floats, center: Floats, semi_axes: Floats, rotation: Floats) -> Floats:
    """Euclidean distance (N,) from `points` (N, d) to an ellipsoid's surface, negative inside.

    Column i of `rotation` (d, d) is the direction of `semi_axes[i]`. A NaN point gives NaN.
    """
    local = (np.asarray(points, np.float64) - center) @ rotation
    semi_axes = np.array(semi_axes, np.float64)
    if local.ndim != 2 or semi_axes.shape != local.shape[1:]:
        raise FitError(f"points must have shape (N, {semi_axes.size}), not {np.shape(points)}")
    distances = np.empty(len(local))
    _distances(np.ascontiguousarray(local, np.float64), semi_axes, distances)
    return distances


@kernel
def _distances(local: Floats, semi_axes: Floats, out: Floats) -> None:
    """The nearest point is a² p / (a² + t), at the largest t that puts it on the surface.

    With s = t + min a², the norm of a p / (a² + t) falls with s and its inverse is concave, so
    Newton's method on the inverse climbs to the root from below and never passes it.
    """
    d = len(semi_axes)
    shortest = math.inf
    for i in range(d):
        shortest = min(shortest, semi_axes[i])
    gaps, scaled = np.empty(d), np.empty(d)
    for i in range(d):
        gaps[i] = (semi_axes[i] - shortest) * (semi_axes[i] + shortest)
    for n in range(len(local)):
        s = unknown = 0.0
        for i in range(d):
            unknown += abs(local[n, i])
            scaled[i] = semi_axes[i] * max(abs(local[n, i]), _OFF_AXIS * shortest)
            s = max(s, scaled[i] - gaps[i])
        if not math.isfinite(unknown):
            out[n] = unknown
            continue
        for _ in range(_MAX_STEPS):
            square = slope = 0.0
            for i in range(d):
                term = scaled[i] / (gaps[i] + s)
                square += term * term
                slope += term * term / (gaps[i] + s)
            step = (math.sqrt(square) - 1.0) * square / slope
            if step <= 1e-15 * s:
                break
            s += step
        square = 0.0
        for i in range(d):
            term = scaled[i] / (semi_axes[i] * (gaps[i] + s))
            square += term * term
        out[n] = (s - shortest * shortest) * math.sqrt(square)
