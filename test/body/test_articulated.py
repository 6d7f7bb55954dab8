"""The kinematic tree, apart from any network."""

import numpy as np
import pytest

from ellipsoid_perception.body.jointed import Surroundings, Votes, fit_cold
from ellipsoid_perception.body.normal_equations import UNKNOWNS, solve
from ellipsoid_perception.body.sample import NO_SAMPLE
from ellipsoid_perception.core.anatomy import JOINTS
from ellipsoid_perception.scene.background.free_space import free_space
from ellipsoid_perception.sensors.projection import find_projection
from ellipsoid_perception.sensors.voxels import downsample
from test.studio import POSES, human, view


def fit(spaces=(), **moved):
    """A body from exact votes, but for those `moved` by a step, which are unsure."""
    joints, deviations = human().joints.copy(), np.full(len(JOINTS), 0.01)
    for name, step in moved.items():
        joints[JOINTS.index(name)] += step
        deviations[JOINTS.index(name)] = 0.1
    votes = Votes(
        joints[None], (np.eye(3) / deviations[:, None, None] ** 2)[None], deviations[None] ** 2
    )
    body = fit_cold(NO_SAMPLE, votes, Surroundings(0.0, spaces), 30)
    return body, dict(zip(JOINTS, body.joints - human().joints, strict=True))


def test_the_normal_equations_are_solved():
    rng = np.random.default_rng(0)
    jacobian, gradient, step = (
        rng.normal(size=(99, UNKNOWNS)),
        rng.normal(size=UNKNOWNS),
        np.empty(UNKNOWNS),
    )
    solve(np.column_stack([jacobian.T @ jacobian, gradient]), step)
    assert jacobian.T @ jacobian @ step == pytest.approx(-gradient)


def test_true_votes_give_the_true_body():
    body, misses = fit()
    assert np.abs(list(misses.values())).max() < 0.02
    assert body.stature == pytest.approx(1.72, abs=0.05)


def test_a_bone_does_not_stretch_to_a_stray_vote():
    assert np.linalg.norm(fit(left_wrist=(0, 0, -0.3))[1]["left_wrist"]) < 0.05


def test_a_knee_does_not_bend_backward():
    assert fit(left_knee=(-0.25, 0, 0))[1]["left_knee"][0] > -0.05


def test_a_hand_is_kept_out_of_the_space_that_a_camera_saw_through():
    cloud = view(POSES["east"], human())
    points = cloud[np.isfinite(cloud[..., 2])]
    projection = find_projection(points[::31])
    space = free_space(
        projection, downsample(points, 0.03), None, np.linalg.inv(POSES["east"]), 0.03
    )
    aside = {"left_wrist": (0, 0.2, 0.1)}
    assert fit(**aside)[1]["left_wrist"][1] > 0.15
    assert fit([space], **aside)[1]["left_wrist"][1] < 0.08
