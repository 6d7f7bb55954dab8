"""The "ml" M-step: a damped Gauss-Newton step on each ellipsoid, then its exact best σ."""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.mixture.radial import most_likely_sigma
from ellipsoid_perception.mixture.whitening import (
    HIDDEN,
    RADIUS,
    SILHOUETTE_SOFTNESS,
    TINY,
    decode,
    invert_factor,
    locate,
    slot,
)

# Each failed step is tried again with this many times the damping, which starts as a share of
# the curvature. By the last try the step is a short one along the gradient.
_FIRST_DAMPING, _DAMPING_GROWTH, _TRIES = 1e-3, 10.0, 7
# Keeps a direction that nothing constrains solvable.
_RIDGE = 1e-11
# The linear model is not trusted to change a semi-axis by more than a factor e at once.
_MAX_LOG_GROWTH = 1.0
# A cost that rises by less than this per point has not changed, and is worth no more tries.
_ROUNDING = 1e-13


@inner_kernel
def penalty(unknowns: Floats, mean: Floats, precision: Floats) -> float:
    """The prior's cost of one ellipsoid."""
    total = 0.0
    for i in range(len(mean)):
        for j in range(len(mean)):
            total += (unknowns[i] - mean[i]) * precision[i, j] * (unknowns[j] - mean[j])
    return 0.5 * total


@inner_kernel
def _squares(located: Floats, shares: Floats, count: int) -> tuple[float, float]:
    """Weighted sums of the squared radial residuals and of the squared hidden depths."""
    radial = hidden = 0.0
    for n in range(count):
        residual = located[RADIUS, n] - 1.0
        radial += shares[n] * residual * residual
        hidden += shares[n] * located[HIDDEN, n] * located[HIDDEN, n]
    return radial, hidden


@kernel
def _linearize(
    points: Floats,
    views: Floats,
    shares: Floats,
    located: Floats,
    frame: Floats,
    whitening: Floats,
    sigma: float,
    unknowns: Floats,
    rows: Floats,
) -> int:
    """Give each weighted residual a column of `rows`: its derivatives, then its value.

    Every point has the residual (radius − 1) / σ, and a hidden one has its depth too. Returns
    the number of columns.
    """
    d, count, last = len(frame), located.shape[1], len(unknowns)
    # Rows: y = W (x − μ), then z = frame (x − μ). ∂y_i/∂s_i = y_i and ∂y_i/∂U_ij = exp(s_i) z_j.
    mapped, scales = np.empty((2 * d, count)), np.empty(d)
    for i in range(d):
        scales[i] = math.exp(unknowns[slot(d, i, i)])
        for n in range(count):
            mapped[i, n] = mapped[d + i, n] = rows[i, n] = 0.0
        for j in range(d):
            center, to_y, to_z = unknowns[j], whitening[i, j], frame[i, j]
            for n in range(count):
                mapped[i, n] += to_y * (points[j, n] - center)
                mapped[d + i, n] += to_z * (points[j, n] - center)

    for n in range(count):
        rows[last, n] = math.sqrt(shares[n]) / (sigma * located[RADIUS, n])
    for i in range(d):
        for j in range(i + 1):
            row, source = slot(d, i, j), d + j if j < i else i
            scale = scales[i] if j < i else 1.0
            for n in range(count):
                rows[row, n] = scale * rows[last, n] * mapped[i, n] * mapped[source, n]
        for j in range(d):
            entry = whitening[j, i]
            for n in range(count):
                rows[i, n] -= entry * rows[last, n] * mapped[j, n]
    for n in range(count):
        rows[last, n] *= located[RADIUS, n] * (located[RADIUS, n] - 1.0)

    column, view = count, np.empty(2 * d)
    for n in range(count):
        if located[HIDDEN, n] > 0.0:
            _hidden_column(views, n, mapped, frame, whitening, scales, view, rows, column)
            root = math.sqrt(shares[n])
            for i in range(last + 1):
                rows[i, column] *= root
            column += 1
    return column


@inner_kernel
def _hidden_column(
    views: Floats,
    n: int,
    mapped: Floats,
    frame: Floats,
    whitening: Floats,
    scales: Floats,
    view: Floats,
    rows: Floats,
    column: int,
) -> None:
    """The derivatives and the value of point n's hidden depth, −y · W v / |W v| / softness."""
    d = len(frame)
    square = facing = 0.0
    for i in range(d):
        whitened = framed = 0.0
        for j in range(d):
            whitened += whitening[i, j] * views[j, n]
            framed += frame[i, j] * views[j, n]
        view[i], view[d + i] = whitened, framed
        square += whitened * whitened
        facing += whitened * mapped[i, n]
    gain = -1.0 / (SILHOUETTE_SOFTNESS * math.sqrt(square))
    rows[len(rows) - 1, column] = gain * facing
    for i in range(d):
        by_point, by_view = gain * view[i], gain * (mapped[i, n] - facing / square * view[i])
        rows[slot(d, i, i), column] = by_point * mapped[i, n] + by_view * view[i]
        for j in range(i):
            shear = by_point * mapped[d + j, n] + by_view * view[d + j]
            rows[slot(d, i, j), column] = scales[i] * shear
        shift = 0.0
        for j in range(d):
            shift -= whitening[j, i] * view[j]
        rows[i, column] = gain * shift


