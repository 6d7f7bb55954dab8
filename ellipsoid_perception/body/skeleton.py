"""The jointed body: its sizes, the links of its kinematic tree, and the ellipsoids hung on it.

A pose is given in natural coordinates, as the places of the joints, and the links hold the tree
together. Unlike angles, these have no singularity, and the network's votes are linear in them.
The figures are least-squares fits to the simulator's dressed bodies, for a stature of 1.7 m.
"""

import math

import numpy as np

from ellipsoid_perception.core.anatomy import (
    ANKLES,
    ELBOWS,
    HEAD,
    HIPS,
    JOINTS,
    KNEES,
    NECK,
    PELVIS,
    SEGMENTS,
    SHOULDERS,
    WRISTS,
)
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel
from ellipsoid_perception.core.vectors import across, cross, get, minus, norm, plus, put, unit

# Each size's usual value, its power of the stature, and its spread at a given stature, as a share.
# The first eight are lengths in metres, and the girths are factors. A body holds their logarithms.
_SIZES = {
    "neck": (0.145, 0.64, 0.08),
    "spine": (0.563, 1.03, 0.03),
    "shoulders": (0.353, 1.06, 0.07),
    "hips": (0.210, 1.10, 0.07),
    "upper_arm": (0.255, 0.99, 0.08),
    "forearm": (0.240, 0.93, 0.05),
    "thigh": (0.400, 1.00, 0.04),
    "shin": (0.420, 1.16, 0.04),
    "head_girth": (1.0, 0.45, 0.05),
    "trunk_girth": (1.0, 0.90, 0.12),
    "limb_girth": (1.0, 0.90, 0.12),
}
SIZES = {name: index for index, name in enumerate(_SIZES)}
_USUAL_STATURE, _STATURE_SPREAD = 1.7, 0.13
_usual, _powers, _spreads = np.array(list(_SIZES.values())).T
USUAL_SIZES = np.log(_usual)
SIZE_PRECISION = np.linalg.inv(
    np.outer(_powers, _powers) * _STATURE_SPREAD**2 + np.diag(_spreads**2)
)
_UPRIGHT = [SIZES[name] for name in ("neck", "spine", "thigh", "shin")]
_STATURE_PER_LENGTH = _USUAL_STATURE / float(_usual[_UPRIGHT].sum())

PARENTS = np.array([NECK, PELVIS, -1, *[NECK, 3, 4, PELVIS, 6, 7], *[NECK, 9, 10, PELVIS, 12, 13]])


def _both(*rows: tuple) -> list[list]:
    """Each row once for the left and once for the right, which picks from the pairs in it."""
    return [[v[side] if isinstance(v, list) else v for v in row] for side in (0, 1) for row in rows]


# Two joints, the size and the multiple of it that lies between them, and its slack in metres.
LINKS = np.array(
    [
        (HEAD, NECK, SIZES["neck"], 1, 0.012),
        (NECK, PELVIS, SIZES["spine"], 1, 0.02),
        (*SHOULDERS, SIZES["shoulders"], 1, 0.02),
        (*HIPS, SIZES["hips"], 1, 0.006),
        *_both(
            (NECK, SHOULDERS, SIZES["shoulders"], 0.56, 0.015),
            (NECK, HIPS, SIZES["spine"], 1.017, 0.025),
            (PELVIS, SHOULDERS, SIZES["spine"], 0.9, 0.035),
            (SHOULDERS, ELBOWS, SIZES["upper_arm"], 1, 0.01),
            (ELBOWS, WRISTS, SIZES["forearm"], 1, 0.01),
            (HIPS, KNEES, SIZES["thigh"], 1, 0.01),
            (KNEES, ANKLES, SIZES["shin"], 1, 0.01),
        ),
    ]
)
# The same for joint limits: the least distance to which an elbow, a knee or the neck can fold.
LIMITS = np.array(
    [
        (HEAD, PELVIS, SIZES["spine"], 1.08, 0.02),
        *_both(
            (SHOULDERS, WRISTS, SIZES["upper_arm"], 0.45, 0.02),
            (HIPS, ANKLES, SIZES["thigh"], 0.4, 0.02),
            (NECK, KNEES, SIZES["spine"], 0.4, 0.03),
        ),
    ]
)

