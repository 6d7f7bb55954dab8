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
from ellipsoid_perception.body.normal_equations import (
    FIRST_SIZE,
    TERMS,
    UNKNOWNS,
    add_table,
    solve,
    write_residual,
)
from ellipsoid_perception.body.sample import NO_SAMPLE, OUTLIER_DENSITY, Sample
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
from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.core.vectors import Vector, dot, get, minus, norm, plus, unit
from ellipsoid_perception.mixture.radial import log_normalizer

_OUTLIER_WEIGHT = 0.03
_NEGLIGIBLE = 0.08  # membership that the M-step skips
_FAR = 4.5  # σ from a shell, beyond which it has no share in a point
_BEHIND = 0.5  # radii over which a shell fades behind its silhouette
_DAMPING = 0.1**-2  # per m²; keeps a joint that nothing holds in place
_SHARPENING = 0.7  # of the blur, that is left after each step
_SETTLING_STEPS = 3
_ZERO = 0.0, 0.0, 0.0

_Frame = tuple[Vector, Vector, Vector]  # a segment's axes, each divided by its radius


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


class _Work(NamedTuple):
    """Room for one fit. `columns` (6, N) are the points and their views, as rows that vectorise."""

    columns: Floats
    memberships: Floats
    totals: Floats
    near: Ints
    table: Floats


def settle(joints: Floats, sizes: Floats, priors: Priors) -> tuple[Floats, Floats]:
    """The joints and sizes near these that agree best with the `priors` alone."""
    fit = run_articulated_em(NO_SAMPLE, joints, sizes, priors, 0.0, _SETTLING_STEPS, -1.0, False)
    return fit.joints, fit.sizes


@kernel
def run_articulated_em(
    sample: Sample,
    joints: Floats,
    sizes: Floats,
    priors: Priors,
    blur: float,
    max_iterations: int,
    tolerance: float,
    final_system: bool,
) -> Estimate:
    """Fit from `joints` and `sizes`, until a step gains less than `tolerance` for each point.

    Shells start `blur` metres thicker, so that they find points from which they are that far off.
    The estimate's `system` is of use only with `final_system`.
    """
    joints, sizes = joints.copy(), sizes.copy()
    system, step = np.empty((UNKNOWNS, UNKNOWNS + 1)), np.empty(UNKNOWNS)
    centres, radii = np.empty((SEGMENT_COUNT, 3)), np.empty((SEGMENT_COUNT, 3))
    axes, sigmas = np.empty((3 * SEGMENT_COUNT, 3)), np.empty(SEGMENT_COUNT)
    count, mass = len(sample.points), 1e-12
    memberships, columns = np.empty((SEGMENT_COUNT + 1, count)), np.empty((6, count))
    table = np.empty((TERMS, 2 * count))
    work = _Work(columns, memberships, np.empty(count), np.empty(count, np.uintp), table)
    for n in range(count):
        mass += sample.weights[n]
        for axis in range(3):
            columns[axis, n], columns[3 + axis, n] = sample.points[n, axis], sample.views[n, axis]
    iterations, previous = 0, -math.inf
    while True:
        place_shells(joints, sizes, centres, axes, radii)
        for k in range(SEGMENT_COUNT):
            sigmas[k] = math.hypot(SHELLS[k, SIGMA], blur / radii[k, 1])
        fit = _expect(sample, centres, axes, radii, sigmas, work) / mass
        done = iterations == max_iterations or fit - previous < tolerance
        if final_system or not done:
            _start(system, joints, sizes, priors)
            for k in range(SEGMENT_COUNT):
                shell = get(centres, k), _frame(axes, radii, k), get(radii, k), sigmas[k]
                _add_segment(system, sample, joints, *shell, k, work)
        if done:
            support = np.zeros(SEGMENT_COUNT + 1)
            for k in range(SEGMENT_COUNT + 1):
                for n in range(count):
                    support[k] += sample.weights[n] * memberships[k, n] / mass
            strays = memberships[SEGMENT_COUNT]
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
def _frame(axes: Floats, radii: Floats, k: int) -> _Frame:
    return (
        plus(_ZERO, 1 / radii[k, 0], get(axes, 3 * k)),
        plus(_ZERO, 1 / radii[k, 1], get(axes, 3 * k + 1)),
        plus(_ZERO, 1 / radii[k, 2], get(axes, 3 * k + 2)),
    )


@inner_kernel
def _whitened(vector: Vector, frame: _Frame) -> Vector:
    return dot(vector, frame[0]), dot(vector, frame[1]), dot(vector, frame[2])