@inner_kernel
def _normal_equations(
    rows: Floats, count: int, unknowns: Floats, mean: Floats, precision: Floats, out: Floats
) -> None:
    """Fill the lower half of `out` with the curvature, and its last row with the gradient."""
    size = len(mean)
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            total = 0.0
            for n in range(count):
                total += rows[i, n] * rows[j, n]
            out[i, j] = total
    for i in range(size):
        for j in range(size):
            out[size, i] += precision[i, j] * (unknowns[j] - mean[j])
        for j in range(i + 1):
            out[i, j] += precision[i, j]


@inner_kernel
def _propose(
    equations: Floats, damping: float, d: int, unknowns: Floats, factor: Floats, trial: Floats
) -> bool:
    """Write the unknowns after one damped step into `trial`. False if there is no such step."""
    size = len(unknowns)
    for i in range(size):
        trial[i] = 0.0
        for j in range(i + 1):
            factor[i, j] = equations[i, j]
        factor[i, i] = factor[i, i] * (1.0 + _RIDGE + damping) + TINY
    if not invert_factor(factor):
        return False
    for i in range(size):
        total = 0.0
        for j in range(i + 1):
            total += factor[i, j] * equations[size, j]
        for j in range(i + 1):
            trial[j] -= factor[i, j] * total
    growth = _MAX_LOG_GROWTH
    for i in range(d):
        growth = max(growth, abs(trial[slot(d, i, i)]))
    for i in range(size):
        trial[i] = unknowns[i] + trial[i] * _MAX_LOG_GROWTH / growth
    return True


@kernel
def raise_likelihood(
    points: Floats,
    views: Floats,
    shares: Floats,
    count: int,
    frame: Floats,
    mean: Floats,
    precision: Floats,
    sigma: float,
    sigma_count: float,
    expected_square: float,
    unknowns: Floats,
) -> float:
    """Improve one component's `unknowns` in place, never for the worse, and return its new σ.

    The first `count` columns of `points` and `views` are its members, weighted by `shares`.
    `mean` and `precision` are the prior on the unknowns. The prior on σ is worth `sigma_count`
    points whose mean squared residual is `expected_square`.
    """
    d, size = len(frame), len(unknowns)
    mass = 0.0
    for n in range(count):
        mass += shares[n]
    whitening, factor = np.empty((d, d)), np.empty((size, size))
    equations, trial = np.empty((size + 1, size)), np.empty(size)
    located, rows = np.empty((2, count)), np.empty((size + 1, 2 * count if len(views) else count))

    log_determinant = decode(unknowns, frame, whitening)
    locate(whitening, unknowns, points, views, count, located)
    columns = _linearize(points, views, shares, located, frame, whitening, sigma, unknowns, rows)
    _normal_equations(rows, columns, unknowns, mean, precision, equations)
    for i in range(d):
        # The gradient of −mass · log det W, and the curvature that it leaves at the maximum.
        equations[size, slot(d, i, i)] -= mass
        equations[slot(d, i, i), slot(d, i, i)] += mass

    variance = sigma * sigma
    radial, hidden = _squares(located, shares, count)
    cost = 0.5 * (radial / variance + hidden) + penalty(unknowns, mean, precision)
    damping = 0.0
    for _ in range(_TRIES):
        if _propose(equations, damping, d, unknowns, factor, trial):
            gain = mass * (decode(trial, frame, whitening) - log_determinant)
            locate(whitening, trial, points, views, count, located)
            new_radial, hidden = _squares(located, shares, count)
            new_cost = 0.5 * (new_radial / variance + hidden) + penalty(trial, mean, precision)
            if new_cost - gain <= cost + _ROUNDING * mass:
                radial = new_radial
                for i in range(size):
                    unknowns[i] = trial[i]
                break
        damping = max(_FIRST_DAMPING, damping * _DAMPING_GROWTH)
    if mass + sigma_count == 0.0:
        return sigma
    return most_likely_sigma(d, (radial + sigma_count * expected_square) / (mass + sigma_count))
