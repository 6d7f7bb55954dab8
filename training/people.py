"""What people wear and lean on, and the crude figures of other simulators."""

from itertools import pairwise

import numpy as np

from ellipsoid_perception.core.anatomy import (
    ANKLES,
    ELBOWS,
    HEAD,
    HIPS,
    KNEES,
    NECK,
    PELVIS,
    SHOULDERS,
    WRISTS,
)
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.bones import BONES, bones_named
from ellipsoid_perception.simulation.meshes.human import Human, Posed
from ellipsoid_perception.simulation.meshes.mesh import (
    Mesh,
    cuboid,
    join,
    rod,
    superellipsoid,
)
from training.furniture import Rng, soft_thing, tilt


def capsule_figure(rng: Rng, human: Human, pose: Floats) -> Posed:
    """The same joints, in a body of capsules."""
    joints = human.posed(pose).joints
    size = human.stature / 1.75 * rng.uniform(0.85, 1.25)
    parts = []

    def add(segment: int, start: Floats, end: Floats, radius: float) -> None:
        parts.append(rod(start, end, radius * size, rounded=True).labelled(segment))

    skull = pose[BONES.index("head")]
    crown = rng.uniform(0.001, 0.035) * skull[:, 2]
    add(0, joints[HEAD] - crown, joints[HEAD] + crown, rng.uniform(0.08, 0.105) / size)
    if rng.random() < 0.4:
        add(0, joints[HEAD], joints[HEAD] + skull @ (0.035, 0, -0.06), 0.06)
    add(1, joints[NECK], joints[HEAD], rng.uniform(0.04, 0.055))
    add(1, joints[SHOULDERS[0]], joints[SHOULDERS[1]], rng.uniform(0.05, 0.07))
    spine = np.linspace(joints[PELVIS], joints[NECK], 11)
    across = (joints[SHOULDERS[0]] - joints[SHOULDERS[1]]) * rng.choice([0, 0.17, 0.17, 0.2])
    girth = rng.uniform(0.09, 0.115) if across.any() else rng.uniform(0.13, 0.17)
    arm, leg, ends = rng.uniform(0.038, 0.052), rng.uniform(0.06, 0.082), rng.random() < 0.6
    taper = rng.uniform(0.65, 1)
    for side, sign in enumerate((1, -1)):
        shoulder, elbow, wrist, hip, knee, ankle = (
            joints[pair[side]] for pair in (SHOULDERS, ELBOWS, WRISTS, HIPS, KNEES, ANKLES)
        )
        add(2, spine[0] + sign * across, spine[3] + sign * across, girth)
        add(1, spine[4] + sign * across, spine[7] + sign * across, girth)
        add(3 + 4 * side, shoulder, elbow, arm)
        add(4 + 4 * side, elbow, wrist + ends * 0.45 * (wrist - elbow), arm * taper)
        add(5 + 4 * side, hip, knee, leg)
        add(6 + 4 * side, knee, ankle, leg * taper)
        if ends:
            foot = pose[bones_named("foot")[side]] * size
            add(
                6 + 4 * side,
                ankle + foot @ (-0.03, 0, -0.03),
                ankle + foot @ (0.16, 0, -0.03),
                0.04,
            )
    return Posed(join(parts), joints)


def carried(rng: Rng, person: Posed, pose: Floats) -> Mesh:
    """A backpack, a bag, a box, a bat, a stick or a walking frame, for a `person` on the floor."""
    joints, chest, kind = person.joints, pose[BONES.index("chest")], rng.integers(8)
    wrist = joints[rng.choice(WRISTS)]
    if kind < 2:
        pack = soft_thing(rng, rng.uniform((0.14, 0.26, 0.3), (0.28, 0.38, 0.55)))
        return pack.moved(joints[NECK] + chest @ (-0.19, 0, -0.27), chest)
    if kind == 2:
        size = rng.uniform((0.25, 0.08, 0.2), (0.5, 0.22, 0.45))
        return soft_thing(rng, size).moved(wrist - (0, 0, 0.1 + size[2] / 2), chest)
    if kind < 5:
        size = rng.uniform((0.02, 0.2, 0.03), (0.35, 0.5, 0.45))
        return cuboid((0.12, 0, 0), size).moved(joints[WRISTS].mean(axis=0), chest)
    if kind == 5:
        end = wrist + rng.uniform(0.2, 0.9) * tilt(rng, 90)[:, 2]
        return join([rod(wrist, end, 0.02), superellipsoid(end, rng.uniform(0.04, 0.25, 3))])
    if kind == 6:
        return rod(wrist, wrist * (1, 1, 0) + (*rng.normal(0, 0.15, 2), 0), 0.016)
    ahead, left = chest[:, 0] * (1, 1, 0), chest[:, 1] * (1, 1, 0)
    corners = [joints[PELVIS] * (1, 1, 0) + x * ahead + y * left for x, y in _FRAME]
    tops = np.add(corners, (0, 0, 0.85))
    bars = [*zip(corners, tops, strict=True), *pairwise(tops)]
    return join(rod(start, end, 0.016) for start, end in bars)


_FRAME = (0.15, 0.28), (0.55, 0.25), (0.55, -0.25), (0.15, -0.28)
