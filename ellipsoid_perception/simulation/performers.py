"""Realistic people, who follow a scripted actor or a motion capture clip."""

from dataclasses import replace

import numpy as np

from ellipsoid_perception.core.anatomy import BONES, HEAD, JOINTS, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.actor import Actor
from ellipsoid_perception.simulation.body import Figure
from ellipsoid_perception.simulation.meshes.human import Human, Posed
from ellipsoid_perception.simulation.meshes.motion import CLIP_RATE, Clip
from ellipsoid_perception.simulation.solids import Solids, rotation

_ENDS = np.array([[JOINTS.index(name) for name in bone] for bone in BONES])
_RADII = np.array([0.09, 0.14, *[0.06, 0.05, 0.04, 0.08, 0.08, 0.055] * 2]) / 1.75  # of stature


class Dressed:
    """A `human` who does what an `actor` does."""

    def __init__(self, actor: Actor, human: Human) -> None:
        self._actor, self._human = actor, human
        self.start, self.fall_time, self.stature = actor.start, actor.fall_time, human.stature

    def posture(self, time: float) -> str:
        return self._actor.posture(time)

    def figure(self, time: float) -> Figure:
        model = self._actor.figure(time)
        posed = self._human.posed(model.bones)
        shift = model.joints[PELVIS] - posed.joints[PELVIS]
        capsules = model.solids.capsules
        shift[2] = (capsules[:, [2, 5]] - capsules[:, 6:]).min() - _lowest(posed)
        return _figure(posed.moved(shift), model.bones, self.stature)


class Performer:
    """A `human` who appears at `start`, and plays a `clip` turned by `heading` degrees.

    The clip's path is centred, and shrunk where it would leave the circle of radius `reach`.
    """

    fall_time: float | None = None

    def __init__(
        self, clip: Clip, human: Human, start: float, heading: float, reach: float
    ) -> None:
        self.start, self.stature, self._human = start, human.stature, human
        self.duration = (len(clip.path) - 1) / CLIP_RATE
        turn = rotation("z", heading)
        path = clip.path * human.leg_length @ turn.T
        path[:, :2] -= (path[:, :2].min(axis=0) + path[:, :2].max(axis=0)) / 2
        path[:, :2] *= reach / max(np.hypot(path[:, 0], path[:, 1]).max(), reach)
        self._path, self._clip = path, replace(clip, poses=turn @ clip.poses)

    def posture(self, time: float) -> str:
        return "unknown"

    def figure(self, time: float) -> Figure:
        frame = min(max(round((time - self.start) * CLIP_RATE), 0), len(self._path) - 1)
        pose = self._clip.poses[frame]
        posed = self._human.posed(pose)
        shift = self._path[frame].copy()
        shift[2] = max(shift[2], -_lowest(posed))
        return _figure(posed.moved(shift), pose, self.stature)


def _lowest(posed: Posed) -> float:
    return float(posed.mesh.vertices[posed.mesh.faces[:, 0], 2].min())


def _figure(posed: Posed, bones: Floats, stature: float) -> Figure:
    """Its capsules, one around each bone, only stand in for it where visibility is judged."""
    capsules = np.column_stack([posed.joints[_ENDS].reshape(-1, 6), _RADII * stature])
    return Figure(Solids(capsules), posed.joints[HEAD], posed.joints, bones, posed.mesh)
