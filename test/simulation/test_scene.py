import numpy as np
import pytest

from ellipsoid_perception.simulation import SceneError, make_scene

SMALL = {"resolution": (160, 120)}


def in_world(xyz, pose):
    return xyz[np.isfinite(xyz[..., 2])] @ pose[:3, :3].T + pose[:3, 3]


def test_a_frame_depends_on_seed_and_time_alone():
    first, second = make_scene("walk", 3, **SMALL), make_scene("walk", 3, **SMALL)
    second.render(9.0)["cam2_optical"][:] = 0
    expected = first.render(6.0)["cam2_optical"]
    assert (expected.shape, expected.dtype) == ((120, 160, 3), np.float32)
    np.testing.assert_array_equal(second.render(6.0, ["cam2_optical"])["cam2_optical"], expected)


def test_noise_differs_between_frames():
    scene = make_scene("empty", **SMALL)
    a, b, c = (scene.render(time)["cam1_optical"][..., 2] for time in (0.0, 0.1, 0.2))
    assert np.nanmean((a - b) ** 2) == pytest.approx(np.nanmean((a - c) ** 2), rel=0.2)
    assert (a == b).mean() < 0.001


def test_exact_points_lie_on_the_true_surface():
    scene = make_scene("walk", noise=False, **SMALL)
    (person,) = scene.truth(6.0)
    for name, xyz in scene.render(6.0).items():
        changed = xyz[..., 2] < scene.render(0.0)[name][..., 2]
        points = in_world(xyz[changed], scene.poses[name])
        assert len(points) > 200
        outside = points + 0.002 * (scene.poses[name][:3, 3] - points)
        assert person.distance_to(points).max() < 1e-5
        assert person.distance_to(outside).min() > 0


def test_velocity_is_the_rate_of_position():
    scene = make_scene("walk", **SMALL)
    people = [scene.truth(time)[0] for time in np.arange(5, 7, 0.05)]
    travelled = 0.05 * np.sum([person.velocity for person in people[:-1]], axis=0)
    np.testing.assert_allclose(travelled, people[-1].position - people[0].position, atol=0.06)


@pytest.mark.parametrize("rig", ["single", "opposed", "right_angle", "three", "four", 1, 5, 8])
def test_every_camera_of_a_random_rig_sees_the_person(rig):
    scene = make_scene("still", 1, rig=rig, random_rig=True, noise=False, **SMALL)
    (person,) = scene.truth(scene.duration)
    np.testing.assert_array_equal(person.head, make_scene("still", 1).truth(99)[0].head)
    for name, xyz in scene.render(scene.duration).items():
        points = in_world(xyz, scene.poses[name])
        assert np.linalg.norm(points - person.head, axis=1).min() < 0.13


def test_a_bump_turns_the_last_camera_alone():
    scene = make_scene("empty", bump_time=2.0, bump_degrees=3, **SMALL)
    np.testing.assert_array_equal(scene.poses_at(1.9)["cam2_optical"], scene.poses["cam2_optical"])
    turns = [np.linalg.inv(scene.poses[name]) @ pose for name, pose in scene.poses_at(2).items()]
    cosines = [min((np.trace(turn[:3, :3]) - 1) / 2, 1) for turn in turns]
    np.testing.assert_allclose(np.degrees(np.arccos(cosines)), [0, 3], atol=1e-4)


def test_a_moving_camera_sees_the_floor_where_its_pose_says():
    scene = make_scene("moving_camera", noise=False, **SMALL)
    assert scene.mobile
    assert not np.allclose(scene.poses_at(2)["cam1_optical"], scene.poses["cam1_optical"], atol=0.3)
    for time in (0, 2):
        points = in_world(scene.render(time)["cam1_optical"], scene.poses_at(time)["cam1_optical"])
        assert points[:, 2].min() == pytest.approx(0, abs=1e-5)
        assert (np.abs(points[:, 2]) < 1e-5).mean() > 0.2


def test_no_surface_of_the_corridor_faces_along_it():
    scene = make_scene("empty", room="corridor", noise=False, **SMALL)
    _, y, z = in_world(scene.render(0)["cam1_optical"], scene.poses["cam1_optical"]).T
    on_wall = np.isclose(np.abs(y), np.abs(y).max(), atol=1e-4)
    assert (on_wall | (z < 1e-4) | (z > 2.799)).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("dance", {}, "choose from walk"),
        ("fall", {"variant": "up"}, "choose from forward"),
        ("walk", {"variant": "up"}, "leave it out"),
        ("crowd", {"room": "corridor"}, "choose from furnished"),
        ("walk", {"rig": 9}, "from 1 to 8"),
        ("walk", {"stature": 175}, "stature"),
        ("walk", {"duration": float("nan")}, "duration"),
        ("walk", {"resolution": (0, 480)}, "resolution"),
        ("walk", {"seed": -1}, "seed"),
    ],
)
def test_a_bad_option_names_what_is_allowed(name, options, message):
    with pytest.raises(SceneError, match=message):
        make_scene(name, **options)


def test_each_home_has_its_own_furniture_and_a_free_middle():
    views = []
    for seed in range(3):
        scene = make_scene("empty", seed, room="home", noise=False, **SMALL)
        cloud, pose = scene.render(0)["cam1_optical"], scene.poses["cam1_optical"]
        x, y, z = (cloud @ pose[:3, :3].T + pose[:3, 3]).transpose(2, 0, 1)
        raised = (z > 0.1) & (z < 2) & (np.abs(x) < 2.95) & (np.abs(y) < 2.45)
        assert raised.mean() > 0.02
        assert not (raised & (np.abs(x) < 2.1) & (np.abs(y) < 1.6)).any()
        views.append(raised)
    assert (views[0] != views[1]).mean() > 0.01
