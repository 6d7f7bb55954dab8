"""Placing sensors: with no pose, with one that moves, and with one that is wrong."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ellipsoid_perception import InputError, PeopleTracker
from ellipsoid_perception.calibration import refiner
from ellipsoid_perception.simulation.rigs import look_at
from test.studio import HEAD_HEIGHT, POSES, SECOND, Studio, head_of, mannequin, view

HEAD = np.array([0, 0, HEAD_HEIGHT * 1.75])


@pytest.mark.parametrize("axes", [(0, 0, 0), (90, 0, 90), (0, 0, 180), (0, 0, 90), (37, 111, 64)])
def test_one_cloud_shows_its_person_whichever_way_the_axes_point(axes):
    turn, pose = Rotation.from_euler("xyz", axes, degrees=True).as_matrix(), POSES["west"]
    frame = PeopleTracker().update({"camera": view(pose, mannequin()) @ turn.T}, 0)
    (person,) = frame.people
    assert frame.frame_id == "camera"
    assert person.height == pytest.approx(1.75, abs=0.06)
    assert frame.up == pytest.approx(turn @ pose[2, :3], abs=0.02)
    assert head_of(person) == pytest.approx(turn @ pose[:3, :3].T @ (HEAD - pose[:3, 3]), abs=0.04)


def test_a_camera_on_a_robot_keeps_a_person_in_place():
    tracker = PeopleTracker()
    for step in range(12):
        pose = look_at((-2.8 + 0.04 * step, 0.08 * step - 0.5, 1.3), (0, 0.03 * step, 1.0))
        cloud = view(pose, mannequin(), seed=step)
        frame = tracker.update({"head": cloud}, step * SECOND // 5, {"head": pose})
    assert tracker.status().sensors == {"head": "moving"}
    assert [person.id for person in frame.people] == [1]
    assert head_of(*frame.people) == pytest.approx(HEAD, abs=0.04)


def test_a_pose_that_is_no_matrix_is_refused():
    with pytest.raises(InputError, match="finite 4x4"):
        PeopleTracker().update({"a": np.ones((9, 3))}, 0, {"a": np.full((4, 4), np.nan)})


def test_a_floor_away_from_zero_is_found():
    lowered = np.eye(4)
    lowered[2, 3] = -1.4
    pose = POSES["west"]
    frame = PeopleTracker().update({"a": view(pose, mannequin())}, 0, {"a": lowered @ pose})
    assert frame.people[0].height == pytest.approx(1.75, abs=0.06)
    assert head_of(*frame.people)[2] == pytest.approx(HEAD[2] - 1.4, abs=0.04)


def test_a_bumped_camera_is_named_and_left_out_so_that_nobody_is_doubled():
    studio = Studio().learn()
    knocked = look_at(POSES["east"][:3, 3], (0, 0.5, 1.0))
    studio.prepare = lambda both: both | {"east": view(knocked, mannequin(), seed=studio.stamp_ns)}
    frame = studio.hold(mannequin(), frames=20, after=0.25)
    assert studio.tracker.status().sensors == {"west": "ok", "east": "bumped"}
    assert head_of(*frame.people) == pytest.approx(HEAD, abs=0.04)


def test_frames_go_on_while_the_poses_are_refined():
    studio = Studio(refine_calibration=True).learn()
    assert len(studio.hold(mannequin()).people) == 1
    studio.tracker.wait_for_refinement()
    assert head_of(*studio.hold(mannequin()).people) == pytest.approx(HEAD, abs=0.03)
    assert studio.tracker.status().calibration not in ("as given", "being refined")
    assert "could not run" not in studio.tracker.status().calibration


def test_a_refinement_that_cannot_run_says_why_and_keeps_the_poses(monkeypatch):
    monkeypatch.setattr(refiner.sys, "executable", "/no/python")
    result = refiner.start_refinement(dict.fromkeys(POSES, np.ones((9, 3))), POSES).result()
    assert not result.accepted
    assert "ICP could not run" in result.reason
    np.testing.assert_array_equal(result.poses["east"], POSES["east"])


def test_with_no_background_a_walker_is_followed_between_searches_and_a_newcomer_is_found():
    studio = Studio(background="none")
    for step in range(30):
        newcomer = [mannequin(0.5, 1.0)] * (step >= 12)
        frame = studio.show(mannequin(0.04 * step - 1, -0.6), *newcomer, after=1 / 30)
        assert np.linalg.norm(head_of(frame.people[0]) - HEAD - (0.04 * step - 1, -0.6, 0)) < 0.06
    assert [person.id for person in frame.people] == [1, 2]