# A segment's z runs from one joint to another, its y from a right joint to a left one, and its x
# is y × z. Its girth's size scales its offset along x and its semi-axes along x and y, in metres.
# Its centre and its semi-axis along z are in lengths of the bone. Then its σ and its weight.
_HEAD, _TRUNK, _LIMB = (SIZES[f"{name}_girth"] for name in ("head", "trunk", "limb"))
_SHELLS = [
    (NECK, HEAD, *SHOULDERS, _HEAD, 0.0, 0.096, 0.086, 1.0, 0.80, 0.14, 0.08),
    (PELVIS, NECK, *SHOULDERS, _TRUNK, 0.008, 0.130, 0.175, 0.66, 0.40, 0.16, 0.20),
    (PELVIS, NECK, *HIPS, _TRUNK, 0.015, 0.140, 0.178, 0.19, 0.38, 0.16, 0.17),
    *(
        (start, end, *pair, *rest)
        for start, end, pair, *rest in _both(
            (SHOULDERS, ELBOWS, tuple(SHOULDERS), _LIMB, 0, 0.055, 0.055, 0.42, 0.68, 0.25, 0.045),
            (ELBOWS, WRISTS, tuple(SHOULDERS), _LIMB, 0, 0.042, 0.042, 0.72, 0.90, 0.33, 0.045),
            (HIPS, KNEES, tuple(HIPS), _LIMB, -0.008, 0.092, 0.088, 0.42, 0.68, 0.20, 0.105),
            (KNEES, ANKLES, tuple(HIPS), _LIMB, -0.006, 0.070, 0.062, 0.52, 0.66, 0.30, 0.08),
        )
    ),
]
SHELL_JOINTS = np.array([row[:5] for row in _SHELLS])
SHELLS = np.array([row[5:] for row in _SHELLS], np.float64)
OFFSET, DEEP, WIDE, CENTRE, LONG, SIGMA, WEIGHT = range(7)
JOINT_COUNT, SEGMENT_COUNT = len(JOINTS), len(SEGMENTS)


def stature_of(sizes: Floats) -> float:
    """The standing height of a body with these `sizes`."""
    logarithms = sizes.tolist()
    return _STATURE_PER_LENGTH * sum(math.exp(logarithms[size]) for size in _UPRIGHT)


def oddness(sizes: Floats) -> float:
    """The squared Mahalanobis distance of these `sizes` from the usual ones."""
    offsets = sizes - USUAL_SIZES
    return float(offsets @ SIZE_PRECISION @ offsets)


@inner_kernel
def place_shells(
    joints: Floats, sizes: Floats, centres: Floats, axes: Floats, radii: Floats
) -> None:
    """Write each segment's centre (K, 3), its unit axes as rows (3 K, 3), and semi-axes (K, 3)."""
    for k in range(SEGMENT_COUNT):
        start = get(joints, SHELL_JOINTS[k, 0])
        bone = minus(get(joints, SHELL_JOINTS[k, 1]), start)
        z = unit(bone)
        y = across(minus(get(joints, SHELL_JOINTS[k, 2]), get(joints, SHELL_JOINTS[k, 3])), z)
        x, girth = cross(y, z), np.exp(sizes[SHELL_JOINTS[k, 4]])
        put(centres, k, plus(plus(start, SHELLS[k, CENTRE], bone), girth * SHELLS[k, OFFSET], x))
        put(axes, 3 * k, x)
        put(axes, 3 * k + 1, y)
        put(axes, 3 * k + 2, z)
        length = 0.145 * girth if k == HEAD else max(norm(bone), 0.05)
        put(radii, k, (girth * SHELLS[k, DEEP], girth * SHELLS[k, WIDE], length * SHELLS[k, LONG]))
