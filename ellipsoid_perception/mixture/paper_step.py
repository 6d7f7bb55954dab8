"""The paper's M-steps: the direct moment estimators, and back-fitting from them."""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.mixture.radial import MIN_SIGMA
from ellipsoid_perception.mixture.whitening import RADIUS, invert_factor, locate

# Back-fitting settles in 50 rounds on a whole shell, and in about 250 on half of one.
BACKFIT_ROUNDS = 300
# It has settled when the centre moves by less than this many radii.
_SETTLED = 1e-9
# It diverges if the centre gets this many radii of the direct estimate away from the mean, or
# still moves by this many in the last round: on a cap it creeps for a long time, then runs off.
_RUNAWAY, _CREEPING = 3.0, 1e-4

FITTED, FLAT, DIVERGED = 0, 1, 2


@kernel
def match_moments(
    points: Floats, shares: Floats, count: int, rounds: int, center: Floats, shape: Floats
) -> tuple[int, float]:
    """Estimate `center` and `shape` from the first `count` points; return the outcome and σ.

    With no `rounds` of back-fitting these are the direct estimators.
    """
    d = len(center)
    mass = 0.0
    for n in range(count):
        mass += shares[n]
    mean, whitening, direct = np.empty(d), np.empty((d, d)), np.empty((d, d))
    located = np.empty((2, count))
    for i in range(d):
        total = 0.0
        for n in range(count):
            total += shares[n] * (points[i, n] - points[i, 0])
        mean[i] = center[i] = (points[i, 0] if count else 0.0) + total / mass

    settled = False
    for done in range(rounds + 1):
        for i in range(d):
            for j in range(i + 1):
                total = 0.0
                for n in range(count):
                    total += shares[n] * (points[i, n] - center[i]) * (points[j, n] - center[j])
                shape[i, j] = shape[j, i] = whitening[i, j] = d * total / mass
        if not invert_factor(whitening):
            return FLAT, 0.0
        locate(whitening, center, points, points[:0], count, located)
        if settled or done == rounds:
            break
        moved = strayed = 0.0
        for i in range(d):
            total = 0.0
            for n in range(count):
                total += shares[n] * (points[i, n] - center[i]) / located[RADIUS, n]
            estimate = mean[i] - total / mass
            moved += (estimate - center[i]) * (estimate - center[i]) / shape[i, i]
            center[i] = estimate
            offset = 0.0
            for j in range(i + 1):
                if done == 0:
                    direct[i, j] = whitening[i, j]
                offset += direct[i, j] * (center[j] - mean[j])
            strayed += offset * offset
        creeping = done == rounds - 1 and moved > _CREEPING * _CREEPING
        if creeping or not strayed < _RUNAWAY * _RUNAWAY:
            return DIVERGED, 0.0
        settled = moved < _SETTLED * _SETTLED

    radius = variance = 0.0
    for n in range(count):
        radius += shares[n] * located[RADIUS, n] / mass
    for n in range(count):
        variance += shares[n] * (located[RADIUS, n] - radius) * (located[RADIUS, n] - radius)
    return FITTED, max(math.sqrt(variance / mass), MIN_SIGMA)
