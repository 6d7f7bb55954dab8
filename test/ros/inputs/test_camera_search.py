"""The tracker with no arguments."""

import array
import re

import numpy as np
import pytest
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.inputs.camera_search import choose_cameras
from ellipsoid_perception.simulation import make_scene
from test.ros.reports import Reports
from test.ros.session import SMALL
from tools.cameras import cloud_message

FRAMES = {"/a/points": "a", "/b/points": "b", "/c/points": "c"}
DEPTH = "/camera/camera/depth"


@pytest.mark.parametrize(
    ("parents", "calibrated", "chosen"),
    [
        ({}, "", ""),
        ({"a": "a_link", "b": "b_link"}, "", ""),
        ({"a": "world", "b": "mast", "mast": "world"}, "", "ab"),
        ({"a": "base_link", "b": "base_link", "c": "c_link"}, "", "ab"),
        ({"a": "base_link", "base_link": "odom"}, "", "a"),
        ({"a": "odom", "b": "robot2", "c": "robot2"}, "", ""),
        ({}, "a b/points", "ab"),
        ({"c": "world"}, "a", "ac"),
        ({"b": "base_link", "c": "base_link"}, "d", ""),
    ],
)
def test_of_several_cameras_those_with_a_place_are_chosen(parents, calibrated, chosen):
    poses = dict.fromkeys(calibrated.split(), np.eye(4))
    calibration = Calibration("world", poses) if poses else None
    topics = choose_cameras(FRAMES, parents, calibration, "world")
    assert topics == [f"/{name}/points" for name in chosen]


def stream(rig, topic, make):
    """Publishes what `make` gives for each number, from 0 on, ten times a second."""
    publisher, numbers = rig.node.create_publisher(type(make(0)), topic, 1), iter(range(10**6))
    rig.node.create_timer(0.1, lambda: publisher.publish(make(next(numbers))))


def test_a_realsenses_image_is_taken_and_described_and_points_wins_when_it_appears(rig):
    scene = make_scene("startup", resolution=SMALL, rig="single", duration=600)
    ((name, pose),) = scene.poses.items()
    fx, fy, cx, cy = map(float, scene.intrinsics)

    def fields(number):
        header = messages.header((1000 + number) * 10**8, "camera_depth_optical_frame")
        return {"header": header, "width": SMALL[0], "height": SMALL[1]}

    def depth(number):
        counts = np.nan_to_num(1000 * scene.render(number / 10)[name][..., 2]).astype("<u2")
        data = array.array("B", counts.tobytes())
        return Image(**fields(number), encoding="16UC1", step=2 * SMALL[0], data=data)

    k = [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]

    def cloud(number):
        xyz = scene.render(number / 10)[name]
        return cloud_message("camera_depth_optical_frame", xyz, (1000 + number) * 10**8)

    stream(rig, f"{DEPTH}/color/points", cloud)
    stream(rig, f"{DEPTH}/image_rect_raw", depth)
    stream(rig, f"{DEPTH}/camera_info", lambda number: CameraInfo(**fields(number), k=k))
    stream(rig, "/camera/camera/color/image_raw", lambda n: Image(**fields(n), encoding="rgb8"))
    records, node = rig.records(), rig.start("tracker")
    rig.wait(lambda: records and records[-1]["people"] and "people are given in" in node.log)
    assert not rig.node.count_subscribers(f"{DEPTH}/color/points")
    assert "in the frame 'camera_depth_optical_frame'" in node.log
    found = rf"{DEPTH}/image_rect_raw: \d+ Hz, ([\d.]+) m above the floor, tilted (\d+)° down"
    height, tilt = map(float, re.findall(found, node.log)[-1])
    assert height == pytest.approx(pose[2, 3], abs=0.05)
    assert tilt == pytest.approx(np.degrees(np.arcsin(-pose[2, 2])), abs=2)

    stream(rig, "/points", lambda n: cloud_message("fused", scene.render(0)[name], 10**8 * n + 1))
    rig.wait(lambda: records[-1]["frame_id"] == "fused")
    rig.wait(lambda: not rig.node.count_subscribers(f"{DEPTH}/image_rect_raw"))


def test_a_camera_with_a_cloud_and_a_depth_image_is_read_once(rig):
    frame = "oak_rgb_camera_optical_frame"
    (xyz,) = make_scene("empty", resolution=SMALL, rig="single").render(0).values()

    def depth(number):
        header, data = messages.header(10**8 * number + 1, frame), array.array("B", bytes(8))
        return Image(header=header, width=2, height=2, encoding="16UC1", step=4, data=data)

    stream(rig, "/oak/stereo/image_raw", depth)
    stream(rig, "/oak/points", lambda n: cloud_message(frame, xyz[::4, ::4], 10**8 * n + 1))
    records, node = rig.records(), rig.start("tracker")
    rig.wait(lambda: records and "which shows the same as '/oak/points'" in node.log)
    assert records[-1]["frame_id"] == frame
    assert "found 2 cameras" not in node.log
    rig.wait(lambda: not rig.node.count_subscribers("/oak/stereo/image_raw"))


def test_cameras_that_nothing_places_are_listed_with_the_line_to_run(rig):
    for name in ("left", "right"):
        stream(rig, f"/{name}/points", lambda n, f=name: cloud_message(f, np.ones((9, 3)), n))
    stream(rig, "/other/ellipsoids", lambda _: PointCloud2())
    records, reports, node = rig.records(), Reports(rig), rig.start("tracker")
    rig.wait(lambda: "found 2 cameras" in reports["tracking"].message)
    assert reports["tracking"].message.startswith("blind")
    assert node.log.count("/left/points, /right/points. To track in one, run") == 1
    assert "topics:=/left/points" in node.log
    assert not records
