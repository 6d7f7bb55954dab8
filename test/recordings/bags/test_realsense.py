import struct

import numpy as np
import pytest
from rosbags import rosbag1

from ellipsoid_perception.recordings import BagReader
from test.messages import EPOCH, ROS1, image_message, info_message, make

SENSOR = "/device_0/sensor_0"


def viewer_bag(path, option_name, option, appended):
    """A bag as the SDK lays it out. Since version "1" of its Image, the unit is `appended`."""
    version, tail = ("0", b"") if appended is None else ("1", struct.pack("<f", appended))
    pixels = np.full((3, 4), 8000, np.uint16)
    lens = {"d": [0.1, 0, 0, 0, 0], "model": "Brown Conrady", "store": ROS1}
    topics = {
        f"{SENSOR}/option/{option_name}/value": make(ROS1, "std_msgs/Float32", data=option),
        f"{SENSOR}/Depth_0/info/camera_info": info_message((4, 3), (4, 4, 1, 1), "", **lens),
        "/device_0/sensor_1/Color_0/info/camera_info": info_message((4, 3), (9,) * 4, "", **lens),
    }
    for stream, encoding in (("Depth_0", "mono16"), ("Infrared_1", "16UC1")):
        image = image_message(pixels, frame=version, encoding=encoding, store=ROS1)
        topics[f"{SENSOR}/{stream}/image/data"] = image
    with rosbag1.Writer(path) as bag:
        for topic, message in topics.items():
            data = bytes(ROS1.serialize_ros1(message, message.__msgtype__))
            connection = bag.add_connection(topic, message.__msgtype__, typestore=ROS1)
            bag.write(connection, EPOCH, data + tail * topic.endswith("image/data"))
    return path


@pytest.mark.parametrize(
    ("option_name", "option", "appended", "metres"),
    [
        ("Depth_Units", 0.00025, None, 2),
        ("Depth Units", 0.00025, None, 2),
        ("Depth_Units", 0.00025, 0.0001, 0.8),
        ("Depth_Units", 0.00025, 0.0, 2),
        ("Exposure", 0.5, None, 4),
    ],
)
def test_a_viewer_bag_is_read_in_its_own_unit(tmp_path, option_name, option, appended, metres):
    path = viewer_bag(tmp_path / "viewer.bag", option_name, option, appended)
    with BagReader(path, depth_unit=0.0005) as bag:
        ((_, topic, cloud),) = bag
    assert topic == f"{SENSOR}/Depth_0/image/data"
    np.testing.assert_allclose(cloud.xyz[1, 1], [0, 0, metres], atol=1e-6)
