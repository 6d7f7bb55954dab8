"""Each person as one rigid body: a pose, TF frames and a bounding box."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Header

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import level_axes, make_pose, walking_direction
from ellipsoid_perception.results import Frame, Person
from ellipsoid_perception.ros.messages import pose, vector
from ellipsoid_perception.ros.tf import transform

try:
    from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose
except ImportError:
    Detection3DArray = None

_UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3  # of an angle that is uniform over the circle
_LEAST_VARIANCE = 1e-6  # rad²; keeps the matrix invertible


class Headings:
    """Takes a person to face the way that they last walked."""

    def __init__(self) -> None:
        self._forward: dict[int, Floats] = {}

    def poses(self, frame: Frame) -> list[Floats]:
        """`frame_from_body` (4, 4) of each person: at the body's centre, x forward and z up."""
        up, before = frame.up, self._forward
        self._forward = {}
        poses: list[Floats] = []
        for person in frame.people:
            forward = walking_direction(person.velocity, up)
            if forward is None:
                forward = before.get(person.id, np.eye(3)[np.argmin(np.abs(up))])
            axes = level_axes(forward, up)
            self._forward[person.id] = axes[0]
            poses.append(make_pose(axes.T, person.position))
        return poses


def body_frames(
    header: Header, person: Person, frame_from_body: Floats, prefix: str = ""
) -> list[TransformStamped]:
    """The frames `<prefix>body_<id>` and, below it, `<prefix>head_<id>`."""
    body = f"{prefix}body_{person.id}"
    frames = [transform(header, body, frame_from_body)]
    for part in person.ellipsoids:
        if part.part == "head":
            body_from_head = np.eye(4)
            body_from_head[:3, 3] = (part.center - person.position) @ frame_from_body[:3, :3]
            in_body = Header(stamp=header.stamp, frame_id=body)
            frames.append(transform(in_body, f"{prefix}head_{person.id}", body_from_head))
    return frames


def pose_covariance(person: Person, up: Floats) -> Floats:
    """The covariance (6, 6) of a pose from `Headings`: x, y, z, then turns about the frame's axes.

    The pose is upright by definition, so it can err only about `up` (3,). Someone who does not
    walk may face any way.
    """
    heading = _UNKNOWN_ANGLE_VARIANCE
    if (forward := walking_direction(person.velocity, up)) is not None:
        across = np.cross(up, forward)
        deviation = math.sqrt(across @ person.covariance[3:, 3:] @ across)
        heading = math.atan2(deviation, person.velocity @ forward) ** 2
    covariance = np.zeros((6, 6))
    covariance[:3, :3] = person.covariance[:3, :3]
    covariance[3:, 3:] = heading * np.outer(up, up) + _LEAST_VARIANCE * np.eye(3)
    return covariance


def detection(header: Header, person: Person, frame_from_body: Floats) -> Any:
    """A `vision_msgs/Detection3D` whose box, in the body's axes, just holds every segment."""
    axes = frame_from_body[:3, :3]
    centers = np.array([part.center for part in person.segments]) @ axes
    reaches = np.linalg.norm(
        [axes.T @ part.rotation * part.semi_axes for part in person.segments], axis=2
    )
    low, high = (centers - reaches).min(axis=0), (centers + reaches).max(axis=0)
    frame_from_box = frame_from_body.copy()
    frame_from_box[:3, 3] = axes @ (low + high) / 2

    result = ObjectHypothesisWithPose()
    result.hypothesis.class_id, result.hypothesis.score = "person", float(person.confidence)
    result.pose.pose = pose(frame_from_body)
    result.pose.covariance = pose_covariance(person, axes[:, 2]).ravel()
    message = Detection3D(header=header, id=str(person.id), results=[result])
    message.bbox.center, message.bbox.size = pose(frame_from_box), vector(high - low)
    return message
