"""A jointed person made of capsules. The body's frame has x forward, y left and z up."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose, transform_points
from ellipsoid_perception.simulation.meshes.mesh import Mesh
from ellipsoid_perception.simulation.solids import Solids, rotation


class Pose(NamedTuple):
    """Joint angles in degrees and offsets in metres; the defaults stand at ease."""

    pitch: float = 0  # the whole body, forward
    roll: float = 0  # the whole body, to the right
    spin: float = 0  # the whole body about its own length, to the left
    bend: float = 0  # at the waist, forward
    twist: float = 0  # at the waist, to the left
    nod: float = 0
    left_hip: float = 0  # forward
    right_hip: float = 0
    left_knee: float = 2
    right_knee: float = 2
    spread: float = 2  # each leg, outward
    left_shoulder: float = 0  # forward
    right_shoulder: float = 0
    left_raise: float = 7  # the arm, outward
    right_raise: float = 7
    left_elbow: float = 12
    right_elbow: float = 12
    ahead: float = 0  # the feet, from the place where the person stood
    aside: float = 0  # to the left
    lift: float = 0  # the body's lowest point, above the floor


# In head heights from the middle of the head's bounding box: skull, face, jaw and nose.
_HEAD = np.array(
    [
        [-0.09, 0.0, 0.165, 0.07, 0.0, 0.165, 0.335],
        [0.12, 0.0, 0.05, 0.13, 0.0, -0.245, 0.255],
        [-0.03, -0.08, -0.15, -0.03, 0.08, -0.15, 0.22],
        [0.35, 0.0, 0.02, 0.38, 0.0, -0.13, 0.055],
    ]
)

_Point = tuple[float, float, float]
_Limb = list[tuple[Floats, Floats, float]]


class _Chain(NamedTuple):
    """An arm or a leg: its capsules, its joints, and the rotations of its bones."""

    parts: _Limb
    joints: list[Floats]
    bones: list[Floats]


@dataclass(frozen=True, eq=False)
class Figure:
    """A posed body: its capsules, the centre of its head (3,), and its `joints` (JOINTS, 3).

    `bones` is its pose as `meshes.bones` has it. A `mesh`, if any, is its true surface.
    """

    solids: Solids
    head: Floats
    joints: Floats
    bones: Floats
    mesh: Mesh | None = None

    @property
    def middles(self) -> Floats:
        """The middle of each capsule (N, 3)."""
        return (self.solids.capsules[:, :3] + self.solids.capsules[:, 3:6]) / 2

    @property
    def areas(self) -> Floats:
        """Each capsule's share (N,) of their summed surfaces."""
        capsules = self.solids.capsules
        lengths = np.linalg.norm(capsules[:, 3:6] - capsules[:, :3], axis=1)
        areas = capsules[:, 6] * (lengths + 2 * capsules[:, 6])
        return areas / areas.sum()

    @property
    def center(self) -> Floats:
        """The body's centre (3,), near the navel of someone who stands."""
        return self.areas @ self.middles

    @property
    def top(self) -> float:
        """The height of the highest point."""
        if self.mesh is not None:
            return float(self.mesh.vertices[self.mesh.faces[:, 0], 2].max())
        capsules = self.solids.capsules
        return float((capsules[:, [2, 5]] + capsules[:, 6:]).max())


