"""The bones that move a body's mesh.

A pose is each bone's rotation (BONES, 3, 3) in the world, from standing with the arms hanging,
x forward, y left and z up.
"""

import numpy as np

from ellipsoid_perception.core.arrays import Floats

_TRUNK = ("pelvis", "waist", "spine", "chest", "neck", "head")
_LIMBS = ("clavicle", "upper_arm", "forearm", "hand", "thigh", "shin", "foot")
BONES = (*_TRUNK, *(f"{side}_{bone}" for side in ("left", "right") for bone in _LIMBS))
PARENTS = (-1, 0, 1, 2, 3, 4, 3, 6, 7, 8, 0, 10, 11, 3, 13, 14, 15, 0, 17, 18)
# The same bones in the CMU motion capture database, and in MakeHuman's rig for it.
_CMU_LIMBS = ("Shoulder", "Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot")
CMU_BONES = (
    *("Hips", "LowerBack", "Spine", "Spine1", "Neck", "Head"),
    *(side + bone for side in ("Left", "Right") for bone in _CMU_LIMBS),
)
_MIRRORED = np.r_[0:6, 13:20, 6:13]


def bones_named(name: str) -> list[int]:
    """The index of the bone `name`, or of its left and right ones."""
    return [i for i, bone in enumerate(BONES) if bone in (name, f"left_{name}", f"right_{name}")]


def chained(local: Floats) -> Floats:
    """The pose in which each bone is turned by `local` (BONES, 3, 3) against its parent."""
    pose = local.copy()
    for bone, parent in enumerate(PARENTS[1:], 1):
        pose[bone] = pose[parent] @ local[bone]
    return pose


def mirrored(pose: Floats) -> Floats:
    """`pose` with left and right exchanged."""
    signs = np.array([1.0, -1.0, 1.0])
    return pose[_MIRRORED] * np.outer(signs, signs)


def bone_origins(rest: Floats, pose: Floats) -> Floats:
    """Where the bones that start at `rest` (BONES, 3) start in `pose`, from the pelvis."""
    origins = np.zeros_like(rest)
    for bone, parent in enumerate(PARENTS[1:], 1):
        origins[bone] = origins[parent] + pose[parent] @ (rest[bone] - rest[parent])
    return origins
