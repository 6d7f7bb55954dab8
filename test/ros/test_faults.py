"""The node tells the truth about its faults, and keeps its state through them."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import PointCloud2

from ellipsoid_perception.ros.tf import TFMessage
from ellipsoid_perception.simulation import make_scene
from test.ros.reports import Reports
from test.ros.session import NO_ICP, SMALL
from tools.cameras import Cameras, Lockstep, cloud_message
from tools.loopback import START_PATIENCE

# A node whose every frame fails for as long as a file exists.
FAILING_NODE = """
import os, sys
from ellipsoid_perception import PeopleTracker
from ellipsoid_perception.ros.executables import tracker
update, flag = PeopleTracker.update, sys.argv.pop(1)
PeopleTracker.update = lambda *a, **k: 1 / 0 if os.path.exists(flag) else update(*a, **k)
exit(tracker())
"""


def test_failing_frames_and_a_frozen_image_are_errors_while_they_last(rig):
    cameras = Cameras(rig, make_scene("empty", resolution=SMALL, rig="single"))
    feed, reports, flag = Lockstep(rig, cameras), Reports(rig), rig.folder / "fail"
    node = rig.spawn("-c", FAILING_NODE, str(flag), "--ros-args", "-p", "topics:=/cam1/points")
    rig.wait(lambda: "]: ready" in node.log, START_PATIENCE)
    feed.hold(lambda: feed.records)
    feed.run_to(2.5)

    flag.touch()
    feed.hold(lambda: "ZeroDivisionError" in reports["tracking"].message)
    assert reports["tracking"].level == DiagnosticStatus.ERROR
    flag.unlink()
    feed.hold(lambda: reports["tracking"].level == DiagnosticStatus.WARN)

    still = cameras.scene.render(0.0)["cam1_optical"]
    cameras.driver = lambda name, _, stamp_ns: cloud_message(name, still, stamp_ns)
    feed.hold(lambda: "frozen" in reports["/cam1/points"].message)
    assert reports["tracking"].level == reports["/cam1/points"].level == DiagnosticStatus.ERROR
    cameras.driver = cloud_message
    feed.hold(lambda: reports["/cam1/points"].level == DiagnosticStatus.OK)


def test_a_camera_that_starts_late_leaves_ids_and_a_pending_alarm_as_they_were(rig):
    scene = make_scene("fall", resolution=SMALL, duration=600)
    cameras = Cameras(rig, scene)
    first, second = cameras.publishers
    rig.node.destroy_publisher(cameras.publishers[second])
    feed, reports = Lockstep(rig, cameras, rate=5.0), Reports(rig)
    rig.start("tracker", calibration_file=cameras.calibration_file, down_time=12.0, **NO_ICP)
    feed.hold(lambda: feed.records, [first])
    while [each["posture"] for each in feed.step([first])["people"]] != ["lying"]:
        assert feed.time < 30
    (person,) = feed.run_to(feed.time + 7, [first])[-1]["people"]

    cameras.publishers[second] = rig.node.create_publisher(PointCloud2, cameras.topics[second], 1)
    joined_ns = feed.stamp_ns

    def has_joined():  # Stamps go on slowly, so that the machine's load does not matter.
        feed.time, feed.stamp_ns = feed.time + 0.001, feed.stamp_ns + 10**6
        cameras.show(feed.time, feed.stamp_ns)
        return rig.spin(0.2, lambda: reports.value("/cam2/points", "received") not in (None, "0"))

    rig.wait(has_joined)
    feed.hold(lambda: feed.stamp_ns - joined_ns > 10**9)
    feed.run_to(feed.time + 6)
    events = [event for record in feed.records for event in record["events"]]
    assert [event["id"] for event in events if event["type"] == "down"] == [person["id"]]
    assert [each["id"] for each in feed.records[-1]["people"]] == [person["id"]]


@pytest.mark.skipif(TFMessage is not None, reason="tf2_msgs is installed")
@pytest.mark.parametrize("topics", [{}, {"topics": ["/a/points", "/b/points"]}])
def test_cameras_that_only_tf_could_place_name_the_missing_package(rig, topics):
    publishers = {n: rig.node.create_publisher(PointCloud2, f"/{n}/points", 1) for n in "ab"}

    def publish():
        for name, publisher in publishers.items():
            publisher.publish(cloud_message(name, np.ones((9, 3)), 0))

    rig.node.create_timer(0.1, publish)
    reports = Reports(rig)
    rig.start("tracker", **topics)
    subject = "/a/points" if topics else "tracking"
    rig.wait(lambda: "tf2_msgs is not installed" in reports[subject].message)
    assert reports[subject].level == DiagnosticStatus.ERROR
