import numpy as np
import pytest

from benchmarks.calibration.rigs import error
from benchmarks.real_data import corridor, corridor_calibration
from ellipsoid_perception.calibration.file import load_calibration
from ellipsoid_perception.calibration.refinement import refine_poses
from ellipsoid_perception.core.geometry import pose_difference, transform_points

from .rigs import FIRST, SECOND, disturbed, empty_room


@pytest.mark.parametrize(
    ("rig", "room"), [("opposed", "furnished"), ("three", "furnished"), ("opposed", "corridor")]
)
def test_true_poses_stay_true(rig, room):
    truth, scenes = empty_room(rig, room)
    assert error(refine_poses(scenes, truth).poses, truth)[0] < 0.003


@pytest.mark.parametrize("knocked", [FIRST, SECOND])
def test_a_rough_pose_is_corrected_and_the_good_one_kept(knocked):
    truth, scenes = empty_room("right_angle")
    refinement = refine_poses(scenes, disturbed(truth, knocked))
    assert refinement.accepted
    assert f"moved {knocked}" in refinement.reason
    for name in truth:
        shift, turn = pose_difference(truth[name], refinement.poses[name])
        assert shift < 0.02
        assert np.degrees(turn) < 0.2


def test_a_corridor_corrects_everything_but_the_shift_along_it():
    truth, scenes = empty_room("opposed", "corridor")
    refinement = refine_poses(scenes, disturbed(truth))
    left = refinement.poses[SECOND][:3, 3] - truth[SECOND][:3, 3]
    assert left == pytest.approx([0.06, 0, 0], abs=0.005)
    assert error(refinement.poses, truth)[1] < 0.1
    assert refinement.reason.endswith(f"left as given for {SECOND}: shift along x")


def test_a_large_correction_is_refused():
    truth, scenes = empty_room("opposed", "corridor")
    given = disturbed(truth, degrees=(0, 0, 0), shift=(0, 0.2, 0.2))
    refinement = refine_poses(scenes, given)
    assert not refinement.accepted
    assert "too large" in refinement.reason
    assert np.array_equal(refinement.poses[SECOND], given[SECOND])


@pytest.mark.parametrize(
    "scene",
    [
        np.empty((0, 3)),
        np.full((500, 3), np.nan),
        np.ones((500, 3)),
        np.random.default_rng(0).normal(size=(500, 3)) * [1, 3, 1e30],
        np.random.default_rng(0).uniform(0, 4, size=(5000, 3)),
    ],
)
def test_a_scene_without_surfaces_is_refused(scene):
    truth, scenes = empty_room()
    refinement = refine_poses({**scenes, SECOND: scene}, truth)
    assert not refinement.accepted
    assert "poorly constrained" in refinement.reason
    assert np.array_equal(refinement.poses[SECOND], truth[SECOND])


def test_a_fused_cloud_does_no_harm():
    truth, scenes = empty_room("three")
    fused = np.vstack([transform_points(truth[name], scenes[name]) for name in list(truth)[1:]])
    poses = {FIRST: truth[FIRST], "fused": np.eye(4)}
    refinement = refine_poses({FIRST: scenes[FIRST], "fused": fused}, poses)
    assert error(refinement.poses, poses)[0] < 0.003


def test_a_sensor_without_a_scene_keeps_its_pose():
    truth, scenes = empty_room("right_angle")
    poses = {**disturbed(truth), "late": np.eye(4)}
    assert np.array_equal(refine_poses(scenes, poses).poses["late"], np.eye(4))
    assert not refine_poses({FIRST: scenes[FIRST]}, poses).accepted


def test_the_real_corridor_does_not_slide(data):
    poses = load_calibration(corridor_calibration(data)).poses
    (frame,) = corridor(data, (179,))
    scenes = {name: xyz[::3, ::3].reshape(-1, 3) for name, xyz in frame.clouds.items()}
    refinement = refine_poses(scenes, poses)
    assert "shift along x" in refinement.reason
    assert all(pose_difference(poses[name], refinement.poses[name])[0] < 0.03 for name in poses)


def test_a_rough_pose_is_corrected_in_a_rig_too_large_to_register_every_pair():
    truth, scenes = empty_room(7)
    refinement = refine_poses(scenes, disturbed(truth))
    assert f"moved {SECOND}" in refinement.reason
    assert error(refinement.poses, truth)[0] < 0.02
