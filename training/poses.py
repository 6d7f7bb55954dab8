"""Random poses: sampled joint angles, and frames of motion capture. Angles are in degrees."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.bones import BONES, bones_named, chained, mirrored
from ellipsoid_perception.simulation.meshes.motion import Clip

Rng = np.random.Generator
SIGNS = np.array([(1, -1, -1) if bone.startswith("right") else (1, 1, 1) for bone in BONES])
_ARM_BONES = [i for n in ("clavicle", "upper_arm", "forearm", "hand") for i in bones_named(n)]
_CHEST = BONES.index("chest")
# How often, then the ranges of flexion, abduction, inward twist, and the elbow's bend.
_ARMS = {
    "hanging": (0.30, (-20, 25), (3, 16), (-10, 40), (3, 45)),
    "holding": (0.14, (-10, 45), (3, 30), (-15, 55), (50, 125)),
    "folded": (0.04, (10, 35), (5, 20), (65, 90), (90, 120)),
    "on hips": (0.04, (-35, -10), (20, 50), (60, 90), (50, 110)),
    "at the head": (0.06, (20, 100), (5, 60), (-10, 45), (110, 148)),
    "waving": (0.09, (-10, 50), (35, 110), (-100, -40), (20, 125)),
    "reaching": (0.13, (30, 130), (-25, 70), (-20, 60), (0, 50)),
    "up": (0.05, (120, 175), (0, 45), (-20, 50), (0, 70)),
    "any": (0.15, (-45, 150), (-10, 100), (-80, 80), (0, 140)),
}
_ARM_SHARES = np.array([style[0] for style in _ARMS.values()])
_ARM_RANGES = np.array([style[1:] for style in _ARMS.values()], float)
# The ranges of the pelvis's pitch, the spine's bend, the hip's flexion and abduction, the knee's.
_POSTURES = {
    "standing": ((-4, 6), (-6, 14), (-6, 12), (-2, 10), (0, 14)),
    "astride": ((-4, 15), (-8, 25), (-15, 45), (0, 30), (0, 55)),
    "bending": ((15, 65), (10, 55), (15, 85), (0, 14), (0, 45)),
    "crouching": ((5, 40), (0, 45), (70, 135), (0, 30), (70, 150)),
    "kneeling": ((-5, 25), (-5, 35), (0, 70), (0, 14), (85, 150)),
    "crawling": ((65, 95), (-10, 20), (60, 110), (0, 14), (75, 120)),
    "on the floor": ((-35, 0), (5, 45), (60, 115), (0, 45), (0, 140)),
    "sitting": ((-25, 8), (0, 40), (62, 95), (-6, 24), (45, 115)),
    "lying": ((0, 0), (-6, 20), (-5, 35), (-3, 20), (0, 50)),
    "curled": ((0, 0), (5, 40), (25, 100), (-6, 8), (30, 120)),
}
_ON_THE_FLOOR = {
    "standing": 0.23,
    "walking": 0.30,
    "astride": 0.08,
    "bending": 0.08,
    "crouching": 0.06,
    "kneeling": 0.03,
    "crawling": 0.02,
    "on the floor": 0.04,
    "lying": 0.12,
    "curled": 0.04,
}
_CAPTURED = 0.35  # share of the people on the floor whose pose is from a clip


def free_pose(rng: Rng, clips: Sequence[Clip]) -> Floats:
    """The pose of someone whom only the floor supports."""
    if not clips or rng.random() > _CAPTURED:
        return sampled_pose(rng, rng.choice(list(_ON_THE_FLOOR), p=list(_ON_THE_FLOOR.values())))
    poses = clips[rng.integers(len(clips))].poses
    pose = poses[rng.integers(len(poses))].copy()
    if rng.random() < 0.25:
        other = sampled_pose(rng, "standing")
        pose[_ARM_BONES] = pose[_CHEST] @ other[_CHEST].T @ other[_ARM_BONES]
    return mirrored(pose) if rng.random() < 0.5 else pose


def sampled_pose(rng: Rng, posture: str) -> Floats:
    """A pose that faces +x; if it is lying or curled, the head is toward +x."""
    return pose_of(sampled_angles(rng, posture))


def pose_of(angles: Floats) -> Floats:
    """The pose in which each bone has these `angles` (BONES, 3) against its parent."""
    return chained(Rotation.from_euler("YXZ", angles * SIGNS, degrees=True).as_matrix())


def sampled_angles(rng: Rng, posture: str) -> Floats:
    """Each bone's turn (BONES, 3) about y, x and z; a right limb's as in a mirror."""
    angles = np.zeros((len(BONES), 3))
    low, high = np.array(_POSTURES.get(posture, _POSTURES["standing"]), float).T
    pitch, bend, *leg = rng.uniform(low, high)
    legs = np.clip(leg + rng.normal(0, (high - low)[2:] / 5, (2, 3)), low[2:], high[2:])
    if posture == "bending":
        legs[:, 0] = pitch + legs[:, 2] / 2 + rng.normal(0, 8, 2)
    swing: Floats | float = 0.0
    if posture == "walking":
        hips, knees = gait(rng.uniform(0, 2 * np.pi), rng.uniform(12, 30), rng.uniform(1.6, 2.6))
        legs[:, 0], legs[:, 2], swing = pitch + 8 + hips, knees, -rng.uniform(0.2, 1.2) * hips
    angles[0] = pitch, rng.normal(0, 2.5), 0
    angles[1:4] = np.array([bend, rng.normal(0, 7), rng.normal(0, 14)]) / 3
    angles[4:6] = np.array([rng.normal(8, 16), rng.normal(0, 8), rng.normal(0, 24)]) / 2
    angles[bones_named("thigh")] = np.c_[-legs[:, 0], legs[:, 1], rng.normal(6, 10, 2)]
    angles[bones_named("shin"), 0] = legs[:, 2]
    lies = posture in ("lying", "curled")
    level = np.clip(legs[:, 0] - legs[:, 2] - pitch, -30, 25)
    angles[bones_named("foot"), 0] = rng.uniform(5, 50, 2) if lies else level
    _set_arms(rng, angles, posture, swing, pitch + bend)
    if lies:
        turned = rng.choice([90, -90] if posture == "curled" else [180, 180, 0, 90, -90])
        angles[0] = rng.normal([88, 0, turned], [4, 0, 14])
    return angles


def gait(phase: float, stride: float, lift: float) -> tuple[Floats, Floats]:
    """The flexion (2,) of the hips and of the knees, at a `phase` of the walk in radians."""
    phases = phase + np.array([0, np.pi])
    return stride * np.sin(phases), 6 + lift * stride * np.cos(phases + 0.4).clip(0) ** 2


def _set_arms(rng: Rng, angles: Floats, posture: str, swing: Floats | float, lean: float) -> None:
    styles = rng.choice(len(_ARMS), 2, p=_ARM_SHARES)
    if rng.random() < 0.5:
        styles[1] = styles[0]
    if rng.random() < {"walking": 0.6, "crawling": 0.9, "lying": 0.3}.get(posture, 0.1):
        styles[:] = 0
    elif posture == "sitting" and rng.random() < 0.5:
        styles[:] = 1
    flexion, abduction, twist, elbow = rng.uniform(*_ARM_RANGES[styles].transpose(2, 1, 0))
    flexion += (styles == 0) * (swing + 0.9 * lean)
    if posture == "lying":  # on what they lie on, more often than in the air
        flexion *= rng.random() ** 2
    raised = np.degrees(np.arccos(np.cos(np.radians(flexion)) * np.cos(np.radians(abduction))))
    shrug = 0.2 * (raised - 60).clip(0) + rng.normal(0, 4)
    angles[bones_named("clavicle"), 1] = shrug
    angles[bones_named("upper_arm")] = np.c_[
        -flexion, abduction - shrug * np.cos(np.radians(flexion)), -twist
    ]
    angles[bones_named("forearm"), 0] = -elbow
    angles[bones_named("hand")] = rng.normal(0, (12, 18, 35), (2, 3))
