"""An ellipsoid as a vector of unknowns, and as the map y = W (x − μ) onto the unit sphere.

W = diag(exp s) · U · frame. The frame is fixed: it whitens the prior's ellipsoid, or is the
identity. U is unit lower triangular. The unknowns are μ, then row by row the entries of U left
of the diagonal followed by s. Every vector is a valid ellipsoid, and a prior is quadratic in it.

Points are stored one coordinate a row, (d, N), so that loops over the points vectorise.
"""

import math
from collections.abc import Sized

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel

# How far behind its silhouette, in radii, a point makes a shell e^-½ times as likely. At the
# far pole the factor is 0.004. A sharper edge would punish bodies for not being ellipsoids.
SILHOUETTE_SOFTNESS = 0.3
# Keeps the direction of a zero vector finite.
TINY = 1e-150
# A pivot this small beside its diagonal entry is rounding error.
_SINGULAR = 1e-14
# The rows that `locate` fills.
RADIUS, HIDDEN = 0, 1


@inner_kernel
def slot(dimension: int, row: int, column: int) -> int:
    """Where entry (row, column ≤ row) of the deformation stands among the unknowns."""
    return dimension + row * (row + 1) // 2 + column


@inner_kernel
def invert_factor(matrix: Floats) -> bool:
    """Replace a matrix L Lᵀ, given by its lower half, by L⁻¹. False if not positive definite."""
    size = len(matrix)
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest * matrix[j, j]
                matrix[j, i] = 0.0
            elif rest > _SINGULAR * matrix[i, i]:
                matrix[i, i] = 1.0 / math.sqrt(rest)
            else:
                return False
    for i in range(size):
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= matrix[i, k] * matrix[k, j]
            matrix[i, j] = total * matrix[i, i]
    return True


@inner_kernel
def gram(matrix: Floats, out: Floats) -> None:
    """out = matrixᵀ · matrix."""
    for i in range(len(out)):
        for j in range(len(out)):
            total = 0.0
            for k in range(len(matrix)):
                total += matrix[k, i] * matrix[k, j]
            out[i, j] = total


@kernel
def encode(center: Floats, shape: Floats, frame: Floats, unknowns: Floats) -> bool:
    """Write the unknowns of the ellipsoid (μ, Σ). False if Σ is not positive definite."""
    d = len(center)
    factor = np.empty((d, d))
    for i in range(d):
        for j in range(i + 1):
            total = 0.0
            for k in range(d):
                for m in range(d):
                    total += frame[i, k] * shape[k, m] * frame[j, m]
            factor[i, j] = total
    if not invert_factor(factor):
        return False
    for i in range(d):
        unknowns[i] = center[i]
        unknowns[slot(d, i, i)] = math.log(factor[i, i])
        for j in range(i):
            unknowns[slot(d, i, j)] = factor[i, j] / factor[i, i]
    return True


@inner_kernel
def decode(unknowns: Floats, frame: Floats, whitening: Floats) -> float:
    """Write W, and return log |det W| less the frame's own."""
    d = len(frame)
    log_determinant = 0.0
    for i in range(d):
        log_determinant += unknowns[slot(d, i, i)]
        scale = math.exp(unknowns[slot(d, i, i)])
        for k in range(d):
            total = frame[i, k]
            for j in range(i):
                total += unknowns[slot(d, i, j)] * frame[j, k]
            whitening[i, k] = scale * total
    return log_determinant


@inner_kernel
def locate(
    whitening: Floats, center: Floats, points: Floats, views: Floats, count: int, out: Floats
) -> None:
    """Place the first `count` points relative to one ellipsoid. `views` may have no rows.

    Fills two rows of `out`. RADIUS is the Mahalanobis distance. HIDDEN is the depth behind the
    plane of the silhouette in units of SILHOUETTE_SOFTNESS, which is positive just where the
    normal faces away from the camera.
    """
    if len(points) == 3:
        # A tuple's length is known when compiling, so the loops over d unroll.
        _locate((0, 1, 2), whitening, center, points, views, count, out)
    else:
        _locate(points, whitening, center, points, views, count, out)


@inner_kernel
def _locate(
    axes: Sized,
    whitening: Floats,
    center: Floats,
    points: Floats,
    views: Floats,
    count: int,
    out: Floats,
) -> None:
    d = len(axes)
    if len(views) == 0:
        for n in range(count):
            square = TINY
            for i in range(d):
                y = 0.0
                for j in range(d):
                    y += whitening[i, j] * (points[j, n] - center[j])
                square += y * y
            out[RADIUS, n] = math.sqrt(square)
            out[HIDDEN, n] = 0.0
        return
    for n in range(count):
        square = view_square = TINY
        facing = 0.0
        for i in range(d):
            y = view = 0.0
            for j in range(d):
                y += whitening[i, j] * (points[j, n] - center[j])
                view += whitening[i, j] * views[j, n]
            square += y * y
            view_square += view * view
            facing += y * view
        out[RADIUS, n] = math.sqrt(square)
        out[HIDDEN, n] = max(-facing, 0.0) / (SILHOUETTE_SOFTNESS * math.sqrt(view_square))
