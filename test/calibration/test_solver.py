"""The solver on ray-cast rooms and on heads whose error is known."""

import shlex

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.calibration.rigs import error
from ellipsoid_perception.calibration.file import Calibration, CalibrationError
from ellipsoid_perception.calibration.head_observations import HeadObservations
from ellipsoid_perception.calibration.report import describe, publisher_commands
from ellipsoid_perception.calibration.solver import solve
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.geometry import pose_difference, transform_points
from ellipsoid_perception.sensors.transforms import TransformTree

from .rigs import FIRST, SECOND, disturbed, empty_room


def path(x, y, height=1.62):
    return lambda t: np.column_stack(np.broadcast_arrays(x(t), y(t), height + 0 * t))


WANDER = path(lambda t: 1.4 * np.sin(0.6 * t), lambda t: np.sin(0.9 * t + 1))
ANOTHER = path(lambda t: -np.cos(0.8 * t), lambda t: 1.1 * np.sin(0.5 * t + 3), 1.66)
CIRCLE = path(np.cos, np.sin)
STILL = path(lambda t: 0.3 + 0.02 * np.sin(t), lambda t: 0.2)


def views(rig="opposed", walkers=(WANDER,), rate=15, offset=0.0, phase=0.0, kept=1.0, seed=0):
    """Heads with 1 cm of noise. The second camera's clock is `offset` s ahead."""
    truth, scenes = empty_room(rig)
    random = np.random.default_rng(seed)
    result = {}
    for name, pose in truth.items():
        times = (np.arange(8 * rate) + phase * (name == SECOND)) / rate
        times = times[random.random(len(times)) < kept]
        points = np.vstack([np.empty((0, 3)), *(walker(times) for walker in walkers)])
        points = transform_points(
            np.linalg.inv(pose), points + random.normal(0, 0.01, points.shape)
        )
        stamps = np.tile(times + offset * (name == SECOND), len(walkers))
        tracks = np.repeat(random.permutation(len(walkers)), len(times))
        result[name] = View(scenes[name], HeadObservations(stamps, points, tracks))
    return truth, result


def assert_accurate(solution, truth):
    shift, degrees = error(solution.calibration.poses, truth)
    assert shift < 0.03
    assert degrees < 0.7


@pytest.mark.parametrize(
    "case",
    [
        {"rig": "right_angle"},
        {"rig": "three"},
        {"walkers": (WANDER, ANOTHER), "kept": 0.6},
        {"walkers": (CIRCLE,)},
        {"rate": 0.8},
        {"rate": 0.8, "phase": 0.5},
    ],
)
def test_a_walk_places_the_cameras_with_no_guess(case):
    truth, seen = views(**case)
    assert_accurate(solve(seen), truth)


def test_the_world_stands_on_the_floor_under_the_first_camera():
    truth, seen = views()
    poses = solve(seen).calibration.poses
    assert poses[FIRST][:2, 3] == pytest.approx([0, 0])
    for name in truth:
        assert poses[name][2] == pytest.approx(truth[name][2], abs=0.005)


@pytest.mark.parametrize("offset", [0.0, 0.04, -0.3, 0.9])
def test_a_clock_offset_is_measured_and_does_not_bend_the_poses(offset):
    truth, seen = views(offset=offset, phase=0.3)
    solution = solve(seen)
    assert solution.quality[SECOND].offset[0] == pytest.approx(offset, abs=0.01)
    assert_accurate(solution, truth)
    assert any("synchronise" in line for line in describe(solution)) == (abs(offset) > 0.1)


def test_someone_seen_by_one_camera_only_is_left_out():
    truth, seen = views()
    seen[SECOND] = views(walkers=(ANOTHER, WANDER))[1][SECOND]
    assert_accurate(solve(seen), truth)


def test_heads_fitted_too_near_stay_within_the_stated_uncertainty():
    truth, seen = views()
    for name, view in seen.items():
        points = view.heads.points
        nearer = points * (1 - 0.015 / np.linalg.norm(points, axis=1, keepdims=True))
        seen[name] = View(view.scene, HeadObservations(view.heads.times, nearer, view.heads.tracks))
    solution = solve(seen, Calibration("world", truth))
    miss = solution.calibration.poses[SECOND][:3, 3] - truth[SECOND][:3, 3]
    deviations = solution.quality[SECOND].deviations[3:]
    assert (np.abs(miss) < 3 * deviations).all()
    assert (deviations < 0.03).all()


@pytest.mark.parametrize("knocked", [FIRST, SECOND])
def test_a_rough_guess_is_refined_in_its_own_world(knocked):
    truth, seen = views()
    guess = Calibration("map", {**disturbed(truth, knocked), "lidar": np.eye(4)})
    calibration = solve(seen, guess).calibration
    assert calibration.world_frame == "map"
    assert np.array_equal(calibration.poses["lidar"], np.eye(4))
    assert all(pose_difference(truth[name], calibration.poses[name])[0] < 0.03 for name in truth)


