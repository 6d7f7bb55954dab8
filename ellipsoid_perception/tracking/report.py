"""A track as the `Person` that users are given."""

import math

import numpy as np

from ellipsoid_perception.core.anatomy import JOINTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose, transform_points
from ellipsoid_perception.results import Person
from ellipsoid_perception.scene.background.free_space import clearances
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.existence import Visibility
from ellipsoid_perception.tracking.track import Track

# A joint that lies so many metres behind what the cameras saw has its error multiplied by so much.
# The network states a mean error, and its guesses at hidden joints are now and then far off.
_DEPTHS, _FACTORS = (0.1, 0.2), (1.0, 1.4)
# The mixture's mean leans toward the parts that show: by 4 cm on average, with one camera.
_OFF_CENTRE = np.diag([0.04**2] * 3 + [0.0] * 3)
_LIMB_SPREAD, _LIMB_TIME = 0.15, 0.5  # m that joints stray about the centre, over so many s


def describe(
    track: Track, posture: str, height: float, voxels: Voxels, world_from_level: Floats
) -> Person:
    """The person in the results' frame. Where nothing of them shows, the filter carries them."""
    model, motion, turn = track.model, track.motion, world_from_level[:3, :3]
    world_from_body = world_from_level
    if track.unseen:
        world_from_body = world_from_level @ make_pose(np.eye(3), track.drift)
    ellipsoids, segments = model.show(track.body, world_from_body, track.time)
    joints = {} if model.joints is None else dict(zip(JOINTS, model.joints, strict=True))
    points = track.observation.points[: 0 if track.unseen else None]
    both = np.zeros((6, 6))
    both[:3, :3] = both[3:, 3:] = turn
    return Person(
        id=track.id,
        position=np.dot([part.weight for part in ellipsoids], [part.center for part in ellipsoids]),
        velocity=turn @ motion.velocity,
        height=height,
        posture=posture,
        confidence=track.classification.probability,
        ellipsoids=ellipsoids,
        points=transform_points(world_from_level.astype(np.float32), points),
        joints=joints,
        joint_errors=dict(zip(joints, _joint_errors(track, voxels).tolist(), strict=False)),
        segments=segments,
        visibility=track.visibility.value,
        covariance=both @ (motion.covariance + _OFF_CENTRE) @ both.T,
        dynamics=motion.dynamics(turn[:, 2]),
    )


def _joint_errors(track: Track, voxels: Voxels) -> Floats:
    errors = track.body.errors
    if track.visibility is not Visibility.VISIBLE:
        straying = -_LIMB_SPREAD * math.expm1((track.fitted - track.time) / _LIMB_TIME)
        return np.hypot(errors, math.hypot(track.motion.spread, straying))
    if not voxels.free_spaces:
        return errors
    return errors * np.interp(-clearances(voxels.free_spaces, track.body.joints), _DEPTHS, _FACTORS)