@inner_kernel
def _expect(
    sample: Sample, centres: Floats, axes: Floats, radii: Floats, sigmas: Floats, work: _Work
) -> float:
    """Write the memberships. Returns the sum of the points' weighted log-likelihoods."""
    points, near, memberships, totals = work.columns, work.near, work.memberships, work.totals
    for n in range(len(totals)):
        totals[n] = _OUTLIER_WEIGHT * OUTLIER_DENSITY * sample.labels[n, SEGMENT_COUNT]
        memberships[SEGMENT_COUNT, n] = totals[n]
    for k in range(SEGMENT_COUNT):
        centre, frame, densities = get(centres, k), _frame(axes, radii, k), memberships[k]
        for n in range(len(totals)):  # With no branch in it, this loop vectorises.
            u = _whitened(minus((points[0, n], points[1, n], points[2, n]), centre), frame)
            toward = _whitened((points[3, n], points[4, n], points[5, n]), frame)
            miss, facing = (norm(u) - 1) / sigmas[k], min(dot(u, toward), 0.0) / _BEHIND
            square = miss * miss + facing * facing / (dot(toward, toward) + 1e-18)
            densities[n] = square if miss < _FAR else -1.0
        count = _select(densities, 0.0, near)
        level = SHELLS[k, WEIGHT] * math.exp(log_normalizer(3, sigmas[k]))
        level /= radii[k, 0] * radii[k, 1] * radii[k, 2]
        for n in near[:count]:
            densities[n] = level * sample.labels[n, k] * math.exp(-0.5 * densities[n])
            totals[n] += densities[n]
    for k in range(SEGMENT_COUNT + 1):
        for n in range(len(totals)):
            memberships[k, n] = max(memberships[k, n], 0.0) / totals[n]
    log_likelihood = 0.0
    for n in range(len(totals)):
        log_likelihood += sample.weights[n] * math.log(totals[n])
    return log_likelihood


@inner_kernel
def _select(values: Floats, least: float, indices: Ints) -> int:
    """Write the `indices` of the `values` that are at `least` so much. Returns how many."""
    count = 0
    for n in range(len(values)):
        indices[np.uintp(count)] = n
        count += values[n] >= least
    return count


@inner_kernel
def _add_segment(
    system: Floats,
    sample: Sample,
    joints: Floats,
    centre: Vector,
    frame: _Frame,
    radii: Vector,
    sigma: float,
    k: int,
    work: _Work,
) -> None:
    """The terms of the points of segment `k`, each by its membership.

    The shell at a point moves with the two ends of its bone, and on the trunk also with the turn
    of the shoulders or the hips.
    """
    movers = SHELL_JOINTS[k, 0], SHELL_JOINTS[k, 1], SHELL_JOINTS[k, 2], SHELL_JOINTS[k, 3]
    turning, mass, table, count = 0.0, 0.0, work.table, 0
    if 0 < k < 3:  # Only so far as the section is not round does a turn move its surface.
        width = norm(minus(get(joints, movers[2]), get(joints, movers[3])))
        turning = radii[0] * (radii[1] - radii[0] ** 2 / radii[1]) / max(width, 0.1)
    for n in work.near[: _select(work.memberships[k], _NEGLIGIBLE, work.near)]:
        weight = sample.weights[n] * work.memberships[k, n]
        u, mass = _whitened(minus(get(sample.points, n), centre), frame), mass + weight
        height = min(max(u[2], -1.0), 1.0)
        along = 1.0 if k == HEAD else SHELLS[k, CENTRE] + height * SHELLS[k, LONG]
        radius, outward = norm(u), unit(u)
        direction = _unwhitened(outward, frame)
        turn = turning * u[1] * abs(dot(direction, frame[0])) / (norm(direction) + 1e-9)
        by_girth = -radius * (1.0 if k == HEAD else 1 - outward[2] ** 2)
        shares = 1 - along, along, turn, -turn
        write_residual(table, count, radius - 1, weight / sigma**2, direction, shares, by_girth)
        count += 1
        toward = _whitened(get(sample.views, n), frame)
        if dot(u, toward) < 0:
            toward = unit(toward)
            behind, direction = dot(u, toward), _unwhitened(toward, frame)
            shares = 1 - along, along, 0.0, 0.0
            write_residual(table, count, behind, weight / _BEHIND**2, direction, shares, 0.0)
            count += 1
    add_table(system, table, count, movers, 4 if turning else 2, SHELL_JOINTS[k, 4])
    # The density's normalisation: a larger shell spreads thinner.
    system[FIRST_SIZE + SHELL_JOINTS[k, 4], UNKNOWNS] += mass * (3.0 if k == HEAD else 2.0)


@inner_kernel
def _unwhitened(w: Vector, frame: _Frame) -> Vector:
    """How `w` · u changes as the shell moves, for a point at u radii from its centre."""
    return plus(plus(plus(_ZERO, -w[0], frame[0]), -w[1], frame[1]), -w[2], frame[2])
