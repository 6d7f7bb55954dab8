"""A body with muscle tone in MuJoCo. Angles are in degrees, as `poses.sampled_angles` has them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import mujoco
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.bones import BONES, PARENTS, bone_origins
from ellipsoid_perception.simulation.meshes.human import Human
from ellipsoid_perception.simulation.meshes.motion import CLIP_RATE
from training.falls.takes import FLESH, Take
from training.poses import SIGNS

_STEPS_PER_FRAME = 8
_SPINE, _NECK = ((-15, 30), (-14, 14), (-18, 18)), ((-25, 35), (-20, 20), (-40, 40))
_FIXED = 0, 0
# The muscle group, its stiffness in N·m/rad at full tone, and the ranges about y, x and z.
_JOINTS = {
    **dict.fromkeys(("waist", "spine", "chest"), ("trunk", 400, _SPINE)),
    **dict.fromkeys(("neck", "head"), ("trunk", 40, _NECK)),
    "upper_arm": ("arms", 50, ((-178, 55), (-28, 115), (-95, 105))),
    "forearm": ("arms", 40, ((-150, 0), _FIXED, _FIXED)),
    "thigh": ("legs", 300, ((-138, 25), (-15, 48), (-35, 45))),
    "shin": ("legs", 300, ((0, 152), _FIXED, _FIXED)),
    "foot": ("legs", 100, ((-32, 52), _FIXED, _FIXED)),
}
_TRUNK = [BONES.index(name) for name in ("pelvis", "waist", "spine", "chest", "head")]
_DAMPING_TIME, _LEAST_TONE = 0.08, 0.02  # s; a share of full tone, which even a limp joint damps by


class Block(NamedTuple):
    """A cuboid that stands in for furniture or a wall."""

    centre: ArrayLike
    size: ArrayLike


class Ragdoll:
    """`weight` is in newtons. Forces are given as shares of it."""

    def __init__(self, human: Human, blocks: Sequence[Block], friction: float) -> None:
        self._human, spec = human, mujoco.MjSpec()
        spec.option.timestep = 1 / (CLIP_RATE * _STEPS_PER_FRAME)
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        spec.default.geom.friction = friction, 0.005, 0.0001
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1))
        for centre, size in blocks:
            half = np.divide(size, 2)
            spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, pos=centre, size=half)
        self._hinges = _add_body(spec, human)
        self._model = spec.compile()
        self._data = mujoco.MjData(self._model)
        self._bodies = np.array([self._model.body(bone).id for bone in BONES])
        self.weight = 9.81 * self._model.body_mass.sum()
        self._strength = self.weight / 700 * human.stature / 1.7

    @property
    def position(self) -> Floats:
        return self._data.qpos[:3]

    @property
    def velocity(self) -> Floats:
        return self._data.qvel[:3]

    @property
    def tilt(self) -> float:
        """How far the chest leans from the vertical."""
        return float(np.degrees(np.arccos(self._data.body("chest").xmat[8].clip(-1, 1))))

    def place(self, angles: Floats, pelvis: Floats, position: Floats, speed: float = 0.0) -> None:
        """Start with these `angles`, the `pelvis` (3, 3) so turned, and at a `speed` along x."""
        self.aim(angles)
        limits = self._model.jnt_range[1:].T
        self._data.qpos[7:] = self._model.qpos_spring[7:].clip(*limits)
        self._data.qpos[:7] = *position, *np.roll(Rotation.from_matrix(pelvis).as_quat(), 1)
        self._data.qvel[0] = speed
        mujoco.mj_forward(self._model, self._data)

    def aim(self, angles: Floats) -> None:
        """Let the muscles pull toward these `angles` (BONES, 3)."""
        radians = np.radians(angles * SIGNS)
        self._model.qpos_spring[7:] = [radians[bone, axis] for bone, axis, _, _ in self._hinges]

    def tense(self, **tones: float) -> None:
        """Set the tone of the `legs`, the `trunk` or the `arms`: 0 is limp, and 1 holds a pose."""
        for index, (_, _, group, stiffness) in enumerate(self._hinges):
            if group in tones:
                full = stiffness * self._strength
                self._model.jnt_stiffness[1 + index] = tones[group] * full
                self._model.dof_damping[6 + index] = (
                    _DAMPING_TIME * (tones[group] + _LEAST_TONE) * full
                )

    def push(self, bone: str, force: ArrayLike, torque: ArrayLike = (0, 0, 0)) -> None:
        """Act on a `bone` for the coming frame."""
        self._data.body(bone).xfrc_applied += self.weight * np.append(force, torque)

    def run(self, act: Callable[[float], None], longest: float, rest: float) -> Take:
        """Call `act` before each frame, for the `longest` time or until `rest` after landing."""
        data, poses, path, landing = self._data, [], [], None
        while data.time < (longest if landing is None else landing + rest):
            data.xfrc_applied[:] = 0
            if landing is None:
                act(data.time)
            for _ in range(_STEPS_PER_FRAME // 2):
                mujoco.mj_step(self._model, data, 2)
                if landing is None and self._has_landed():
                    landing, data.xfrc_applied[:] = data.time, 0
            poses.append(data.xmat[self._bodies].reshape(-1, 3, 3))
            path.append(self.position.copy())
        return Take(self._human, np.array(poses), np.array(path), [], landing)

    def _has_landed(self) -> bool:
        pairs = self._data.contact.geom
        on_floor = self._model.geom_bodyid[pairs[pairs[:, 0] == 0, 1]]
        return not set(on_floor).isdisjoint(self._bodies[_TRUNK])


def _add_body(spec: mujoco.MjSpec, human: Human) -> list[tuple[int, int, str, float]]:
    """Returns each hinge's bone, axis, muscle group and stiffness, in MuJoCo's order."""
    origins, scale = bone_origins(human.origins, human.straighten), human.stature / 1.7
    hinges = []

    def add(bone: int, parent: mujoco.MjsBody, start: Floats) -> None:
        name, radius = BONES[bone].removeprefix("left_").removeprefix("right_"), FLESH[bone] * scale
        body = parent.add_body(name=BONES[bone], pos=origins[bone] - start)
        children = [child for child, of in enumerate(PARENTS) if of == bone]
        if bone in _TRUNK[:4]:
            ends = scale * np.array([0, -0.055, 0, 0, 0.055, 0])
        elif children:
            ends, radius = np.r_[0, 0, 0, origins[children[0]] - origins[bone]], 0.85 * radius
        else:
            ends = scale * np.array(_ENDS[name])
            radius = 0.035 * scale if name == "foot" else radius
        # Capsules overlap, most of all in the trunk. Limbs pass through each other.
        body.add_geom(
            type=mujoco.mjtGeom.mjGEOM_CAPSULE,
            fromto=ends,
            size=(radius, 0, 0),
            density=850,
            conaffinity=0,
        )
        if bone == 0:
            body.add_freejoint()
        group, stiffness, ranges = _JOINTS.get(name, ("", 0, ()))
        for axis, span in enumerate(ranges):
            if span != _FIXED:
                limits = np.sort(SIGNS[bone, axis] * np.array(span))
                body.add_joint(axis=np.eye(3)[(1, 0, 2)[axis]], range=limits, armature=0.02)
                hinges.append((bone, axis, group, stiffness))
        for child in children:
            add(child, body, origins[bone])

    add(0, spec.worldbody, origins[0])
    return hinges


# The capsules of the bones that end a chain.
_ENDS = {
    "head": (0.02, 0, 0.02, 0.02, 0, 0.06),
    "hand": (0, 0, 0, 0, 0, -0.12),
    "foot": (-0.04, 0, -0.035, 0.16, 0, -0.035),
}
