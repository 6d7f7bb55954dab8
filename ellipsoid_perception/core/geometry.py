"""Poses (4, 4), quaternions (x, y, z, w), twists and headings: the one copy of each.

A twist (6,) is a rotation vector in radians about a stated pivot, then the pivot's shift in metres.
SciPy's rotations are not used: importing them would add half a second to the tracker's start.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats

_WALKING_SPEED = 0.25  # m/s; slower motion is sway, and says nothing of where a person faces

_Row = tuple[float, float, float]


def transform_points(pose: Floats, points: Floats) -> Floats:
    """`points` (..., 3) taken through `pose`. The result is float32 only if both are."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def centroid(points: Floats) -> Floats:
    """The mean (3,) of `points` (N, 3), N ≥ 1, in a tenth of the time that `mean` takes."""
    return (np.ones(len(points), points.dtype) @ points).astype(np.float64) / len(points)


def make_pose(rotation: Floats, translation: ArrayLike) -> Floats:
    """The pose that turns by `rotation` (3, 3), then shifts by `translation` (3,)."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, translation
    return pose


def rotation_rows(x: float, y: float, z: float, w: float) -> tuple[_Row, _Row, _Row]:
    """The matrix of a unit quaternion, in plain arithmetic that a kernel can compile too."""
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
    )


def rotation_from_quaternion(quaternion: ArrayLike) -> Floats:
    """The matrix (3, 3) of a quaternion, which need not have unit length."""
    x, y, z, w = np.asarray(quaternion, np.float64).tolist()
    length = math.hypot(x, y, z, w) or math.nan
    return np.array(rotation_rows(x / length, y / length, z / length, w / length))


def quaternion_from_rotation(rotation: Floats) -> Floats:
    """The unit quaternion x, y, z, w of a matrix (3, 3), with w ≥ 0."""
    (_, xy, xz), (yx, _, yz), (zx, zy, _) = rotation
    # This is 4 q qᵀ. Its largest row is the one least harmed by rounding.
    outer = np.empty((4, 4))
    outer[:3, :3] = rotation + rotation.T + (1 - rotation.trace()) * np.eye(3)
    outer[3] = outer[:, 3] = zy - yz, xz - zx, yx - xy, 1 + rotation.trace()
    row = outer[outer.diagonal().argmax()]
    return np.asarray(row / np.copysign(np.linalg.norm(row), row[3]))


def motion_from_twist(twist: Floats, pivot: Floats) -> Floats:
    """The 4x4 motion that a twist about `pivot` stands for."""
    half = np.linalg.norm(twist[:3]) / 2
    turn = rotation_from_quaternion(np.append(twist[:3] / 2 * np.sinc(half / np.pi), np.cos(half)))
    return make_pose(turn, pivot + twist[3:] - turn @ pivot)


def twist_between(before: Floats, after: Floats, pivot: Floats) -> Floats:
    """The twist about `pivot` that takes one pose to another, in the frame that both map into."""
    motion = after @ np.linalg.inv(before)
    quaternion = quaternion_from_rotation(motion[:3, :3])
    half = np.arctan2(np.linalg.norm(quaternion[:3]), quaternion[3])
    turn = 2 * quaternion[:3] / np.sinc(half / np.pi)
    return np.concatenate([turn, transform_points(motion, pivot) - pivot])


def pose_difference(before: Floats, after: Floats) -> tuple[float, float]:
    """How far a sensor moves between two poses, in metres, and how far it turns, in radians."""
    twist = twist_between(before, after, before[:3, 3])
    return float(np.linalg.norm(twist[3:])), float(np.linalg.norm(twist[:3]))


def level_axes(forward: Floats, up: Floats) -> Floats:
    """Rows x, y, z (3, 3) of the frame whose z is the unit vector `up` and x nearest `forward`."""
    x = forward - (forward @ up) * up
    x = x / np.linalg.norm(x)
    return np.array([x, np.cross(up, x), up])


@cache
def sphere_points(count: int) -> Floats:
    """A Fibonacci lattice: `count` unit vectors, spread evenly."""
    index = np.arange(count) + 0.5
    z, azimuth = 1 - 2 * index / count, math.pi * (1 + math.sqrt(5)) * index
    radius = np.sqrt(1 - z * z)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z])


def walking_direction(velocity: Floats, up: Floats) -> Floats | None:
    """The level unit vector (3,) along which a person walks; None if they only sway."""
    level = velocity - (velocity @ up) * up
    speed = math.hypot(*level.tolist())
    return level / speed if speed >= _WALKING_SPEED else None
