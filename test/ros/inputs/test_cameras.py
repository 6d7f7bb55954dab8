import array
import shutil
import socket
import subprocess
import sysconfig
import time

import numpy as np
import pytest
import rclpy
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from std_msgs.msg import String

from ellipsoid_perception.core.config import ConfigError
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.inputs.cameras import CloudInputs
from ellipsoid_perception.ros.middleware import profile_variable
from test.messages import compressed_depth
from tools.cameras import cloud_message
from tools.loopback import BEST_EFFORT, RELIABLE, Rig

CLOUD = cloud_message("camera", np.ones((5, 3)), 7)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Listener:
    """`CloudInputs` on a node of its own, in the rig's process."""

    def __init__(self, rig, *topics, reliability="auto", **node_options):
        self.rig, self.clouds, self.refusals = rig, [], []
        self.node = rclpy.create_node("listener", context=rig.node.context, **node_options)
        rig.callback(self.node.destroy_node)
        rig.executor.add_node(self.node)
        self.inputs = CloudInputs(
            self.node,
            topics,
            lambda cloud, _: self.clouds.append(cloud),
            lambda _, error, __: self.refusals.append(str(error)),
            reliability,
        )

    def hear(self, publisher, message):
        """Publish `message` until a cloud comes of it."""
        self.clouds.clear()
        self.rig.wait(lambda: self.clouds or publisher.publish(message))
        return self.clouds[0]


def test_a_late_publisher_is_matched_and_so_is_its_successor_of_another_qos(rig):
    listener = Listener(rig, "points")
    rig.spin(0.3)
    for qos in (RELIABLE, BEST_EFFORT):
        publisher = rig.node.create_publisher(PointCloud2, "/points", qos)
        assert listener.hear(publisher, CLOUD).topic == "/points"
        assert [each.qos_profile.reliability for each in listener.node.subscriptions] == [
            qos.reliability
        ]
        rig.node.destroy_publisher(publisher)


def test_the_override_wins_and_a_mismatch_is_explained(rig):
    publisher = rig.node.create_publisher(PointCloud2, "/a", RELIABLE)
    listener = Listener(rig, "/a", reliability="best_effort")
    listener.hear(publisher, CLOUD)
    (subscription,) = listener.node.subscriptions
    assert subscription.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT

    rig.node.create_publisher(PointCloud2, "/b", BEST_EFFORT)
    strict = Listener(rig, "/b", reliability="reliable", namespace="other")
    rig.wait(lambda: "set `reliability` to auto" in strict.inputs.trouble("/b"))


def test_a_latched_cloud_is_received(rig):
    rig.node.create_publisher(PointCloud2, "/points", LATCHED).publish(CLOUD)
    listener = Listener(rig)
    rig.wait(lambda: listener.clouds)
    assert listener.clouds[0].stamp_ns == 7


def test_of_a_backlog_only_the_newest_is_taken(rig):
    publisher = rig.node.create_publisher(PointCloud2, "/points", 10)
    listener = Listener(rig)
    listener.hear(publisher, CLOUD)
    rig.spin(0.1)
    listener.clouds.clear()
    for stamp in range(10, 20):
        publisher.publish(cloud_message("camera", np.ones((5, 3)), stamp))
    publisher.wait_for_all_acked()
    rig.wait(lambda: listener.clouds)
    assert listener.clouds[0].stamp_ns == 19


@pytest.mark.parametrize("info_topic", ["/cam/aligned/camera_info", "/elsewhere/camera_info"])
def test_a_depth_image_finds_its_camera_info(rig, info_topic):
    header = messages.header(7, "optical")
    depth = array.array("B", np.full((4, 6), 2000, "<u2").tobytes())
    image = Image(header=header, height=4, width=6, encoding="16UC1", step=12, data=depth)
    for topic, frame, focal in (("/decoy/camera_info", "other", 1.0), (info_topic, "optical", 4.0)):
        info = CameraInfo(header=messages.header(7, frame), height=4, width=6)
        info.k = [focal, 0.0, 3.0, 0.0, focal, 2.0, 0.0, 0.0, 1.0]
        publisher = rig.node.create_publisher(CameraInfo, topic, BEST_EFFORT)
        rig.node.create_timer(0.05, lambda publisher=publisher, info=info: publisher.publish(info))
    listener = Listener(rig, "/cam/aligned/image_raw")
    cloud = listener.hear(rig.node.create_publisher(Image, "/cam/aligned/image_raw", 1), image)
    np.testing.assert_allclose(cloud.xyz[0, 0], [-1.5, -1.0, 2.0])


