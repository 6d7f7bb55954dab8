"""The names and order of a person's joints and segments. Left is the person's own left."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ellipsoid_perception.core.arrays import Floats

_SIDES = ("left", "right")
_LIMB_JOINTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
_LIMB_SEGMENTS = ("upper_arm", "forearm", "thigh", "shin")

# A name's index is its code in the networks and in `~/joints`: append, never reorder.
JOINTS = ("head", "neck", "pelvis", *(f"{s}_{j}" for s in _SIDES for j in _LIMB_JOINTS))
SEGMENTS = ("head", "chest", "pelvis", *(f"{s}_{j}" for s in _SIDES for j in _LIMB_SEGMENTS))
# The lines of a stick figure.
BONES = (
    ("head", "neck"),
    ("neck", "pelvis"),
    *(
        (start if start in JOINTS else f"{side}_{start}", f"{side}_{end}")
        for side in _SIDES
        for chain in (("neck", *_LIMB_JOINTS[:3]), ("pelvis", *_LIMB_JOINTS[3:]))
        for start, end in pairwise(chain)
    ),
)

HEAD, NECK, PELVIS = range(3)
SHOULDERS, ELBOWS, WRISTS, HIPS, KNEES, ANKLES = ([3 + i, 9 + i] for i in range(6))

# Indexing with these exchanges left and right.
MIRRORED_JOINTS = np.r_[0:3, 9:15, 3:9]
MIRRORED_SEGMENTS = np.r_[0:3, 7:11, 3:7]

# A foot is a row of spheres: their places ahead of the ankle, and their radius, in shin lengths.
_FOOT, _FOOT_RADIUS = np.array([[-0.05], [0.1], [0.25], [0.4]]), 0.1


def feet(joints: Mapping[str, Floats]) -> tuple[Floats, float]:
    """The centres (N, 3) and the radius of spheres that fill both feet, if there are `joints`."""
    if not joints.keys() >= set(JOINTS):
        return np.empty((0, 3)), 0.0
    places = np.array([joints[name] for name in JOINTS])
    shins, (left, right) = places[KNEES] - places[ANKLES], places[HIPS]
    length, ahead = np.linalg.norm(shins, axis=1).mean(), np.cross(left - right, shins)
    ahead *= length / (np.linalg.norm(ahead, axis=1, keepdims=True) + 1e-9)
    centres = (places[ANKLES] - _FOOT_RADIUS * shins)[:, None] + _FOOT * ahead[:, None]
    return centres.reshape(-1, 3), float(_FOOT_RADIUS * length)
