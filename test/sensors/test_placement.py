import numpy as np
import pytest

from ellipsoid_perception.sensors.cloud import Cloud, CloudError
from ellipsoid_perception.sensors.placement import Placer
from ellipsoid_perception.sensors.transforms import TransformTree
from test.messages import EPOCH, pose, tf_message


def place(frames, calibrated=(), links=()):
    """Each topic's sensor name and the x of its pose. `calibrated` and `links` give poses by x."""
    tree = TransformTree()
    tree.add(tf_message({link: pose(x) for link, x in dict(links).items()}), static=True)
    placer = Placer(frames, tree)
    clouds = [Cloud(topic, frame, EPOCH, np.empty((0, 3))) for topic, frame in frames.items()]
    for cloud in clouds:
        placer.note(cloud)
    poses = {name: pose(x) for name, x in dict(calibrated).items()}
    found = [placer.place(cloud, "world", poses) for cloud in clouds]
    xs = [None if p.world_from_sensor is None else p.world_from_sensor[0, 3] for p in found]
    return dict(zip([p.name for p in found], xs, strict=True)), placer.stand_in


def test_the_calibration_comes_before_tf():
    links = {("world", "a"): 5, ("world", "b"): 6}
    assert place({"/1": "a", "/2": "b"}, {"a": 1}, links) == ({"a": None, "b": 6}, None)


@pytest.mark.parametrize("keys", [("left/points", "right/points"), ("cam", "right/points")])
def test_cameras_with_the_same_frame_are_told_apart_by_topic(keys, caplog):
    found, _ = place({"/left/points": "cam", "/right/points": "cam"}, dict.fromkeys(keys, 1))
    assert found == dict.fromkeys(keys)
    assert not caplog.records


def test_cameras_that_share_one_pose_stay_apart_with_a_warning(caplog):
    assert place({"/1": "cam", "/2": "cam"}, {"cam": 4})[0] == {"1": 4, "2": 4}
    (warning,) = caplog.messages
    assert "under its topic" in warning


def test_clouds_that_are_in_the_world_frame_need_no_pose():
    assert place({"/1": "world", "/2": "world"})[0] == {"1": 0, "2": 0}


@pytest.mark.parametrize("frame", ["cam", "world", ""])
def test_a_lone_sensor_needs_no_pose(frame):
    assert place({"/1": frame}, links={("cam_link", "cam"): 1}) == ({frame or "1": None}, None)


def test_a_robots_fixed_frame_stands_in_for_the_world(caplog):
    links = {("odom", "base_link"): 2, ("base_link", "cam"): 1}
    assert place({"/1": "cam"}, links=links) == ({"cam": 3}, "odom")
    assert "set world_frame" in caplog.text


def test_the_root_of_several_sensors_stands_in_for_the_world():
    links = {("rig", "a"): 1, ("rig", "b"): 2}
    assert place({"/1": "a", "/2": "b"}, links=links) == ({"a": 1, "b": 2}, "rig")


@pytest.mark.parametrize(("frame", "cause"), [("c", "the frame 'c'"), ("", "frame_id is empty")])
def test_an_unknown_frame_is_answered_with_the_known_ones(frame, cause):
    with pytest.raises(CloudError, match=rf"{cause}.*calibrated: \['a'\]; in TF: \['b', 'world'\]"):
        place({"/1": frame}, {"a": 1}, {("world", "b"): 2})


@pytest.mark.parametrize("links", [{}, {("a_link", "a"): 1, ("b_link", "b"): 1}])
def test_several_sensors_that_nothing_joins_ask_for_a_calibration(links):
    with pytest.raises(CloudError, match="ellipsoid-perception calibrate"):
        place({"/1": "a", "/2": "b"}, links=links)


def test_a_moving_camera_is_refused_where_tf_has_no_pose_for_it():
    tree = TransformTree()
    for second in range(2):
        tree.add(tf_message({("world", "cam"): pose(second)}, EPOCH + second * 10**9), static=False)
    late = Cloud("/1", "cam", EPOCH + 5 * 10**9, np.empty((0, 3)))
    placer = Placer(["/1"], tree)
    placer.note(late)
    with pytest.raises(CloudError, match="at the cloud's stamp"):
        placer.place(late, "world", {})


def test_a_camera_that_tf_never_moved_stays_in_place_after_tf_has_stopped():
    tree = TransformTree()
    tree.add(tf_message({("world", "cam"): pose(3)}, EPOCH), static=False)
    late = Cloud("/1", "cam", EPOCH + 60 * 10**9, np.empty((0, 3)))
    placer = Placer(["/1"], tree)
    placer.note(late)
    assert placer.place(late, "world", {}).world_from_sensor[0, 3] == 3


def test_two_robots_cameras_with_one_frame_get_their_own_poses(caplog):
    tree, topics = TransformTree(), ["/r1/points", "/r2/points"]
    placer = Placer(topics, tree)
    clouds = [Cloud(topic, "cam", EPOCH, np.empty((0, 3))) for topic in topics]
    for robot, cloud in enumerate(clouds, start=1):
        tree.add(tf_message({("world", "cam"): pose(robot)}), True, f"/r{robot}")
        placer.note(cloud)
    assert [placer.place(c, "world", {}).world_from_sensor[0, 3] for c in clouds] == [1, 2]
    assert not caplog.records