def test_a_guess_that_the_walk_cannot_fault_is_kept():
    truth, seen = views()
    solution = solve(seen, Calibration("world", truth))
    assert all(np.array_equal(solution.calibration.poses[name], truth[name]) for name in truth)
    assert "  corrected by:  nothing: the data agree with it" in describe(solution)


def test_where_the_walker_lingers_counts_no_more_than_the_rest():
    truth, seen = views()
    times = np.arange(10, 70, 1 / 15)
    for name, error_in_x in ((FIRST, 0.0), (SECOND, 0.06)):
        points = transform_points(
            np.linalg.inv(truth[name]), STILL(times) + np.array([error_in_x, 0, 0])
        )
        heads = seen[name].heads
        tracks = np.r_[heads.tracks, np.full(len(times), 9)]
        lingering = HeadObservations(
            np.r_[heads.times, times], np.vstack([heads.points, points]), tracks
        )
        seen[name] = View(seen[name].scene, lingering)
    assert_accurate(solve(seen), truth)


def test_a_guess_that_tilts_every_camera_gives_a_level_world():
    truth, seen = views()
    guess = disturbed(disturbed(truth), FIRST, degrees=(0, 3, 0))
    poses = solve(seen, Calibration("world", guess)).calibration.poses
    assert poses[FIRST][2, :3] == pytest.approx(truth[FIRST][2, :3], abs=0.005)


def test_with_nobody_there_the_open_directions_are_named_and_left():
    truth, seen = views(walkers=())
    guess = disturbed(truth)
    solution = solve(seen, Calibration("world", guess))
    expected = [*guess[SECOND][:2, 3], truth[SECOND][2, 3]]
    assert solution.calibration.poses[SECOND][:3, 3] == pytest.approx(expected, abs=0.005)
    assert "  not fixed:     shift along x, shift along y, turn about z" in describe(solution)


def test_a_guess_that_shares_nothing_is_refused():
    truth, seen = views(walkers=())
    guess = Calibration("world", disturbed(truth, shift=(20, 0, 3)))
    with pytest.raises(CalibrationError, match="share no surface and no walker"):
        solve(seen, guess)


def test_a_guess_that_lacks_a_camera_is_refused():
    truth, seen = views()
    with pytest.raises(CalibrationError, match=f"but not .*{SECOND}"):
        solve(seen, Calibration("world", {FIRST: truth[FIRST]}))


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ((WANDER,), (), f"nobody was seen moving by {SECOND}"),
        ((STILL,), (STILL,), "never moved"),
        ((WANDER,), (ANOTHER,), "nobody was seen walking by both"),
    ],
)
def test_a_walk_that_cannot_decide_is_refused_with_what_to_record(first, second, cause):
    seen = {FIRST: views(walkers=first)[1][FIRST], SECOND: views(walkers=second)[1][SECOND]}
    with pytest.raises(CalibrationError, match=f"{cause}.*record someone walking"):
        solve(seen)


def test_a_few_heads_that_leave_the_heading_unsure_are_refused():
    short = path(lambda t: 0.6 * np.sin(0.6 * t), lambda t: 0.3 * np.sin(0.9 * t + 1))
    with pytest.raises(CalibrationError, match=f"too short to place {SECOND}"):
        solve(views(walkers=(short,), rate=0.8, phase=0.5)[1])


@pytest.mark.parametrize("guessed", [False, True])
def test_heads_that_fit_a_pose_which_a_third_scene_rules_out_are_refused(guessed):
    truth, seen = views("three")
    turn = Rotation.from_euler("z", 45, degrees=True)
    _, misled = views("three", walkers=(lambda t: turn.apply(WANDER(t)),))
    seen["cam3_optical"] = misled["cam3_optical"]
    with pytest.raises(CalibrationError, match=r"cam3_optical see through.*record someone walking"):
        solve(seen, Calibration("world", truth) if guessed else None)


def test_a_camera_without_a_floor_needs_a_guess():
    truth, seen = views("right_angle")
    scene = seen[SECOND].scene
    seen[SECOND] = View(
        scene[transform_points(truth[SECOND], scene)[:, 2] > 1.0], seen[SECOND].heads
    )
    with pytest.raises(CalibrationError, match=f"{SECOND} sees no floor"):
        solve(seen)
    assert_accurate(solve(seen, Calibration("world", disturbed(truth))), truth)


def test_the_printed_commands_publish_the_calibration():
    solution = solve(views()[1])
    lines = publisher_commands(solution.calibration, [FIRST], TransformTree())
    (command,) = [shlex.split(line) for line in lines if line.startswith("ros2 run tf2_ros")]
    options = dict(zip(command[4::2], command[5::2], strict=True))
    assert (options["--frame-id"], options["--child-frame-id"]) == ("world", SECOND)
    pose = solution.calibration.poses[SECOND]
    assert [float(options[f"--{axis}"]) for axis in "xyz"] == pytest.approx(pose[:3, 3], abs=1e-5)
    rotation = Rotation.from_quat([float(options[f"--q{axis}"]) for axis in "xyzw"])
    assert rotation.as_matrix() == pytest.approx(pose[:3, :3], abs=1e-5)
