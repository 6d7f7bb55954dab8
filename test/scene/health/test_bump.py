from functools import cache

import numpy as np
import pytest

from benchmarks.calibration.bumps import close_visit
from benchmarks.real_data import corridor
from ellipsoid_perception.core.geometry import motion_from_twist, transform_points
from ellipsoid_perception.scene.health.bump import BumpMonitor
from ellipsoid_perception.simulation import make_scene
from test.calibration.rigs import FIRST, SECOND

SIZE = (213, 160)


def cloud(scene, time):
    return scene.render(time, [SECOND])[SECOND].reshape(-1, 3)


@cache
def room(seed=0, degrees=3.0):
    """A camera's cloud before it is knocked, and after. The seed picks pan, tilt or roll."""
    scene = make_scene("empty", seed, resolution=SIZE, bump_time=1, bump_degrees=degrees)
    return cloud(scene, 0), cloud(scene, 0.5), cloud(scene, 1.5)


def show(monitor, xyz, start, seconds=5.0, rate=10.0):
    times = start + np.arange(1, int(seconds * rate) + 1) / rate
    return [monitor.update(xyz, int(time * 1e9)) for time in times]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("degrees", "rate"), [(3, 0.8), (-3, 30), (20, 5), (-45, 5)])
def test_a_turned_camera_is_reported_within_five_seconds(seed, degrees, rate):
    scene, still, turned = room(seed, degrees)
    monitor = BumpMonitor(scene)
    assert not any(show(monitor, still, 0, rate=rate))
    assert show(monitor, turned, 5, rate=rate)[-1]


@pytest.mark.parametrize("seed", [0, 2])
def test_a_camera_panned_or_rolled_by_a_right_angle_is_reported(seed):
    scene, _, turned = room(seed, 90)
    assert show(BumpMonitor(scene), turned, 0)[-1]


def test_a_turn_about_the_vertical_shows_though_the_floor_stays():
    simulated = make_scene("empty", resolution=SIZE)
    pan = motion_from_twist(
        np.r_[np.radians(3) * simulated.poses[SECOND][2, :3], 0, 0, 0], np.zeros(3)
    )
    assert show(BumpMonitor(cloud(simulated, 0)), transform_points(pan, cloud(simulated, 1)), 0)[-1]


def test_the_report_clears_when_the_camera_is_put_back_and_not_when_it_is_covered():
    scene, still, turned = room()
    monitor = BumpMonitor(scene)
    assert show(monitor, turned, 0)[-1]
    assert all(show(monitor, still * 0.1, 5))
    assert all(show(monitor, np.zeros((100, 3)), 10))
    assert not show(monitor, still, 15)[-1]


def test_a_passing_shake_is_no_bump():
    scene, still, turned = room()
    monitor = BumpMonitor(scene)
    for start in (0, 2, 4):
        assert not any(show(monitor, turned, start, 1) + show(monitor, still, start + 1, 1))


def test_watching_goes_on_when_the_stamps_start_again():
    scene, still, turned = room()
    monitor = BumpMonitor(scene)
    show(monitor, still, 1000)
    assert show(monitor, turned, 0)[-1]


def test_layout_and_axes_do_not_matter():
    def unorganised(xyz):
        x_forward = xyz[np.isfinite(xyz[:, 0])][:, [2, 0, 1]] * [1, -1, -1]
        padded = np.zeros((len(x_forward), 8), np.float32)
        padded[:, :3] = np.random.default_rng(0).permutation(x_forward)
        padded[::7], padded[::11] = 0, np.inf
        padded.flags.writeable = False
        return padded[:, :3]

    scene, still, turned = map(unorganised, room())
    monitor = BumpMonitor(scene)
    assert not any(show(monitor, still, 0))
    assert show(monitor, turned, 5)[-1]


@pytest.mark.parametrize("name", ["crowd", "moved_chair", "things"])
def test_people_furniture_and_doors_are_no_bump(name):
    scene = make_scene(name, resolution=SIZE, rig="right_angle")
    monitor = BumpMonitor(cloud(scene, 0))
    assert not any(monitor.update(cloud(scene, t), int(t * 1e9)) for t in scene.times(2))


@pytest.mark.parametrize(("share", "depth"), [(0.8, 0.6), (1.0, 0.3), (1.0, np.nan), (0.4, 2.0)])
def test_something_before_the_lens_is_no_bump(share, depth):
    scene, still, _ = room()
    hidden = np.arange(len(still)) % SIZE[0] < share * SIZE[0]
    in_front = still * np.minimum(depth / still[:, 2:], 1)
    assert not any(show(BumpMonitor(scene), np.where(hidden[:, None], in_front, still), 0))


@pytest.mark.parametrize("room_name", ["furnished", "corridor"])
def test_someone_who_stands_right_before_the_camera_is_no_bump(room_name):
    scene = close_visit(room_name, 1.5, SIZE)
    clouds = {time: scene.render(time)[FIRST].reshape(-1, 3) for time in scene.times(1.5)}
    assert max(np.mean(xyz[:, 2] < 1) for xyz in clouds.values()) > 0.5
    monitor = BumpMonitor(clouds[0])
    assert not any(monitor.update(xyz, int(time * 1e9)) for time, xyz in clouds.items())


def test_a_wide_door_that_opens_is_no_bump():
    scene, still, _ = room()
    doorway = (np.arange(len(still)) % SIZE[0] < SIZE[0] / 3)[:, None]
    assert not any(show(BumpMonitor(scene), np.where(doorway, 1.4 * still, still), 0))


@pytest.mark.parametrize("points", [0, 1, 300])
def test_a_scene_without_planes_reports_nothing(points):
    scene = np.random.default_rng(0).normal(size=(points, 3))
    assert not any(show(BumpMonitor(scene), room()[1], 0))


def test_the_real_corridor_raises_a_report_only_when_turned(data):
    empty, *busy = corridor(data, (179, *range(80, 110)))
    turn = motion_from_twist(np.radians([0, 3, 0, 0, 0, 0]), np.zeros(3))
    for name, xyz in empty.clouds.items():
        monitor = BumpMonitor(xyz[::3, ::3].reshape(-1, 3))
        clouds = [(frame.clouds[name].reshape(-1, 3), frame.stamp_ns) for frame in busy]
        assert not any(monitor.update(*each) for each in clouds[:-4])
        assert [monitor.update(transform_points(turn, xyz), stamp) for xyz, stamp in clouds[-4:]][
            -1
        ]
