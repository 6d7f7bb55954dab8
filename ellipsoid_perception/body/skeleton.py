"""Where a person's parts are expected: a head, and bones laid through the points from there.

EM only polishes: a thin shell that misses its points by a few centimetres never finds them. So
each frame the bones are first drawn to the points, hinged at neck, shoulders and hips, and the
priors of the mixture are set around them.
"""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.core.vectors import (
    UP,
    Vector,
    across,
    cross,
    dot,
    get,
    minus,
    norm,
    plus,
    put,
    segment_distance,
    unit,
)

HEAD, TRUNK, ARMS, LEGS = 0, 1, 2, 4  # the index of a part, or of the first of a pair

# Lengths as shares of stature. The first three are measured down from the head's centre.
_TO_SHOULDERS, TO_TRUNK, TO_HIPS = 0.125, 0.27, 0.43
_HALF_SHOULDERS, _HALF_HIPS = 0.11, 0.05
_ARM, _LEG = 0.43, 0.5
_LIMB_RADIUS = (0.03, 0.03, 0.045, 0.045)
_TORSO_RADIUS = 0.075
_SHORTEST_LIMB = 0.7  # of its length, from root to tip, when it is bent or partly hidden
_CROSSED = 0.06  # m; a pair of limbs crossed by more has probably been mixed up
STANDING_HIPS = 0.44  # with hips above this the legs are straight, however far the trunk bends
_REST_PULL = 0.25  # the pull of a limb's resting direction; a limb in full view has about 15


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Each part's bone from `roots` to `tips` (K, 3), and the unit vector `lateral` (1, 3).

    Part 0 is the head, from chin to crown. `lateral` runs from one shoulder to the other.
    """

    roots: Floats
    tips: Floats
    lateral: Floats

    def moved(self, shift: Floats) -> "Skeleton":
        return Skeleton(self.roots + shift, self.tips + shift, self.lateral)


@kernel
def head_radius(stature: float) -> float:
    """Half the height of a head. A child's is nearly an adult's."""
    return 0.068 + 0.026 * stature


@inner_kernel
def lay_head(
    points: Floats, weights: Floats, head: Vector, axis: Vector, stature: float, bones: tuple
) -> Vector:
    """Lay the head's bone, and turn `lateral` toward the width of the chest, which it returns."""
    roots, tips, laterals = bones
    put(roots, HEAD, plus(head, -head_radius(stature), axis))
    put(tips, HEAD, plus(head, head_radius(stature), axis))
    lateral = across(get(laterals, 0), axis)
    forward = cross(axis, lateral)
    mass, x, y, xx, xy, yy = 1e-9, 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(points)):
        offset = minus(get(points, i), head)
        u, v, w = dot(offset, lateral), dot(offset, forward), weights[i]
        if 0.1 < -dot(offset, axis) / stature < TO_TRUNK and u * u + v * v < (0.2 * stature) ** 2:
            mass, x, y = mass + w, x + w * u, y + w * v
            xx, xy, yy = xx + w * u * u, xy + w * u * v, yy + w * v * v
    xx, xy, yy = xx - x * x / mass, xy - x * y / mass, yy - y * y / mass
    turn = 0.5 * np.arctan2(2 * xy, xx - yy + 0.15 * (xx + yy))  # a round chest turns nothing
    lateral = unit(plus(lateral, np.tan(min(max(turn, -1.5), 1.5)), forward))
    put(laterals, 0, lateral)
    return lateral