def test_an_image_that_comes_before_its_camera_info_is_not_lost(rig):
    size = {"header": messages.header(7, "optical"), "height": 1, "width": 2}
    infos = rig.node.create_publisher(CameraInfo, "/cam/camera_info", 1)
    images = rig.node.create_publisher(Image, "/cam/image", LATCHED)
    images.publish(Image(**size, encoding="16UC1", step=4, data=array.array("B", [0, 4, 0, 4])))
    listener = Listener(rig, "/cam/image")
    rig.wait(lambda: listener.inputs.trouble("/cam/image") is None)
    cloud = listener.hear(
        infos, CameraInfo(**size, k=[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0])
    )
    np.testing.assert_allclose(cloud.xyz[..., 2], 1.024)
    rig.spin(0.2)
    assert len(listener.clouds) == 1


@pytest.mark.parametrize("codec", ["png", "rvl"])
def test_a_compressed_depth_image_is_decoded(rig, codec):
    header = messages.header(7, "optical")
    format, data = compressed_depth(np.full((4, 6), 2000, np.uint16), codec)
    info = CameraInfo(height=4, width=6, k=[4.0, 0.0, 3.0, 0.0, 4.0, 2.0, 0.0, 0.0, 1.0])
    rig.node.create_publisher(CameraInfo, "/cam/camera_info", LATCHED).publish(info)
    publisher = rig.node.create_publisher(CompressedImage, "/cam/image/compressedDepth", 1)
    image = CompressedImage(header=header, format=format, data=array.array("B", data))
    cloud = Listener(rig, publisher.topic_name).hear(publisher, image)
    np.testing.assert_allclose(cloud.xyz[0, 0], [-1.5, -1.0, 2.0])


_DRIVER = """
import copy, rclpy
from sensor_msgs.msg import CameraInfo, Image
rclpy.init()
node = rclpy.create_node("driver")
size = {"height": 1, "width": 2}
image = Image(**size, encoding="16UC1", step=4, data=[0, 4, 0, 4])
info = CameraInfo(**size, k=[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0])
for topic, message in {
    "/a/depth/image_raw": image, "/a/depth/camera_info": info,
    "/b/aligned/named_like_points": image, "/b/color/camera_info": info,
}.items():
    message = copy.deepcopy(message)
    message.header.frame_id = topic[1]
    publisher = node.create_publisher(type(message), topic, 1)
    node.create_timer(0.05, lambda p=publisher, m=message: p.publish(m))
try:
    rclpy.spin(node)
except BaseException:
    pass
"""


@pytest.fixture
def served_rig(monkeypatch):
    """A rig whose nodes learn of each other only from a Discovery Server."""
    name = "fast-discovery-server"
    program = shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))
    if program is None or profile_variable().startswith("FASTDDS"):
        pytest.skip(f"the {name} of Fast DDS 2 is not installed")
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", "")  # so that it is restored
    with Rig(port) as rig:
        command = [program, "-i", "0", "-l", "127.0.0.1", "-p", str(port)]
        rig.callback(rig.enter_context(subprocess.Popen(command)).terminate)
        yield rig


def test_cameras_are_heard_through_a_discovery_server(served_rig):
    served_rig.spawn("-c", _DRIVER)
    listener = Listener(served_rig, "/a/depth/image_raw", "/b/aligned/named_like_points")
    served_rig.wait(lambda: {cloud.frame_id for cloud in listener.clouds} == {"a", "b"})
    np.testing.assert_allclose(listener.clouds[-1].xyz[..., 2], 1.024)


def test_a_mistyped_topic_is_answered_with_those_that_exist(rig, caplog):
    rig.node.create_publisher(PointCloud2, "/camera/points", 1)
    rig.node.create_publisher(String, "/chatter", 1)
    Listener(rig, "/camera/point", "/chatter")
    rig.wait(lambda: len(caplog.messages) == 2)
    assert "nobody publishes /camera/point:" in caplog.messages[0]
    assert "carries std_msgs/msg/String" in caplog.messages[1]
    assert all("(/camera/points)" in message for message in caplog.messages)


def test_an_impossible_topic_name_is_refused(rig):
    with pytest.raises(ConfigError, match="write a list"):
        Listener(rig, "/a, /b")


def test_silence_is_no_trouble_while_simulated_time_stands_still(rig):
    clock = rig.node.create_publisher(Clock, "/clock", 1)
    listener = Listener(rig, parameter_overrides=[Parameter("use_sim_time", value=True)])
    publisher = rig.node.create_publisher(PointCloud2, "/points", 1)
    for _ in range(3):
        listener.hear(publisher, CLOUD)
    rig.spin(1.5)
    assert listener.inputs.trouble("/points") is None
    later = Clock(clock=messages.header(60 * 10**9, "").stamp)
    rig.wait(lambda: listener.inputs.trouble("/points") or clock.publish(later))


def test_the_nodes_own_stall_is_not_blamed_on_the_camera(rig, caplog):
    listener = Listener(rig)
    publisher = rig.node.create_publisher(PointCloud2, "/points", 1)
    for _ in range(3):
        listener.hear(publisher, CLOUD)
    time.sleep(2.6)
    listener.hear(publisher, CLOUD)
    assert "nothing arrives" not in caplog.text
