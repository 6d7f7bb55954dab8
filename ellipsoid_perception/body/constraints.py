"""What a pose is held to besides its points. Each function adds its terms to a `system`."""

import math

from ellipsoid_perception.body.normal_equations import (
    FIRST_SIZE,
    UNKNOWNS,
    add_offset,
    add_residual,
)
from ellipsoid_perception.body.skeleton import JOINT_COUNT, LIMITS, LINKS, PARENTS, SHELL_JOINTS
from ellipsoid_perception.core.anatomy import ANKLES, HIPS, KNEES, NECK, PELVIS, SHOULDERS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel
from ellipsoid_perception.core.vectors import UP, cross, dot, get, minus, norm, plus, unit

_SHOULDERS, _HIPS, _KNEES, _ANKLES = ((a, b) for a, b in (SHOULDERS, HIPS, KNEES, ANKLES))
_SHOULDER_LEVEL = 0.85  # of the way from the pelvis to the neck
_LEAST_SQUARENESS = 0.35  # cosine of the most that the shoulders can turn against the hips
_SLACK = 0.02  # m by which a limit, the floor or free space gives way
_LOWEST_JOINT = 0.04  # m above the floor
_FAR_VOTE = 2.0  # standard deviations, beyond which a vote pulls no harder
_JERK = 2.0  # standard deviations, beyond which a bone is taken to have broken from its course


@inner_kernel
def add_tree(system: Floats, joints: Floats, sizes: Floats) -> None:
    """The links, and the joints' limits."""
    for row in range(len(LINKS)):
        _add_distance(system, joints, sizes, LINKS, row, math.inf)
    for row in range(len(LIMITS)):
        _add_distance(system, joints, sizes, LIMITS, row, 0.0)
    pelvis, neck = get(joints, PELVIS), get(joints, NECK)
    hips = minus(get(joints, _HIPS[0]), get(joints, _HIPS[1]))
    off = minus(plus(get(joints, _HIPS[1]), 0.5, hips), pelvis)
    add_offset(system, off, 0.004**-2, (*_HIPS, PELVIS, 0), (0.5, 0.5, -1.0, 0.0))
    shoulders = minus(get(joints, _SHOULDERS[0]), get(joints, _SHOULDERS[1]))
    level = plus(pelvis, _SHOULDER_LEVEL, minus(neck, pelvis))
    off = minus(plus(get(joints, _SHOULDERS[1]), 0.5, shoulders), level)
    shares = 0.5, 0.5, -_SHOULDER_LEVEL, _SHOULDER_LEVEL - 1
    add_offset(system, off, 0.025**-2, (*_SHOULDERS, NECK, PELVIS), shares)

    left = unit(hips)
    twisted = dot(shoulders, left) - _LEAST_SQUARENESS * norm(shoulders)
    if twisted < 0:
        pair = (*_SHOULDERS, 0, 0)
        add_residual(system, twisted, _SLACK**-2, left, pair, (1.0, -1.0, 0.0, 0.0), 0, 0.0)
    for side in range(2):
        leg = _HIPS[side], _KNEES[side], _ANKLES[side], 0
        hip, line = get(joints, leg[0]), minus(get(joints, leg[2]), get(joints, leg[0]))
        ahead = cross(unit(line), left)
        bend = dot(minus(get(joints, leg[1]), plus(hip, 0.5, line)), ahead) + _SLACK
        if bend < 0:  # a knee does not bend backward
            add_residual(system, bend, _SLACK**-2, ahead, leg, (-0.5, 1.0, -0.5, 0.0), 0, 0.0)


@inner_kernel
def _add_distance(
    system: Floats, joints: Floats, sizes: Floats, links: Floats, row: int, upto: float
) -> None:
    """One row of `LINKS` or `LIMITS`, if it is stretched by less than `upto`."""
    a, b, size = int(links[row, 0]), int(links[row, 1]), int(links[row, 2])
    bone, length = minus(get(joints, a), get(joints, b)), links[row, 3] * math.exp(sizes[size])
    stretch = norm(bone) - length
    if stretch < upto:
        ends, shares = (a, b, 0, 0), (1.0, -1.0, 0.0, 0.0)
        add_residual(system, stretch, links[row, 4] ** -2, unit(bone), ends, shares, size, -length)


@inner_kernel
def add_sizes(system: Floats, sizes: Floats, expected: Floats, precision: Floats) -> None:
    for i in range(len(sizes)):
        for j in range(len(sizes)):
            system[FIRST_SIZE + i, FIRST_SIZE + j] += precision[i, j]
            system[FIRST_SIZE + i, UNKNOWNS] += precision[i, j] * (sizes[j] - expected[j])


@inner_kernel
def add_votes(system: Floats, joints: Floats, votes: Floats, precisions: Floats) -> None:
    """The network's `votes` (V · JOINTS, 3) from V views, with their `precisions` (..., 3, 3)."""
    for vote in range(len(votes)):
        joint, precision = vote % JOINT_COUNT, precisions[vote]
        miss = minus(get(joints, joint), get(votes, vote))
        pull = (
            dot(get(precision, 0), miss),
            dot(get(precision, 1), miss),
            dot(get(precision, 2), miss),
        )
        weight = min(_FAR_VOTE / math.sqrt(abs(dot(miss, pull)) + 1e-9), 1.0)
        for i in range(3):
            system[3 * joint + i, UNKNOWNS] += weight * pull[i]
            for j in range(3):
                system[3 * joint + i, 3 * joint + j] += weight * precision[i, j]


@inner_kernel
def add_motion(system: Floats, joints: Floats, expected: Floats, spreads: Floats) -> None:
    """Each bone near its `expected` course, by a Cauchy law, which lets a wrong one go."""
    for joint in range(JOINT_COUNT):
        parent = PARENTS[joint]
        off = minus(get(joints, joint), get(expected, joint))
        if parent >= 0:
            off = minus(off, minus(get(joints, parent), get(expected, parent)))
        weight = 1 / (spreads[joint] ** 2 + dot(off, off) / _JERK**2)
        pair = joint, max(parent, 0), 0, 0
        add_offset(system, off, weight, pair, (1.0, -1.0 * (parent >= 0), 0.0, 0.0))


@inner_kernel
def add_bounds(system: Floats, joints: Floats, floor: float, walls: Floats) -> None:
    """No joint under the `floor`, and no limb beyond one of the `walls` of `free_space`."""
    for joint in range(JOINT_COUNT):
        height = joints[joint, 2] - floor - _LOWEST_JOINT
        if height < 0:
            alone = (joint, 0, 0, 0), (1.0, 0.0, 0.0, 0.0)
            add_residual(system, height, _SLACK**-2, UP, alone[0], alone[1], 0, 0.0)
    for wall in walls:
        start, end = SHELL_JOINTS[int(wall[0]), 0], SHELL_JOINTS[int(wall[0]), 1]
        along, normal = wall[1], (wall[2], wall[3], wall[4])
        place = plus(get(joints, start), along, minus(get(joints, end), get(joints, start)))
        inside = dot(place, normal) - wall[5]
        if inside < 0:
            shares = 1 - along, along, 0.0, 0.0
            add_residual(system, inside, _SLACK**-2, normal, (start, end, 0, 0), shares, 0, 0.0)
