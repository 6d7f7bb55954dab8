"""Files that the releases wrote still open and work."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from ellipsoid_perception import EllipsoidMixture, PeopleTracker
from test.release.interface import each_release, released
from test.release.outputs import CAMERA, IN_VIEW, SCENE, shell, walk_into_view

pytestmark = each_release


def test_the_calibration_gives_the_poses_that_were_saved(files):
    calibration = PeopleTracker(files / "calibration.yaml").calibration
    assert calibration.world_frame == "world"
    for name, pose in SCENE.poses.items():
        np.testing.assert_allclose(calibration.poses[name], pose, atol=1e-5)


def test_the_parameter_file_still_means_the_defaults(files):
    assert PeopleTracker(config=files / "tracker.yaml").config == PeopleTracker().config


def test_with_the_background_nothing_is_learned_and_the_walker_is_found(files):
    tracker = PeopleTracker(files / "calibration.yaml", files / "tracker.yaml")
    tracker.load_background(files / "room.background")
    (person,) = walk_into_view(tracker)[-1].people
    assert tracker.status().sensors == {CAMERA: "ok"}
    assert np.linalg.norm(person.ellipsoids[0].center - SCENE.truth(IN_VIEW)[0].head) < 0.1


def test_a_pickled_mixture_scores_as_it_did_and_can_be_fitted_again(files):
    mixture = pickle.loads((files / "mixture.pickle").read_bytes())
    assert isinstance(mixture, EllipsoidMixture)
    assert mixture.score_samples(shell()[:5]) == pytest.approx(released(files, "mixture")["scores"])
    assert mixture.fit(2 * shell()).semi_axes_[0] == pytest.approx([2, 4, 6], rel=0.02)


def test_a_pickled_frame_opens_in_a_program_that_has_imported_nothing(files):
    program = (
        "import pickle, sys; frame = pickle.load(sys.stdin.buffer);"
        "import ellipsoid_perception as ours; (person,) = frame.people;"
        "print(type(frame) is ours.Frame, type(person) is ours.Person, person.ellipsoids[0].part)"
    )
    stored = (files / "frame.pickle").read_bytes()
    output = subprocess.check_output([sys.executable, "-c", program], input=stored)
    assert output.split() == [b"True", b"True", b"head"]
