"""Stretching fitted limbs over the points that stick out of them.

The likeliest ellipsoid runs through the bulk of a limb, and leaves a bent knee, a foot or a hand
outside. Those are what a robot meets first, so what is reported reaches out to them.
"""

import numpy as np

from ellipsoid_perception.body.skeleton import ARMS, LEGS
from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.core.vectors import (
    Vector,
    cross,
    dot,
    get,
    minus,
    norm,
    plus,
    put,
    unit,
)

_SLACK = 0.02  # m by which a point may stick out
_OFF_TORSO, _FARTHEST = 0.1, 0.3  # m; farther out, a point is not the torso's; nor anyone's
_RANK = 4  # a limb reaches for the point that is this far down the list; those above may be noise
_ROUNDS = 3
_THINNEST = 0.05  # m; about an arm's radius
_WIDEST_ARM, _WIDEST_LEG = 0.045, 0.058  # radii, as shares of stature
_AT_TIP = 0.94  # of a limb's length; nearer to its tip, an ellipsoid is thinner than a hand
_DEEPEST = -0.08  # m; a tip just under the floor leaves the ankle its width

# No camera tells a foot from the floor. So a leg that ends there leans toward its toes, unless it
# trails: then they are under the body, and its heel is what sticks out.
_ON_FLOOR, _TRAILING = 0.15, 0.15  # m above the floor, and behind the hip
_HALF_FOOT = 0.055  # of stature


@kernel
def cover(
    points: Floats, centers: Floats, shapes: Floats, joints: Floats, heading: Vector, stature: float
) -> tuple[Floats, Floats]:
    """The centres and shapes of a six-part body whose limbs are stretched over `points` (N, 3).

    Each limb hinges at its end nearer to `joints` (6, 3), and gets a round section, so that its
    marker cannot spin. `heading` is where the toes point, at length 0 if that is unknown.
    """
    centers, shapes, inverses = centers.copy(), shapes.copy(), np.empty_like(shapes)
    roots, tips, radii = _as_limbs(centers, shapes, joints)
    for k in range(LEGS, len(centers)):
        if tips[k, 2] < _ON_FLOOR:
            lead = 1 + dot(minus(get(tips, k), get(roots, k)), heading) / _TRAILING
            put(tips, k, plus(get(tips, k), _HALF_FOOT * stature * _clip(lead, 0, 1), heading))
    _as_ellipsoids(roots, tips, radii, centers, shapes)
    outside, count = _perhaps_outside(points, centers, shapes)
    for _ in range(_ROUNDS):
        for k in range(len(centers)):
            _invert(shapes[k], inverses[k])
        gaps, which = np.zeros((len(centers), _RANK)), np.zeros((len(centers), _RANK), np.int64)
        candidates, count, part = count, 0, 0
        for i in outside[:candidates]:
            part, gap = _nearest_part(get(points, i), centers, inverses, part)
            if _SLACK < gap < _FARTHEST:
                outside[count] = i
                count += 1
                _insert(gaps[part], which[part], gap, i)
        for k in range(ARMS, len(centers)):
            if gaps[k, -1] > 0:
                point = get(points, which[k, -1])
                tip, radius = _reach(get(roots, k), get(tips, k), radii[k], point)
                widest = stature * (_WIDEST_ARM if k < LEGS else _WIDEST_LEG)
                put(tips, k, (tip[0], tip[1], max(tip[2], _DEEPEST)))
                radii[k] = max(min(radius, widest), radii[k])
        _as_ellipsoids(roots, tips, radii, centers, shapes)
    return centers, shapes


@kernel
def _perhaps_outside(points: Floats, centers: Floats, shapes: Floats) -> tuple[Ints, int]:
    """The indices of the points that a quick, vectorised test cannot clear, and how many."""
    columns, least = points.T.copy(), np.full(len(points), np.inf, np.float32)
    padded, inverse = np.empty((3, 3)), np.empty((3, 3), np.float32)
    for k in range(len(centers)):
        for i in range(3):
            for j in range(3):
                padded[i, j] = shapes[k, i, j] + (i == j) * _SLACK * (2 * _THINNEST + _SLACK)
        _invert(padded, inverse)
        xx, yy, zz = inverse[0, 0], inverse[1, 1], inverse[2, 2]
        xy, xz, yz = inverse[0, 1], inverse[0, 2], inverse[1, 2]
        x0, y0, z0 = np.float32(centers[k, 0]), np.float32(centers[k, 1]), np.float32(centers[k, 2])
        for n in range(len(least)):
            x, y, z = columns[0, n] - x0, columns[1, n] - y0, columns[2, n] - z0
            mixed = xy * x * y + xz * x * z + yz * y * z
            least[n] = min(least[n], xx * x * x + yy * y * y + zz * z * z + mixed + mixed)
    outside, count = np.empty(len(points), np.int64), 0
    for n in range(len(least)):
        outside[count] = n
        count += least[n] > 1
    return outside, count


