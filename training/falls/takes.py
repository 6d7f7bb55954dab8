"""One person's movement, and how to make one from key poses. Angles are in degrees."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.bones import bone_origins, bones_named
from ellipsoid_perception.simulation.meshes.human import Human, Posed
from ellipsoid_perception.simulation.meshes.mesh import Mesh
from ellipsoid_perception.simulation.meshes.motion import CLIP_RATE, Clip
from ellipsoid_perception.simulation.solids import rotation
from training.poses import pose_of

# The flesh around the start of each bone, in metres at a stature of 1.7 m.
FLESH = np.array(
    [0.11, 0.11, 0.11, 0.11, 0.05, 0.09, *[0.05, 0.05, 0.04, 0.04, 0.09, 0.055, 0.07] * 2]
)


@dataclass(frozen=True, eq=False)
class Take:
    """The `poses` (T, BONES, 3, 3) and the pelvis's `path` (T, 3) of a `human`, at `CLIP_RATE`.

    `props` is the furniture that they use. `landing` is the time at which the trunk or the head
    hits the floor, if this is a fall.
    """

    human: Human
    poses: Floats
    path: Floats
    props: list[Mesh] = field(default_factory=list)
    landing: float | None = None

    @property
    def duration(self) -> float:
        return (len(self.path) - 1) / CLIP_RATE

    def frame(self, time: float) -> int:
        """After the end, the body stays as it was left."""
        return min(round(time * CLIP_RATE), len(self.path) - 1)

    def posed(self, time: float) -> Posed:
        frame = self.frame(time)
        return self.human.posed(self.poses[frame]).moved(self.path[frame])

    def then(self, sequel: "Take") -> "Take":
        landing = None if sequel.landing is None else len(self.path) / CLIP_RATE + sequel.landing
        poses, path = np.vstack([self.poses, sequel.poses]), np.vstack([self.path, sequel.path])
        return Take(self.human, poses, path, self.props + sequel.props, landing)

    def turned(self, heading: float) -> "Take":
        """The same about the middle of its path, turned by `heading`."""
        turn, middle = rotation("z", heading), (self.path.min(0) + self.path.max(0)) * (0.5, 0.5, 0)
        return replace(
            self,
            poses=turn @ self.poses,
            path=(self.path - middle) @ turn.T,
            props=[prop.moved(-middle).moved(turn=turn) for prop in self.props],
        )


class Key(NamedTuple):
    """The `angles` (BONES, 3) that are reached `after` so many seconds, with the pelvis at `x`.

    The body stands or lies on the floor, unless the pelvis is held up by a `seat` of some height.
    """

    after: float
    angles: Floats
    x: float = 0.0
    heading: float = 0.0
    seat: float = 0.0


def keyed(human: Human, keys: Sequence[Key]) -> Take:
    """The movement through the `keys`, of which the first is the start."""
    times = np.cumsum([key.after for key in keys]) - keys[0].after
    frames = np.arange(0, times[-1] + 1e-6, 1 / CLIP_RATE)
    angles, xs, headings, seats = (
        PchipInterpolator(times, channel)(frames) for channel in list(zip(*keys, strict=True))[1:]
    )
    poses = np.array([rotation("z", h) @ pose_of(a) for h, a in zip(headings, angles, strict=True)])
    heights = np.maximum(clearances(human, poses), seats + FLESH[0] * human.stature / 1.7)
    return Take(human, poses, np.column_stack([xs, 0 * xs, heights]))


def captured(human: Human, clip: Clip, reach: float = 1.8) -> Take:
    """A `clip`, kept above the floor, and with its path shrunk to within `reach` of its middle."""
    path = clip.path * human.leg_length
    path[:, :2] *= reach / max(np.ptp(path[:, :2], axis=0).max() / 2, reach)
    path[:, 2] = np.maximum(path[:, 2], clearances(human, clip.poses))
    return Take(human, clip.poses, path)


def clearances(human: Human, poses: Floats) -> Floats:
    """How high (T,) the pelvis is, in each of the `poses`, when the body touches the floor."""
    flesh = FLESH * human.stature / 1.7
    flesh[bones_named("forearm") + bones_named("hand")] = -0.25  # arms give way
    origins = (bone_origins(human.origins, pose @ human.straighten) for pose in poses)
    return np.array([(flesh - each[:, 2]).max() for each in origins])
