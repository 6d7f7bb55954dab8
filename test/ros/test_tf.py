"""Against the real tf2_ros and vision_msgs, where they are installed."""

import numpy as np
import pytest
from rclpy.time import Time
from std_msgs.msg import Float32

from ellipsoid_perception.core.geometry import motion_from_twist, rotation_from_quaternion
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.tf import TfListener, TFMessage, transform
from ellipsoid_perception.sensors.transforms import TransformTree
from ellipsoid_perception.simulation import make_scene
from test.ros.figures import HEADER, xyz
from tools.cameras import Cameras, Lockstep

tf2_ros = pytest.importorskip("tf2_ros")


def shift(x, y=0.0, z=0.0):
    pose = np.eye(4)
    pose[:3, 3] = x, y, z
    return pose


def test_moving_frames_are_interpolated_and_people_are_not_kept(rig):
    listener, broadcaster = TfListener(rig.node), tf2_ros.TransformBroadcaster(rig.node)
    listener.follow()
    rig.wait(broadcaster.pub_tf.get_subscription_count)
    in_body = messages.header(7, "body_1")
    person = [transform(HEADER, "body_1", shift(1)), transform(in_body, "head_1", shift(1))]
    broadcaster.sendTransform(person)
    for second in (1, 2):
        header = messages.header(second * 10**9, "world")
        broadcaster.sendTransform(transform(header, "head_2", shift(second)))
    rig.wait(lambda: listener.lookup("world", "head_2", 0) is not None)
    rig.wait(lambda: listener.lookup("world", "head_2", 0)[0, 3] == 2)
    np.testing.assert_allclose(listener.lookup("world", "head_2", 1_250_000_000), shift(1.25))
    assert listener.parents() == {"head_2": "world"}


def test_a_robots_own_link_may_be_called_body_1(rig):
    listener, broadcaster = TfListener(rig.node), tf2_ros.TransformBroadcaster(rig.node)
    listener.follow()
    rig.wait(broadcaster.pub_tf.get_subscription_count)
    broadcaster.sendTransform([transform(HEADER, name, shift(1)) for name in ("body_1", "arm")])
    rig.wait(listener.parents)
    assert listener.parents().keys() == {"body_1", "arm"}


def test_a_backlog_is_taken_in_at_once_by_a_busy_node(rig):
    listener, publisher = TfListener(rig.node), rig.node.create_publisher(TFMessage, "/tf", 500)
    listener.follow()
    rig.wait(publisher.get_subscription_count)
    for i in range(1, 501):
        link = transform(messages.header(i * 10**6, "world"), "cam", shift(i))
        publisher.publish(TFMessage(transforms=[link]))
    publisher.wait_for_all_acked()
    assert listener.known_until("world", "cam") == 500 * 10**6
    assert listener.lookup("world", "cam", 10**6)[0, 3] == 1


@pytest.mark.parametrize("seed", range(5))
def test_any_tree_in_any_order_gives_the_poses_of_tf2(seed):
    rng, tree, buffer = np.random.default_rng(seed), TransformTree(), tf2_ros.Buffer()
    for child in range(1, 8):
        static, parents = rng.random() < 0.3, rng.integers(child, size=2)
        for stamp in rng.integers(10**9, 9 * 10**9, 30).tolist():
            header = messages.header(stamp, f"f{parents[int(stamp > 6 * 10**9)]}")
            link = transform(
                header, f"f{child}", motion_from_twist(rng.normal(size=6), np.zeros(3))
            )
            tree.add(TFMessage(transforms=[link]), static)
            (buffer.set_transform_static if static else buffer.set_transform)(link, "test")
    compared = 0
    for stamp in rng.integers(1, 10 * 10**9, 200).tolist():
        frames = [f"f{index}" for index in rng.integers(8, size=2)]
        ours = tree.lookup(*frames, stamp)
        if buffer.can_transform(*frames, Time(nanoseconds=stamp)):
            theirs = buffer.lookup_transform(*frames, Time(nanoseconds=stamp)).transform
            turn = rotation_from_quaternion([*xyz(theirs.rotation), theirs.rotation.w])
            np.testing.assert_allclose(ours[:3], np.c_[turn, xyz(theirs.translation)], atol=1e-6)
            compared += 1
        elif not 0.9e9 < stamp < 9.1e9:
            assert ours is None
    assert compared > 100


def test_separation_stops_with_the_tf_of_a_watched_frame_that_never_moved(rig):
    cameras = Cameras(rig, make_scene("walk", resolution=(320, 240)))
    robot = tf2_ros.TransformBroadcaster(rig.node)
    separations = rig.listen(Float32, "/ellipsoid_tracker/separation")
    node = rig.start(
        "tracker", **cameras.parameters, watch_frames=["tool0"], refine_calibration=False
    )
    feed = Lockstep(rig, cameras)
    feed.hold(lambda: feed.records and separations and robot.pub_tf.get_subscription_count())
    feed.run_to(5.0)
    for ahead in range(3):
        header = messages.header(feed.stamp_ns + ahead * 10**8, "world")
        robot.sendTransform(transform(header, "tool0", shift(2.0)))
    robot.pub_tf.wait_for_all_acked()
    rig.spin(0.3)
    separations.clear()
    assert all(record["people"] for record in feed.run_to(6.0))
    rig.spin(0.3)
    assert len(separations) == 4  # two with TF, and two within 2.5 of its periods
    assert "TF has no current pose of 'tool0'" in node.log


def test_tf_places_the_cameras_and_the_robot_and_gets_the_person_back(rig):
    vision_msgs = pytest.importorskip("vision_msgs.msg")
    cameras = Cameras(rig, make_scene("walk", resolution=(320, 240)))
    links = [transform(HEADER, name, pose) for name, pose in cameras.scene.poses.items()]
    tf2_ros.StaticTransformBroadcaster(rig.node).sendTransform(links)
    robot, buffer = tf2_ros.TransformBroadcaster(rig.node), tf2_ros.Buffer()
    listener = tf2_ros.TransformListener(buffer, rig.node)
    separations = rig.listen(Float32, "/ellipsoid_tracker/separation")
    detections = rig.listen(vision_msgs.Detection3DArray, "/ellipsoid_tracker/detections")
    rig.start("tracker", topics=cameras.parameters["topics"], watch_frames=["tool0"])
    feed = Lockstep(rig, cameras)
    feed.hold(lambda: feed.records and separations and detections)
    feed.run_to(5.0)

    for second in (-1, 1):
        header = messages.header(feed.stamp_ns + 10**8 + second * 10**9, "world")
        robot.sendTransform(transform(header, "tool0", shift(2.0, second, 1.0)))
    rig.spin(0.5)
    separations.clear()
    (person,), (truth,) = feed.step()["people"], cameras.scene.truth(feed.time)
    head = ("world", f"head_{person['id']}", Time(nanoseconds=feed.stamp_ns))
    rig.wait(lambda: separations and buffer.can_transform(*head))
    listener.unregister()

    in_tf = xyz(buffer.lookup_transform(*head).transform.translation)
    np.testing.assert_allclose(in_tf, person["ellipsoids"][0]["center"], atol=1e-3)
    np.testing.assert_allclose(in_tf, truth.head, atol=0.06)
    assert separations[-1].data == pytest.approx(truth.distance_to([[2, 0, 1]])[0], abs=0.1)
    (detection,) = detections[-1].detections
    assert detection.id == str(person["id"])
    assert detection.bbox.size.z == pytest.approx(truth.height, abs=0.2)