@kernel
def _reach(root: Vector, tip: Vector, radius: float, point: Vector) -> tuple[Vector, float]:
    """The tip and radius of a limb that has grown, swung and widened toward `point`."""
    axis, offset = unit(minus(tip, root)), minus(point, root)
    along = dot(offset, axis)
    length = max(norm(minus(tip, root)), along / _AT_TIP)
    aside, share = plus(offset, -along, axis), _clip(along / length, 0.2, 1)
    taper = 2 * np.sqrt(share * (1 - share))
    gap = max(norm(aside) - taper * radius - _SLACK, 0.0)
    # Near the tip a swing closes the gap. Near the root only more width can.
    swung = plus(plus(root, length, axis), gap * share, unit(aside))
    return swung, radius + gap * (1 - share**2) / taper


@kernel
def _as_limbs(centers: Floats, shapes: Floats, joints: Floats) -> tuple[Floats, Floats, Floats]:
    """The two ends of each limb's longest axis, and its mean radius."""
    roots, tips, radii = np.empty_like(centers), np.empty_like(centers), np.empty(len(centers))
    for k in range(ARMS, len(centers)):
        axis = unit(minus(get(centers, k), get(joints, k)))
        for _ in range(3):
            axis = unit(_times(shapes, k, axis))
        square = dot(axis, _times(shapes, k, axis))
        radii[k] = np.sqrt((shapes[k, 0, 0] + shapes[k, 1, 1] + shapes[k, 2, 2] - square) / 2)
        put(roots, k, plus(get(centers, k), -np.sqrt(square), axis))
        put(tips, k, plus(get(centers, k), np.sqrt(square), axis))
    return roots, tips, radii


@inner_kernel
def _as_ellipsoids(
    roots: Floats, tips: Floats, radii: Floats, centers: Floats, shapes: Floats
) -> None:
    for k in range(ARMS, len(centers)):
        bone = minus(get(tips, k), get(roots, k))
        axis, excess = unit(bone), dot(bone, bone) / 4 - radii[k] ** 2
        put(centers, k, plus(get(roots, k), 0.5, bone))
        for i in range(3):
            for j in range(3):
                shapes[k, i, j] = excess * axis[i] * axis[j] + (i == j) * radii[k] ** 2


@kernel
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inner_kernel
def _insert(gaps: Floats, which: Floats, gap: float, index: int) -> None:
    """Keep the largest `gaps`, in falling order, and `which` points have them."""
    for place in range(len(gaps)):
        if gap > gaps[place]:
            gaps[place], which[place], gap, index = gap, index, gaps[place], which[place]


@inner_kernel
def _times(matrices: Floats, k: int, a: Vector) -> Vector:
    return (
        matrices[k, 0, 0] * a[0] + matrices[k, 0, 1] * a[1] + matrices[k, 0, 2] * a[2],
        matrices[k, 1, 0] * a[0] + matrices[k, 1, 1] * a[1] + matrices[k, 1, 2] * a[2],
        matrices[k, 2, 0] * a[0] + matrices[k, 2, 1] * a[1] + matrices[k, 2, 2] * a[2],
    )


@inner_kernel
def _invert(symmetric: Floats, out: Floats) -> None:
    determinant = dot(get(symmetric, 0), cross(get(symmetric, 1), get(symmetric, 2)))
    for i in range(3):
        cofactors = cross(get(symmetric, (i + 1) % 3), get(symmetric, (i + 2) % 3))
        put(out, i, plus((0.0, 0.0, 0.0), 1 / determinant, cofactors))


@inner_kernel
def _nearest_part(
    point: Vector, centers: Floats, inverses: Floats, likeliest: int
) -> tuple[int, float]:
    """The part that should cover `point`, and the least gap to any part's tangent plane.

    That is the first part found within `_SLACK`, or else the nearest. What is far from head and
    torso is no roughness of theirs, and goes to the nearest limb.
    """
    nearest, least, limb, limb_gap = likeliest, np.inf, ARMS, np.inf
    for step in range(len(centers)):
        k = likeliest + step - len(centers) * (likeliest + step >= len(centers))
        offset = minus(point, get(centers, k))
        normal = _times(inverses, k, offset)
        square = dot(offset, normal)
        gap = (square - np.sqrt(square)) / norm(normal) if square > 1 else 0.0
        if gap < least:
            nearest, least = k, gap
        if least <= _SLACK:
            break
        if k >= ARMS and gap < limb_gap:
            limb, limb_gap = k, gap
    return limb if least > _OFF_TORSO else nearest, least
