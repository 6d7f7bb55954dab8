import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ellipsoid_perception.core import geometry

TURNS = [
    *np.random.default_rng(0).uniform(-1.8, 1.8, (5, 3)),
    (0, 0, 0),
    (1e-9, 0, 0),
    (0, 3.14, 0),
]


@pytest.mark.parametrize("turn", TURNS)
def test_rotations_agree_with_scipy(turn):
    rotation, pivot = Rotation.from_rotvec(turn), np.array([1.0, 2, 3])
    twist = np.r_[turn, 0.1, 0.2, 0.3]
    motion = geometry.motion_from_twist(twist, pivot)
    assert motion[:3, :3] == pytest.approx(rotation.as_matrix())
    assert geometry.rotation_from_quaternion(-2 * rotation.as_quat()) == pytest.approx(
        rotation.as_matrix()
    )
    assert geometry.quaternion_from_rotation(rotation.as_matrix()) == pytest.approx(
        rotation.as_quat()
    )
    assert geometry.twist_between(np.eye(4), motion, pivot) == pytest.approx(twist)


def test_a_pose_turns_and_then_shifts():
    pose = geometry.make_pose(Rotation.from_euler("z", 90, degrees=True).as_matrix(), (1, 2, 3))
    assert geometry.transform_points(pose, np.array([1.0, 0, 0])) == pytest.approx([1, 3, 3])
    assert geometry.pose_difference(np.eye(4), pose) == pytest.approx((14**0.5, np.pi / 2))


def test_level_axes_are_right_handed_with_x_toward_forward():
    axes = geometry.level_axes(np.array([0, -5.0, 2]), np.array([0, -1.0, 0]))
    assert axes == pytest.approx(np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]))


def test_only_level_motion_at_a_walking_speed_has_a_direction():
    up = np.array([0, 0, 1.0])
    assert geometry.walking_direction(np.array([0, -0.3, 2]), up) == pytest.approx([0, -1, 0])
    assert geometry.walking_direction(np.array([0.1, 0.1, 2]), up) is None
