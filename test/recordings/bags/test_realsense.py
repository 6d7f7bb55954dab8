import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag1

from ellipsoid_perception.recordings import BagReader
from ellipsoid_perception.recordings.bags.salvage import zstd
from ellipsoid_perception.recordings.errors import RecordingError
from test.messages import (
    EPOCH,
    ROS1,
    ROS2,
    compressed_depth,
    compressed_message,
    image_message,
    info_message,
    make,
)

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


DEPTH = f"{SENSOR}/Depth_0"
LENS = "width=4;height=3;fx=4;ppx=1;fy=2;ppy=1;model=Inverse Brown Conrady;coeffs=0,0,0,0,0"


def viewer_db3(path, packing, texts=(), others=()):
    """A database as the SDK lays it out: with the oldest schema, and no metadata."""
    pixels = np.full((3, 4), 8000, np.uint16)
    texts = {
        f"{SENSOR}/option/Depth_Units/value": "0.000250",
        f"{DEPTH}/camera_info": LENS,
        "/device_0/sensor_1/Color_0/camera_info": LENS.replace("fx=4", "fx=9"),
    } | dict(texts)
    topics = {topic: make(ROS2, "std_msgs/String", data=text) for topic, text in texts.items()}
    topics[f"{SENSOR}/Infrared_1/image/data"] = image_message(pixels, frame="Infrared1")
    if packing == "png":
        image = compressed_message(*compressed_depth(pixels), frame="Depth")
        topics[f"{DEPTH}/image/data/compressedDepth"] = image
    else:
        topics[f"{DEPTH}/image/data"] = image_message(pixels, frame="Depth", encoding="mono16")
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            "CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format,"
            " offered_qos_profiles);"
            "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data BLOB);"
        )
        for key, (topic, message) in enumerate((topics | dict(others)).items(), 1):
            kind = message.__msgtype__
            data = bytes(ROS2.serialize_cdr(message, kind))
            data = zstd.compress(data) if packing == "zstd" else data
            database.execute("INSERT INTO topics VALUES(?, ?, ?, 'cdr', '')", (key, topic, kind))
            database.execute("INSERT INTO messages VALUES(?, ?, 0, ?)", (key, key, data))
    return path


def corner(path):
    with BagReader(path) as bag:
        ((_, _, cloud),) = bag
    assert cloud.frame_id == "Depth"
    return cloud.xyz[2, 3]


@pytest.mark.parametrize("packing", ["none", "zstd", "png"])
def test_a_viewer_db3_gives_its_intrinsics_and_unit_as_text(tmp_path, packing, caplog):
    np.testing.assert_allclose(corner(viewer_db3(tmp_path / "a.db3", packing)), [1, 1, 2], 1e-6)
    assert "WARNING" not in caplog.text


def test_what_newer_sdks_record_with_each_frame_comes_first(tmp_path):
    texts = {f"{DEPTH}/image/metadata": "Frame number=1;depth_units=0.000500;"}
    infos = {
        f"{DEPTH}/image/camera_info": info_message((4, 3), (8, 2, 1, 1), "Depth"),
        "/device_0/sensor_1/Color_0/image/camera_info": info_message((4, 3), (9,) * 4, "Color"),
    }
    path = viewer_db3(tmp_path / "a.db3", "png", texts, infos)
    np.testing.assert_allclose(corner(path), [1, 2, 4], 1e-6)


@pytest.mark.parametrize("topic", [f"{DEPTH}/camera_info", f"{SENSOR}/option/Depth_Units/value"])
def test_text_that_cannot_be_read_is_refused(tmp_path, topic):
    with pytest.raises(RecordingError, match=r"Depth_0.*record the bag again"):
        corner(viewer_db3(tmp_path / "a.db3", "none", {topic: "width=4"}))
