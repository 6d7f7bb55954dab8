"""EM for the paper's mixture, with its components hung on a kinematic tree.

The E-step is the paper's, with the network's labels as priors on the memberships. The M-step is
one step of Gauss-Newton on the joints and the sizes, which place every component.
"""

import math
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.body.constraints import (
    add_bounds,
    add_motion,
    add_sizes,
    add_tree,
    add_votes,
)
from ellipsoid_perception.body.normal_equations import FIRST_SIZE, UNKNOWNS, add_residual, solve
from ellipsoid_perception.body.sample import OUTLIER_DENSITY, Sample
from ellipsoid_perception.body.skeleton import (
    CENTRE,
    JOINT_COUNT,
    LONG,
    SEGMENT_COUNT,
    SHELL_JOINTS,
    SHELLS,
    SIGMA,
    WEIGHT,
    place_shells,
)
from ellipsoid_perception.core.anatomy import HEAD
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.core.vectors import Vector, dot, get, minus, norm, plus, put, unit
from ellipsoid_perception.mixture.radial import log_normalizer

_OUTLIER_WEIGHT = 0.03
_NEGLIGIBLE = 0.08  # membership that the M-step skips
_FAR = 4.5  # σ from a shell, beyond which it has no share in a point
_BEHIND = 0.5  # radii over which a shell fades behind its silhouette
_DAMPING = 0.1**-2  # per m²; keeps a joint that nothing holds in place
_SHARPENING = 0.7  # of the blur, that is left after each step
_SETTLING_STEPS = 3
_ZERO = 0.0, 0.0, 0.0


class Priors(NamedTuple):
    """All but the points; `constraints` has the meaning of each."""

    votes: Floats
    vote_precisions: Floats
    expected_joints: Floats
    spreads: Floats
    expected_sizes: Floats
    size_precision: Floats
    floor: float
    walls: Floats


class Estimate(NamedTuple):
    """`support` (K + 1,) is each segment's share of the points, with the outliers' last.

    `strays` (N,) is each point's membership of the outliers.
    `system` holds the normal equations at the end, without the motion's terms: what this frame
    alone says of the body.
    """

    joints: Floats
    sizes: Floats
    support: Floats
    strays: Floats
    log_likelihood: float
    iterations: int
    system: Floats


@kernel
def settle(joints: Floats, sizes: Floats, priors: Priors) -> tuple[Floats, Floats]:
    """The joints and sizes near these that agree best with the `priors` alone."""
    joints, sizes = joints.copy(), sizes.copy()
    system, step = np.empty((UNKNOWNS, UNKNOWNS + 1)), np.empty(UNKNOWNS)
    for _ in range(_SETTLING_STEPS):
        _start(system, joints, sizes, priors)
        _maximise(system, joints, sizes, priors, step)
    return joints, sizes


@kernel
def run_articulated_em(
    sample: Sample,
    joints: Floats,
    sizes: Floats,
    priors: Priors,
    blur: float,
    max_iterations: int,
    tolerance: float,
) -> Estimate:
    """Fit from `joints` and `sizes`, until a step gains less than `tolerance` for each point.

    Shells start `blur` metres thicker, so that they find points from which they are that far off.
    """
    joints, sizes = joints.copy(), sizes.copy()
    system, step = np.empty((UNKNOWNS, UNKNOWNS + 1)), np.empty(UNKNOWNS)
    centres, radii = np.empty((SEGMENT_COUNT, 3)), np.empty((SEGMENT_COUNT, 3))
    axes, support = np.empty((3 * SEGMENT_COUNT, 3)), np.empty(SEGMENT_COUNT + 1)
    scratch, strays = np.empty((3, SEGMENT_COUNT)), np.empty(len(sample.points))
    iterations, previous = 0, -math.inf
    while True:
        place_shells(joints, sizes, centres, axes, radii)
        _start(system, joints, sizes, priors)
        fit = _expect(system, sample, joints, centres, axes, radii, blur, support, strays, scratch)
        if iterations == max_iterations or fit - previous < tolerance:
            return Estimate(joints, sizes, support, strays, fit, iterations, system)
        _maximise(system, joints, sizes, priors, step)
        iterations, previous, blur = iterations + 1, fit, blur * _SHARPENING


@inner_kernel
def _start(system: Floats, joints: Floats, sizes: Floats, priors: Priors) -> None:
    for row in range(UNKNOWNS):
        for column in range(UNKNOWNS + 1):
            system[row, column] = 0.0
    add_tree(system, joints, sizes)
    add_sizes(system, sizes, priors.expected_sizes, priors.size_precision)
    add_votes(system, joints, priors.votes, priors.vote_precisions)
    add_bounds(system, joints, priors.floor, priors.walls)


@inner_kernel
def _maximise(system: Floats, joints: Floats, sizes: Floats, priors: Priors, step: Floats) -> None:
    add_motion(system, joints, priors.expected_joints, priors.spreads)
    for unknown in range(FIRST_SIZE):
        system[unknown, unknown] += _DAMPING
    solve(system, step)
    for joint in range(JOINT_COUNT):
        for axis in range(3):
            joints[joint, axis] += step[3 * joint + axis]
    for size in range(len(sizes)):
        sizes[size] += min(max(step[FIRST_SIZE + size], -0.2), 0.2)


