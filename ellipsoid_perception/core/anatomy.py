"""The names and order of a person's joints and segments. Left is the person's own left."""

from itertools import pairwise

import numpy as np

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
