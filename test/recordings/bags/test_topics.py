import logging

import numpy as np
import pytest

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings.bags.topics import CLOUD, find_topics
from test.messages import cloud_message, compressed_depth, compressed_message, image_message

DEPTH = np.full((3, 4), 2000, np.uint16)
COLOURISED = image_message(DEPTH, encoding="rgb8")
JPEG = compressed_message("16UC1; jpeg compressed mono8", b"\xff\xd8\xff")


def cloud(frame):
    return cloud_message(np.ones((1, 3)), frame=frame)


def image(frame):
    return image_message(DEPTH, frame=frame)


def packed(frame):
    return compressed_message(*compressed_depth(DEPTH), frame=frame)


def find(samples, others=()):
    kinds = {topic: message.__msgtype__ for topic, message in samples.items()}
    return find_topics(samples, kinds | dict(others))


CAMERA = {"/camera/depth/color/points": cloud("camera_depth_optical_frame")}
NOT_ANOTHER_CAMERA = {
    "/local_costmap/voxel_marked_cloud": cloud("odom"),
    "/local_costmap/clearing_endpoints": cloud("odom"),
    "/octomap_point_cloud_centers": cloud("world"),
    "/rtabmap/cloud_map": cloud("map"),
    "/scan_matched_points2": cloud("map"),
    "/accumulated": cloud("map"),
    "/camera/depth/points": cloud("camera_depth_optical_frame"),
    "/camera/depth_registered/points": cloud("camera_color_optical_frame"),
    "/voxel_filter/output": cloud("camera_depth_optical_frame"),
    "/ellipsoid_foreground/foreground": cloud("camera_depth_optical_frame"),
    "/camera/depth/image_rect_raw": image("camera_depth_optical_frame"),
    "/camera/depth/image_rect_raw/compressedDepth": packed("camera_depth_optical_frame"),
    "/camera/depth/image_rect_raw/compressed": JPEG,
}


@pytest.mark.parametrize("topic", NOT_ANOTHER_CAMERA)
def test_maps_and_second_streams_are_left_out_by_name(topic, caplog):
    caplog.set_level(logging.INFO)
    both = CAMERA | {topic: NOT_ANOTHER_CAMERA[topic]}
    (kept,) = find(both)
    assert kept in (*CAMERA, "/camera/depth/points")
    (note,) = caplog.records
    assert (note.levelname, note.args[0]) == ("INFO", *(both.keys() - {kept}))


@pytest.mark.parametrize(
    "cameras",
    [
        {"/left/points": cloud("cam"), "/right/points": cloud("cam")},
        {"/points_front": cloud("map"), "/points_rear": cloud("map")},
        {"/robot/points1": cloud("base_link"), "/robot/points2": cloud("base_link")},
        {"/a/points": cloud("a"), "/b/points_filtered": cloud("b")},
        {"/a/points": cloud("cam"), "/playground/points": cloud("cam")},
        {"/a/points": cloud("a"), "/b/points": cloud("world")},
        {"/a/depth/image": image("a"), "/b/depth/image/compressedDepth": packed("b")},
        {"/a/image/compressedDepth": packed("a")},
        {"/cloud_map": cloud("map")},
        {"/a/points": cloud("cam"), "/b/stereo/image_raw": image("cam")},
        {"/depth/image_raw": image("cam"), "/lidar_points": cloud("lidar")},
        {"/robot/front/depth/image": image("front"), "/robot/points": cloud("lidar")},
    ],
)
def test_every_camera_is_kept(cameras):
    assert find(cameras) == tuple(cameras)


OAK, KINECT = "oak_rgb_camera_optical_frame", "depth_camera_link"
AZURE = {"/depth/image_raw": image(KINECT), "/depth_to_rgb/image_raw": image("rgb_camera_link")}


@pytest.mark.parametrize("namespace", ["", "/robot/front"])
@pytest.mark.parametrize(
    "streams",
    [
        {"/oak/points": cloud(OAK), "/oak/stereo/image_raw": image(OAK)},
        {"/oak/points": cloud(OAK), "/oak/stereo/image_raw": image("oak_right_optical_frame")},
        {"/oak/rgbd/points": cloud(OAK), "/oak/stereo/image_raw/compressedDepth": packed(OAK)},
        {"/points2": cloud(KINECT), **AZURE},
        {"/points2": cloud("rgb_camera_link"), **AZURE},
        {"/cam/points": cloud("cam"), "/cam/tof/image_raw": image("cam")},
        {
            "/kinect2/sd/points": cloud("ir"),
            "/kinect2/hd/points": cloud("rgb"),
            "/kinect2/qhd/image_depth_rect": image("rgb"),
        },
    ],
)
def test_a_drivers_cloud_and_depth_images_are_one_camera(streams, namespace, caplog):
    samples = {namespace + topic: message for topic, message in streams.items()}
    assert find(samples) == (next(iter(samples)),)
    assert "WARNING" not in caplog.text


def test_the_raw_image_comes_before_the_compressed():
    samples = {"/a/depth/image": image("a"), "/a/depth/image/compressedDepth": packed("a")}
    assert find(samples) == ("/a/depth/image",)


def test_colour_images_are_no_cameras_that_were_left_out(caplog):
    colour = {
        "/depth_cam/rgb/image_raw": COLOURISED,
        "/b/color/image_raw/compressed": compressed_message("rgb8; jpeg compressed bgr8", b""),
        "/b/color/image_raw/compressedDepth": compressed_message("rgb8; compressedDepth png", b""),
    }
    assert find(CAMERA | colour) == tuple(CAMERA)
    assert not caplog.records


@pytest.mark.parametrize(
    ("samples", "others", "cause"),
    [
        ({"/b/depth/image": COLOURISED}, {}, "encoding 'rgb8'.*colorizer"),
        ({"/b/depth/image/compressed": JPEG}, {}, "jpeg.*record compressedDepth"),
        ({}, {"/b/points": CLOUD}, "no messages.*QoS"),
        ({}, {"/b/points/draco": "point_cloud_interfaces/msg/CompressedPointCloud2"}, "is a point"),
    ],
)
def test_a_camera_that_cannot_be_read_is_named_with_the_cause(samples, others, cause, caplog):
    with pytest.raises(InputError, match=f"'/b/.*{cause}") as alone:
        find(samples, others)
    assert find(CAMERA | samples, others) == tuple(CAMERA)
    (warning,) = caplog.records
    assert warning.levelname == "WARNING"
    assert " ".join([repr(warning.args[0]), warning.args[1]]) in str(alone.value)
