"""People are found in a first frame, from any mounting, with no calibration."""

import numpy as np
import pytest

from ellipsoid_perception import PeopleTracker
from ellipsoid_perception.core.geometry import make_pose, transform_points
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.simulation.room import chair
from ellipsoid_perception.simulation.solids import rotation
from test.studio import POSES, head_of, human, in_world, view

MOUNTINGS = {
    "on the wall": POSES["west"],
    "upside down": POSES["west"] @ make_pose(rotation("z", 180), (0, 0, 0)),
    "on its side": POSES["west"] @ make_pose(rotation("z", 90), (0, 0, 0)),
    "overhead": look_at((0.05, 0.1, 2.65), (0, 0, 0)),
    "near the floor": look_at((-2.8, 0.3, 0.2), (0, 0, 0.8)),
    "close, with no floor in view": look_at((0.9, 0.1, 1.5), (0, 0, 1.45)),
}


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_someone_is_found_and_says_which_way_is_up(mounting):
    pose, figure = MOUNTINGS[mounting], human(heading=20)
    frame = PeopleTracker().update({"camera": view(pose, figure)}, 0)
    (person,) = frame.people
    assert transform_points(pose, head_of(person)) == pytest.approx(figure.head, abs=0.06)
    assert (pose[:3, :3] @ frame.up)[2] > 0.98


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_an_empty_room_has_nobody_in_it(mounting):
    assert PeopleTracker().update({"camera": view(MOUNTINGS[mounting], chair())}, 0).people == ()


def test_someone_whose_head_is_out_of_view_is_found_and_has_a_head():
    pose, figure = look_at((1.6, 0.2, 0.7), (0, 0, 0.6)), human()
    (person,) = PeopleTracker().update({"camera": view(pose, figure)}, 0, {"camera": pose}).people
    assert head_of(person) == pytest.approx(figure.head, abs=0.25)
    assert person.joint_errors["head"] > person.joint_errors["left_knee"]


def test_someone_seated_is_sitting_from_the_first_frame():
    figure = human(0.45, left_hip=88, right_hip=88, left_knee=88, right_knee=88)
    pose = POSES["east"]
    frame = PeopleTracker().update({"camera": view(pose, figure, chair())}, 0, {"camera": pose})
    assert [person.posture for person in frame.people] == ["sitting"]


def test_two_who_stand_close_are_told_apart_in_one_fused_cloud():
    figures = human(0, -0.28, seed=1), human(0.1, 0.28, 40, seed=2)
    cloud = np.concatenate([in_world(view(pose, *figures), pose) for pose in POSES.values()])
    people = (
        PeopleTracker().update({"world": np.random.default_rng(0).permutation(cloud)}, 0).people
    )
    heads = sorted(map(head_of, people), key=lambda head: head[1])
    assert np.array(heads) == pytest.approx(np.array([f.head for f in figures]), abs=0.06)
