import numpy as np
from scipy.spatial.transform import Rotation

from ellipsoid_perception.body.smoothing import Smoother
from ellipsoid_perception.mixture.components import Components


def limb(angle, x=0.0):
    axes = Rotation.from_rotvec(angle * np.array([0.6, 0.8, 0])).as_matrix() * (0.05, 0.05, 0.4)
    return Components(np.array([[x, 0, 0]]), (axes @ axes.T)[None], np.ones(1), np.ones(1))


def test_a_limb_is_followed_through_whole_turns_with_no_jump_in_its_quaternion():
    smoother = Smoother(limb(0))
    for angle in np.arange(0, 13, 0.1):
        last = smoother.orientations[0]
        smoother.update(limb(angle), elapsed=10)
        assert last @ smoother.orientations[0] > 0.99
        axes = Rotation.from_quat(smoother.orientations[0]).as_matrix() * smoother.semi_axes[0]
        np.testing.assert_allclose(axes @ axes.T, limb(angle).shapes[0], atol=0.005)


def test_a_tremor_is_smoothed_and_a_step_is_followed_at_once():
    smoother = Smoother(limb(0))
    smoother.update(limb(0, x=0.005), elapsed=1 / 30)
    assert smoother.centers[0, 0] < 0.001
    smoother.update(limb(0, x=0.04), elapsed=1 / 30)
    assert smoother.centers[0, 0] == 0.04
