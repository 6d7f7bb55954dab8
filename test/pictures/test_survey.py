from dataclasses import replace

import numpy as np
import pytest

from ellipsoid_perception.pictures.survey import survey
from ellipsoid_perception.results import Frame
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.simulation import make_scene

SCENE = make_scene("empty", resolution=(160, 120), rig="single")
((NAME, POSE),) = SCENE.poses.items()


def measure(pose, up, scale=1.0, **cloud):
    xyz = SCENE.render(0)[NAME] / scale
    frame = Frame(0, "results", (), (), {}, np.empty((0, 3)), False, up)
    views = {NAME: (Cloud("/points", NAME, 0, xyz, **cloud), pose)}
    return survey(frame, views, scale), frame, views


@pytest.mark.parametrize("placed", ["not", "in the world", "on a table"])
def test_a_cameras_height_and_tilt_are_measured_from_the_floor_that_it_sees(placed):
    pose = None if placed == "not" else POSE.copy()
    if placed == "on a table":
        pose[2, 3] -= 0.8
    found, *_ = measure(pose, POSE[2, :3] if pose is None else np.eye(3)[2], scale=0.001)
    mounting = found.mountings[NAME]
    assert mounting.height == pytest.approx(POSE[2, 3], abs=0.03)
    assert mounting.tilt == pytest.approx(np.arcsin(-POSE[2, 2]), abs=0.01)
    assert str(mounting).endswith("° down, floor in view")


def test_a_foreground_cloud_is_placed_by_its_pose_alone():
    found, *_ = measure(POSE, np.eye(3)[2], is_foreground=True)
    np.testing.assert_allclose(found.floor_from_frame, np.eye(4))
    assert "no floor in view" in str(found.mountings[NAME])


def test_a_survey_holds_until_the_frame_the_floor_or_the_sensors_change():
    found, frame, views = measure(POSE, np.eye(3)[2])
    assert found.holds_for(frame, views)
    assert not found.holds_for(replace(frame, frame_id="map"), views)
    assert not found.holds_for(replace(frame, up=np.eye(3)[1]), views)
    assert not found.holds_for(frame, {"another": views[NAME]})