@dataclass(frozen=True)
class Body:
    """A build: `stature` in metres, and `girth` from about 0.85 (slim) to 1.3 (heavy).

    Lengths below are those of an adult of 1.75 m, and scale with the height of the chin. The head
    grows far less than the rest, from a sixth of a child's stature to an eighth of an adult's.
    """

    stature: float = 1.75
    girth: float = 1.0

    @property
    def head_height(self) -> float:
        """From chin to crown."""
        return 0.228 + 0.055 * (self.stature - 1.75)

    @property
    def scale(self) -> float:
        """The size of all below the chin, relative to that of the adult of 1.75 m."""
        return (self.stature - self.head_height) / 1.522

    @property
    def half_width(self) -> float:
        """From the spine to the outside of a shoulder."""
        return self.scale * (0.115 + 0.11 * self.girth)

    def figure(self, pose: Pose, world_from_feet: Floats, planted: float = 1.0) -> Figure:
        """The body in `pose`, resting on the floor.

        With `planted` 1 the feet stay at the given place and the rest moves around them, as in
        sitting down or toppling; with 0 the pelvis stays above it, as in walking.
        """
        pelvis = rotation("x", pose.roll) @ rotation("y", pose.pitch) @ rotation("z", pose.spin)
        chest = pelvis @ rotation("y", pose.bend) @ rotation("z", pose.twist)
        waist = 0.14 * pelvis[:, 2]
        legs = (
            self._leg(pelvis, 1, pose.left_hip, pose.left_knee, pose.spread),
            self._leg(pelvis, -1, pose.right_hip, pose.right_knee, pose.spread),
        )
        arms = (
            self._arm(chest, waist, 1, pose.left_shoulder, pose.left_raise, pose.left_elbow),
            self._arm(chest, waist, -1, pose.right_shoulder, pose.right_raise, pose.right_elbow),
        )
        parts = self._trunk(pelvis, chest, waist) + [p for limb in arms + legs for p in limb.parts]
        below_chin = self.scale * np.array([[*a.tolist(), *b.tolist(), r] for a, b, r in parts])

        skull = chest @ rotation("y", pose.nod)
        head = self.scale * (waist + 0.469 * chest[:, 2]) + skull @ (0.01, 0, self.head_height / 2)
        head_parts = Solids(self.head_height * _HEAD).moved(make_pose(skull, head))
        capsules = np.vstack([head_parts.capsules, below_chin])

        offset = -planted * self.scale * (legs[0].joints[-1] + legs[1].joints[-1]) / 2
        offset += (pose.ahead, pose.aside, 0)
        offset[2] = pose.lift - (capsules[:, [2, 5]] - capsules[:, 6:]).min()
        world_from_body = world_from_feet @ make_pose(np.eye(3), offset)
        limbs = arms[0], legs[0], arms[1], legs[1]
        joints = [
            waist + 0.41 * chest[:, 2],
            np.zeros(3),
            *(j for limb in limbs for j in limb.joints),
        ]
        placed = transform_points(world_from_body, np.vstack([head, self.scale * np.array(joints)]))
        bones = [
            pelvis,
            pelvis,
            chest,
            chest,
            chest,
            skull,
            *(b for limb in limbs for b in limb.bones),
        ]
        solids = Solids(capsules).moved(world_from_body)
        return Figure(solids, placed[0], placed, world_from_body[:3, :3] @ np.array(bones))

    def _trunk(self, pelvis: Floats, chest: Floats, waist: Floats) -> _Limb:
        def lower(a: _Point, b: _Point, radius: float) -> tuple[Floats, Floats, float]:
            return pelvis @ a, pelvis @ b, radius

        def upper(a: _Point, b: _Point, radius: float) -> tuple[Floats, Floats, float]:
            return waist + chest @ a, waist + chest @ b, radius

        g, shoulder = self.girth, self._shoulder_offset
        belly = 0.012 + 0.1 * max(g - 1, 0)
        parts = [
            lower((-0.01, -0.065, 0.01), (-0.01, 0.065, 0.01), 0.105 * g),
            lower((belly, 0, 0.05), (belly, 0, 0.19), 0.095 * g),
            upper((0.008, 0, 0.08), (0.008, 0, 0.26), 0.105 * g),
            upper((-0.01, 0, 0.36), (-0.005, 0, 0.51), 0.052 * math.sqrt(g)),
        ]
        for side in (1, -1):
            parts += [
                lower((0, side * 0.058, 0.04), (0, side * 0.05, 0.16), 0.092 * g),
                upper((0, side * 0.05, 0.05), (0, side * 0.068, 0.27), 0.096 * g),
                upper((-0.01, side * 0.03, 0.365), (0, side * shoulder, 0.335), 0.052 * g),
            ]
        return parts

    @property
    def _shoulder_offset(self) -> float:
        return self.half_width / self.scale - 0.052 * self.girth

    def _arm(
        self, chest: Floats, waist: Floats, side: int, forward: float, outward: float, bent: float
    ) -> _Chain:
        upper = chest @ rotation("y", -forward) @ rotation("x", side * outward)
        lower = upper @ rotation("y", -bent)
        shoulder = waist + chest @ (0, side * self._shoulder_offset, 0.335)
        elbow = shoulder - 0.29 * upper[:, 2]
        wrist = elbow - 0.25 * lower[:, 2]
        parts: _Limb = [
            (shoulder, elbow, 0.045 * self.girth),
            (elbow, wrist, 0.035 * self.girth),
            (wrist + lower @ (0.016, 0, -0.04), wrist + lower @ (0.016, 0, -0.15), 0.022),
            (wrist + lower @ (-0.016, 0, -0.04), wrist + lower @ (-0.016, 0, -0.14), 0.022),
        ]
        return _Chain(parts, [shoulder, elbow, wrist], [chest, upper, lower, lower])

    def _leg(
        self, pelvis: Floats, side: int, forward: float, bent: float, outward: float
    ) -> _Chain:
        thigh = pelvis @ rotation("y", -forward) @ rotation("x", side * outward)
        shin = thigh @ rotation("y", bent)
        # The ankle keeps the sole level as far as it can, and goes slack in someone who lies.
        upright = max(pelvis[2, 2], 0.0)
        level = min(max(math.degrees(math.atan2(shin[2, 0], shin[2, 2])), -35), 15)
        foot = shin @ rotation("y", upright * level + (1 - upright) * 50)
        hip = side * 0.085 * pelvis[:, 1]
        knee = hip - 0.42 * thigh[:, 2]
        ankle = knee - 0.415 * shin[:, 2]
        parts: _Limb = [
            (hip, (hip + knee) / 2, 0.08 * self.girth),
            ((hip + knee) / 2, knee, 0.062 * self.girth),
            (knee, (knee + ankle) / 2, 0.055 * self.girth),
            ((knee + ankle) / 2, ankle, 0.042 * self.girth),
            (ankle + foot @ (-0.03, 0, -0.038), ankle + foot @ (0.16, 0, -0.038), 0.04),
        ]
        return _Chain(parts, [hip, knee, ankle], [thigh, shin, foot])