@kernel
def lay_limbs(
    points: Floats, weights: Floats, head: Vector, trunk: Vector, stature: float, bones: tuple
) -> None:
    """Lay head, torso, arms and legs, moving `bones` (roots, tips, lateral) in place."""
    roots, tips, _ = bones
    axis = unit(minus(head, trunk))
    lateral = lay_head(points, weights, head, axis, stature, bones)
    shoulders = plus(head, -_TO_SHOULDERS * stature, axis)
    hips = plus(head, -TO_HIPS * stature, axis)
    put(roots, TRUNK, hips)
    put(tips, TRUNK, shoulders)
    for limb in range(4):
        side = (1.0 - 2.0 * (limb % 2)) * stature
        if limb < 2:
            put(roots, 2 + limb, plus(shoulders, side * _HALF_SHOULDERS, lateral))
        else:
            put(roots, 2 + limb, plus(hips, side * _HALF_HIPS, lateral))

    for left in (2, 4):
        if dot(minus(get(tips, left), get(tips, left + 1)), lateral) < -_CROSSED:
            tip = get(tips, left)
            put(tips, left, get(tips, left + 1))
            put(tips, left + 1, tip)

    pulls, reaches = np.zeros((4, 3)), np.zeros((4, 2))
    for i in range(len(points)):
        point = get(points, i)
        limb = _nearest_limb(point, head, stature, roots, tips)
        if limb >= 0:
            offset = minus(point, get(roots, 2 + limb))
            length = norm(offset)
            put(pulls, limb, plus(get(pulls, limb), 4 * weights[i] * length, offset))
            reaches[limb, 1] = max(reaches[limb, 1], min(reaches[limb, 0], length))
            reaches[limb, 0] = max(reaches[limb, 0], length)

    for limb in range(4):
        root, full = get(roots, 2 + limb), (_ARM if limb < 2 else _LEG) * stature
        rest = UP if root[2] > _SHORTEST_LIMB * full else axis  # hanging, or lying along the body
        rest = plus(unit(minus(get(tips, 2 + limb), root)), -1.0, rest)
        direction = unit(plus(get(pulls, limb), _REST_PULL, rest))
        length = max(reaches[limb, 1], _SHORTEST_LIMB * full)
        if limb >= 2 and direction[2] < -0.9:  # upright legs reach the floor, seen or not
            length = max(length, full)
        tip = plus(root, length, direction)
        put(tips, 2 + limb, (tip[0], tip[1], max(tip[2], 0.0)))


@inner_kernel
def _nearest_limb(point: Vector, head: Vector, stature: float, roots: Floats, tips: Floats) -> int:
    """The limb, 0 to 3, that can reach `point` and is nearer to it than any other part; or -1."""
    best = segment_distance(point, get(roots, TRUNK), get(tips, TRUNK)) - _TORSO_RADIUS * stature
    best = min(best, norm(minus(point, head)) - head_radius(stature))
    nearest = -1
    for limb in range(4):
        root = get(roots, 2 + limb)
        offset = minus(point, root)
        if limb >= 2 and root[2] > STANDING_HIPS * stature and offset[2] > -0.6 * norm(offset):
            continue  # the legs of someone who stands are below them
        if norm(offset) < 1.2 * (_ARM if limb < 2 else _LEG) * stature:
            gap = segment_distance(point, root, get(tips, 2 + limb)) - _LIMB_RADIUS[limb] * stature
            if gap < best:
                best, nearest = gap, limb
    return nearest


@kernel
def lay_stack(
    points: Floats, weights: Floats, head: Vector, trunk: Vector, stature: float, bones: tuple
) -> None:
    """Lay the head, and the other bones end to end from the neck to the body's far end.

    The span is taken from all the points, or one body ellipsoid would shrink onto the torso.
    """
    roots, tips, _ = bones
    axis = unit(minus(head, trunk))
    lay_head(points, weights, head, axis, stature, bones)
    neck, farthest, length = get(roots, HEAD), 0.0, 0.3 * stature
    for i in range(len(points)):
        depth = dot(minus(neck, get(points, i)), axis)
        farthest, length = max(farthest, depth), max(length, min(farthest, depth))
    if axis[2] > 0.9:  # an upright body reaches the floor, seen or not
        length = max(length, min(neck[2], stature))
    for part in range(1, len(roots)):
        step = length / (len(roots) - 1)
        put(tips, part, plus(neck, -(part - 1) * step, axis))
        put(roots, part, plus(neck, -part * step, axis))
