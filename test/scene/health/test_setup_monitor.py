"""The tracker, given set-ups that are wrong or unusual. It never says "nobody" for that."""

import numpy as np
import pytest

from ellipsoid_perception import PeopleTracker
from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.sensors.cloud import Cloud, Foreground
from ellipsoid_perception.sensors.voxels import downsample
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.status import ERROR, sensor_status
from ellipsoid_perception.stream import Stream
from test.scene.setups import MISTAKES, OPTICAL, moved, shiny_view
from test.studio import HEAD_HEIGHT, SECOND, head_of, mannequin, view

POSES = {"a": look_at((-2.9, 0.9, 2.1), (0, 0, 0.8)), "b": look_at((2.6, -1.9, 1.9), (0, 0, 0.8))}
HEAD = np.array([0, 0, HEAD_HEIGHT * 1.75])


def track(poses, camera=view):
    """The tracker, and its last frame after someone has stood in view for a second."""
    tracker = PeopleTracker(config={"refine_calibration": False})
    clouds = {name: camera(POSES[name], mannequin()) for name in poses}
    frames = [tracker.update(clouds, step * SECOND // 4, poses) for step in range(5)]
    return tracker, frames[-1]


def assert_finds_the_person(frame, world):
    (person,) = frame.people
    assert (person.posture, person.height) == ("standing", pytest.approx(1.75, abs=0.08))
    assert head_of(person) == pytest.approx(transform_points(world, HEAD), abs=0.06)
    assert frame.up == pytest.approx(world[:3, 2], abs=0.02)


@pytest.mark.parametrize(
    "world",
    [moved((-90, 0, 0)), np.linalg.inv(POSES["a"]), np.linalg.inv(POSES["a"] @ OPTICAL.T)],
    ids=["y up", "first camera", "first camera's link"],
)
def test_people_are_tracked_in_a_world_that_is_not_level_which_is_said_once(world, caplog):
    _, frame = track({name: world @ pose for name, pose in POSES.items()})
    assert_finds_the_person(frame, world)
    (warning,) = caplog.messages
    assert "z is not up" in warning


def test_a_person_tells_the_floor_from_a_wall_that_the_poses_make_level(caplog):
    world, pose = moved((-90, 0, 0), (0, -1.4, 0)), look_at((0, -2.3, 1.6), (0, 0, 1.0))
    tracker = PeopleTracker()
    for step in range(-10, 11):
        walker = mannequin(0.1 * (step - 10), heading=0)
        cloud = view(pose, *[walker] * (step > 0), seed=step + 10)
        frame = tracker.update({"a": cloud}, step * SECOND // 4, {"a": world @ pose})
    assert_finds_the_person(frame, world)
    assert "y is up" in caplog.text


def test_a_shiny_floor_stays_the_floor(caplog):
    assert_finds_the_person(track({"a": POSES["a"]}, shiny_view)[1], np.eye(4))
    assert not caplog.records


def test_a_misplaced_camera_is_left_out_and_the_other_goes_on(caplog):
    tracker, frame = track({"a": POSES["a"], "b": np.linalg.inv(POSES["b"])})
    assert_finds_the_person(frame, np.eye(4))
    assert tracker.status().sensors["b"] == "misplaced"
    (warning,) = caplog.messages
    assert "'b' is left out" in warning


@pytest.mark.parametrize("mistake", ["w first", "link", "centimetres"])
def test_with_its_only_camera_misplaced_the_tracker_is_blind_and_says_why(mistake):
    spoil, words = MISTAKES[mistake]
    tracker = PeopleTracker(Calibration("world", {"a": spoil(POSES["a"])}))
    stream = Stream(tracker, ["/a"])
    (frame,) = stream.replay([(1, "/a", Cloud("/a", "a", 1, view(POSES["a"], mannequin())))])
    assert frame.blind
    status = sensor_status("/a", stream.health()["/a"], tracker.status().sensors["a"], None)
    assert (status.level, status.values["state"]) == (ERROR, "misplaced")
    assert words in status.message


def test_a_pose_that_is_mended_on_tf_is_taken_up():
    tracker, _ = track({"a": POSES["a"] @ OPTICAL.T})
    cloud = {"a": view(POSES["a"], mannequin())}
    frames = [tracker.update(cloud, step * SECOND // 4, POSES) for step in range(5, 10)]
    assert not tracker.status().faults
    assert_finds_the_person(frames[-1], np.eye(4))


@pytest.mark.parametrize(("lift", "blind"), [(0, False), (3, True), (-3, True)])
def test_a_foreground_where_nobody_can_be_is_no_empty_room(lift, blind):
    tracker, pose = PeopleTracker(), moved(shift=(0, 0, lift)) @ POSES["a"]
    cloud = view(POSES["a"], room=mannequin())
    points = downsample(cloud[np.isfinite(cloud[..., 2])], 0.03)
    for step in range(4):
        frame = tracker.update({"a": Foreground(points)}, step * SECOND // 4, {"a": pose})
    assert (frame.blind, bool(frame.people)) == (blind, not blind)


def test_depth_in_too_large_a_unit_is_no_empty_room(caplog):
    assert PeopleTracker().update({"a": 4 * view(POSES["a"], mannequin())}, 0).blind
    assert "set depth_unit" in caplog.text


def test_a_camera_that_turns_with_its_world_frame_is_told_of_the_remedy(caplog):
    tracker = PeopleTracker()
    for step in range(24):
        cloud = view(moved((0, 0, 2 * max(step - 11, 0))) @ POSES["a"], seed=step)
        frame = tracker.update({"a": cloud}, step * SECOND // 4, {"a": POSES["a"]})
    assert frame.blind
    assert "`background: none`" in caplog.text
