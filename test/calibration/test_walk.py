from functools import cache

import numpy as np
import pytest

from benchmarks.calibration.rigs import error
from benchmarks.real_data import START_NS, corridor, corridor_calibration
from ellipsoid_perception.calibration.file import CalibrationError, load_calibration
from ellipsoid_perception.calibration.solver import solve
from ellipsoid_perception.calibration.walk import WalkRecorder
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.simulation import make_scene
from ellipsoid_perception.simulation.rigs import look_at
from test.studio import POSES, mannequin, view

SCENE = make_scene("startup", duration=8, resolution=(320, 240), random_rig=True)
FIRST, SECOND = SCENE.poses
HOUR_NS = 3600 * 10**9


@cache
def frames():
    return [(START_NS + int(time * 1e9), SCENE.render(time)) for time in SCENE.times(6)]


def recorded(stamp=lambda name, time_ns: time_ns, change=lambda xyz: xyz, config=None):
    recorder = WalkRecorder(SCENE.poses, config)
    for time_ns, clouds in frames():
        for name, xyz in clouds.items():
            recorder.add(Cloud(name, name, stamp(name, time_ns), change(xyz)), time_ns)
    return recorder


def assert_accurate(solution, truth=SCENE.poses):
    shift, degrees = error(solution.calibration.poses, truth)
    assert shift < 0.03
    assert degrees < 0.7


def test_a_clock_that_is_an_hour_off_is_measured():
    solution = solve(recorded(lambda name, time_ns: time_ns + HOUR_NS * (name == SECOND)).views())
    assert solution.quality[SECOND].offset[0] == pytest.approx(3600, abs=0.03)
    assert_accurate(solution)


@pytest.mark.parametrize("stamp_ns", [0, START_NS])
def test_clouds_whose_stamps_stand_still_go_by_their_arrival(stamp_ns):
    assert_accurate(solve(recorded(lambda *_: stamp_ns).views()))


def test_a_recording_that_starts_over_is_used_throughout():
    recorder = recorded()
    once = len(recorder.views()[FIRST].heads.times)
    for time_ns, clouds in frames():
        for name, xyz in clouds.items():
            recorder.add(Cloud(name, name, time_ns, xyz), time_ns + 9 * 10**9)
    assert len(recorder.views()[FIRST].heads.times) > 1.5 * once
    assert_accurate(solve(recorder.views()))


def test_unorganised_clouds_in_millimetres_with_x_forward_serve_as_well():
    optical_from_body = np.array([[0, -1, 0, 0], [0, 0, -1, 0], [1, 0, 0, 0], [0, 0, 0, 1]], "f4")

    def change(xyz):
        return 1000 * xyz[np.isfinite(xyz[..., 0])] @ optical_from_body[:3, :3]

    views = recorded(change=change, config=Config(cloud_scale=0.001)).views()
    assert_accurate(solve(views), {n: pose @ optical_from_body for n, pose in SCENE.poses.items()})
    with pytest.raises(CalibrationError, match="cloud_scale"):
        recorded(change=change).views()


@pytest.mark.parametrize(
    "pose",
    [
        look_at((2.8, 0.4, 2.1), (0, 0, 1.05), 180),
        look_at((2.8, 0.4, 2.1), (0, 0, 0.9), 90),
        look_at((0.05, 0, 4.5), (0, 0, 0)),
    ],
    ids=["upside down", "on its side", "overhead"],
)
def test_a_camera_may_be_mounted_any_way(pose):
    poses = {"west": POSES["west"], "other": pose}
    recorder = WalkRecorder(poses)
    for step in range(-13, 45):
        angle, time_ns = step / 6, START_NS + step * 10**9 // 6
        walker = mannequin(0.7 * np.cos(angle), 0.9 * np.sin(angle), np.degrees(angle) + 90)
        for name in poses:
            xyz = view(poses[name], *[walker] * (step >= 0), seed=step + 13)
            recorder.add(Cloud(name, name, time_ns, xyz), time_ns)
    assert_accurate(solve(recorder.views()), poses)


def test_heads_cut_by_the_edge_of_the_image_are_left_out():
    whole = recorded().views()[FIRST].heads.points
    cropped = recorded(change=lambda xyz: xyz[:, 120:200]).views()[FIRST].heads.points
    half_field = 40 / SCENE.intrinsics[0]
    assert (np.abs(whole[:, 0]) > half_field * whole[:, 2]).any()
    assert len(cropped)
    assert (np.abs(cropped[:, 0]) < half_field * cropped[:, 2] - 0.1).all()


def test_a_silent_camera_is_refused():
    recorder = WalkRecorder([FIRST, "/silent"])
    recorder.add(Cloud(FIRST, FIRST, START_NS, frames()[0][1][FIRST]), START_NS)
    with pytest.raises(CalibrationError, match="/silent gave no cloud"):
        recorder.views()


def test_the_real_corridor_is_calibrated_with_no_guess(data):
    given = load_calibration(corridor_calibration(data)).poses
    recorder = WalkRecorder(given)
    for frame in corridor(data, (*range(179, 191), *range(60, 90))):
        for name, xyz in frame.clouds.items():
            recorder.add(Cloud(name, name, frame.stamp_ns, xyz), frame.stamp_ns)
    shift, degrees = error(solve(recorder.views()).calibration.poses, given, np.array([3, 0.5, 1]))
    assert shift < 0.15
    assert degrees < 3