@inner_kernel
def _whitened(vector: Vector, axes: Floats, k: int) -> Vector:
    return (
        dot(vector, get(axes, 3 * k)),
        dot(vector, get(axes, 3 * k + 1)),
        dot(vector, get(axes, 3 * k + 2)),
    )


@inner_kernel
def _expect(
    system: Floats,
    sample: Sample,
    joints: Floats,
    centres: Floats,
    axes: Floats,
    radii: Floats,
    blur: float,
    support: Floats,
    strays: Floats,
    scratch: Floats,
) -> float:
    """Add each point's terms by its memberships. Returns the mean log-likelihood.

    The unit `axes` are divided by the `radii`, in place, so that they whiten.
    """
    sigmas, levels, densities = scratch[0], scratch[1], scratch[2]
    for k in range(SEGMENT_COUNT):
        sigmas[k] = math.hypot(SHELLS[k, SIGMA], blur / radii[k, 1])
        volume = radii[k, 0] * radii[k, 1] * radii[k, 2]
        levels[k] = SHELLS[k, WEIGHT] * math.exp(log_normalizer(3, sigmas[k])) / volume
        support[k] = 0.0
        for axis in range(3):
            put(axes, 3 * k + axis, plus(_ZERO, 1 / radii[k, axis], get(axes, 3 * k + axis)))
    support[SEGMENT_COUNT] = mass = log_likelihood = 0.0
    for n in range(len(sample.points)):
        point, view, weight = get(sample.points, n), get(sample.views, n), sample.weights[n]
        total = outlier = _OUTLIER_WEIGHT * OUTLIER_DENSITY * sample.labels[n, SEGMENT_COUNT]
        for k in range(SEGMENT_COUNT):
            u = _whitened(minus(point, get(centres, k)), axes, k)
            densities[k] = 0.0
            if dot(u, u) < (1 + _FAR * sigmas[k]) ** 2:
                miss, toward = (norm(u) - 1) / sigmas[k], _whitened(view, axes, k)
                behind = min(dot(u, toward) / (norm(toward) + 1e-9), 0.0) / _BEHIND
                shell = math.exp(-0.5 * (miss * miss + behind * behind))
                densities[k] = levels[k] * sample.labels[n, k] * shell
                total += densities[k]
        mass, log_likelihood = mass + weight, log_likelihood + weight * math.log(total)
        strays[n] = outlier / total
        support[SEGMENT_COUNT] += weight * strays[n]
        for k in range(SEGMENT_COUNT):
            support[k] += weight * densities[k] / total
            if densities[k] > _NEGLIGIBLE * total:
                u = _whitened(minus(point, get(centres, k)), axes, k)
                _add_point(
                    system,
                    joints,
                    axes,
                    radii,
                    k,
                    u,
                    view,
                    sigmas[k],
                    weight * densities[k] / total,
                )
    for k in range(SEGMENT_COUNT + 1):
        support[k] /= mass + 1e-12
    return log_likelihood / (mass + 1e-12)


@inner_kernel
def _add_point(
    system: Floats,
    joints: Floats,
    axes: Floats,
    radii: Floats,
    k: int,
    u: Vector,
    view: Vector,
    sigma: float,
    weight: float,
) -> None:
    """The terms of a point at `u`, in radii of segment `k`.

    The shell there moves with the two ends of its bone, and on the trunk also with the turn of the
    shoulders or the hips.
    """
    movers = SHELL_JOINTS[k, 0], SHELL_JOINTS[k, 1], SHELL_JOINTS[k, 2], SHELL_JOINTS[k, 3]
    girth = SHELL_JOINTS[k, 4]
    along = 1.0 if k == HEAD else SHELLS[k, CENTRE] + min(max(u[2], -1.0), 1.0) * SHELLS[k, LONG]
    radius, outward = norm(u), unit(u)
    turn = 0.0
    if 0 < k < 3:  # Only so far as the section is not round does a turn move its surface.
        width = norm(minus(get(joints, movers[2]), get(joints, movers[3])))
        turn = u[1] * (radii[k, 1] - radii[k, 0] ** 2 / radii[k, 1]) / max(width, 0.1)
    shares = 1 - along, along, 0.0, 0.0
    direction = _unwhitened(outward, axes, k)
    by_girth = -radius * (1.0 if k == HEAD else 1 - outward[2] ** 2)
    if turn != 0.0:
        forward = dot(direction, get(axes, 3 * k)) * radii[k, 0] / (norm(direction) + 1e-9)
        shares = 1 - along, along, turn * abs(forward), -turn * abs(forward)
    add_residual(system, radius - 1, weight / sigma**2, direction, movers, shares, girth, by_girth)
    # The density's normalisation: a larger shell spreads thinner.
    system[FIRST_SIZE + girth, UNKNOWNS] += weight * (3.0 if k == HEAD else 2.0)
    toward = _whitened(view, axes, k)
    if dot(u, toward) < 0:
        toward, shares = unit(toward), (1 - along, along, 0.0, 0.0)
        direction = _unwhitened(toward, axes, k)
        add_residual(system, dot(u, toward), weight / _BEHIND**2, direction, movers, shares, 0, 0.0)


@inner_kernel
def _unwhitened(w: Vector, axes: Floats, k: int) -> Vector:
    """How `w` · u changes as the shell moves, for a point at u radii from its centre."""
    total = _ZERO
    for axis in range(3):
        total = plus(total, -w[axis], get(axes, 3 * k + axis))
    return total
