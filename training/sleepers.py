"""People who lie as the relaxed do: with their limbs at rest, and sunk into what is soft."""

from collections.abc import Callable

import numpy as np

from ellipsoid_perception.core.anatomy import PELVIS, SEGMENTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.bones import BONES, bones_named
from ellipsoid_perception.simulation.meshes.human import Posed
from ellipsoid_perception.simulation.solids import rotation
from training.poses import Rng, pose_of, sampled_angles

_TRUNK = [SEGMENTS.index("chest"), SEGMENTS.index("pelvis")]
# Of an adult, in metres: how far a limb's first joint is from the spine, and its bones' lengths.
_LIMBS = {"upper_arm": (0.18, 0.28, 0.26), "thigh": (0.09, 0.43, 0.42)}
_HALF_DEPTH, _HALF_WIDTH, _LIMB_RADIUS = 0.11, 0.17, 0.055  # m, of a trunk and of a limb


def resting_pose(rng: Rng) -> Floats:
    """On the back, a side or the front, or propped up on pillows, with the head toward +y."""
    angles = sampled_angles(rng, "lying" if rng.random() < 0.72 else "curled")
    if rng.random() < 0.25:  # laid out straight
        angles[1:] *= rng.uniform(0.1, 0.6)
    is_propped = abs(angles[0, 2] - 180) < 40 and rng.random() < 0.25
    raised = rng.uniform(10, 65) if is_propped else rng.normal(2, 2)
    angles[bones_named("thigh"), 0] -= raised
    pose = pose_of(angles)
    spine = pose[: BONES.index("neck"), :, 2].mean(axis=0)
    pose = rotation("y", np.degrees(np.arctan2(spine[2], spine[0])) - raised) @ pose
    if rng.random() < 0.92:
        _lower_limbs(rng, pose)
    return rotation("z", rng.normal(90, 6)) @ pose


def sleeper(rng: Rng, figure: Callable[[Floats], Posed], surface: float, give: float) -> Posed:
    """The `figure` of a pose, along y on a `surface` of this height, sunk by up to `give`."""
    person = figure(resting_pose(rng))
    trunk = person.mesh.faces[np.isin(person.mesh.segments, _TRUNK), 0]
    underside = np.quantile(person.mesh.vertices[trunk, 2], 0.02)
    underside = max(underside, person.joints[PELVIS, 2] - _HALF_WIDTH)  # a skirt gives way
    middle = (person.joints[:, 1].min() + person.joints[:, 1].max()) / 2
    sunk = give * rng.uniform(0.1, 1) * np.ptp(person.joints, axis=0).max() / 1.5
    return person.moved(np.array([-person.joints[PELVIS, 0], -middle, surface - underside - sunk]))


def _lower_limbs(rng: Rng, pose: Floats) -> None:
    """Turn each limb's bones up or down until they lie on the bed, the trunk or the other limb."""
    for name, (offset, *lengths) in _LIMBS.items():
        trunk = pose[BONES.index("chest" if name == "upper_arm" else "pelvis")]
        spine = np.hypot(_HALF_DEPTH * trunk[2, 0], _HALF_WIDTH * trunk[2, 1])
        for side, first in zip((1, -1), bones_named(name), strict=True):
            height = spine + side * offset * trunk[2, 1]
            if name == "upper_arm":
                height += 0.45 * max(trunk[2, 2], 0)
            across = side * offset * trunk[1, 1]
            for bone, length in enumerate(lengths, first):
                along = -pose[bone][:, 2]
                across += length * along[1]
                on_trunk = name == "upper_arm" and abs(across) < _HALF_WIDTH and along[2] > -0.2
                rest = 2 * spine + 0.03 if on_trunk else _LIMB_RADIUS + rng.exponential(0.02)
                rest = max(rest, height - 0.55 * length)
                if bone == first and rng.random() < 0.15:  # a knee that is drawn up stays so
                    rest = max(rest, height + length * along[2])
                rise = np.clip((rest - height) / length, -0.9, 0.9)
                heading = rotation("z", np.degrees(np.arctan2(along[1], along[0])))
                lift = np.degrees(np.arcsin(rise) - np.arcsin(np.clip(along[2], -1, 1)))
                pose[bone : first + 3] = (
                    heading @ rotation("y", -lift) @ heading.T @ pose[bone : first + 3]
                )
                height += length * rise
