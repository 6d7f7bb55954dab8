"""The tracker among other nodes: managed, twice over, and while it still compiles."""

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from ellipsoid_perception.core.geometry import make_pose, rotation_from_quaternion
from ellipsoid_perception.ros.tf import STATIC_QOS, TfListener, TFMessage, transform
from ellipsoid_perception.simulation import make_scene
from test.ros.figures import HEADER
from test.ros.reports import Reports
from test.ros.session import NO_ICP, SMALL
from tools.cameras import Cameras, Lockstep
from tools.loopback import START_PATIENCE

NODE = "/ellipsoid_tracker"
# Shared by every node of a robot.
GLOBAL = {"/tf", "/tf_static", "/diagnostics", "/rosout", "/parameter_events"}


def change(rig, name):
    transition = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
    return rig.call(ChangeState, f"{NODE}/change_state", transition=transition).success


def set_parameter(rig, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return rig.call(SetParameters, f"{NODE}/set_parameters", parameters=parameters).results[0]


def test_a_managed_tracker_is_silent_unless_it_is_active(rig):
    cameras = Cameras(rig, make_scene("startup", resolution=SMALL))
    feed, reports = Lockstep(rig, cameras), Reports(rig)
    parameters = cameras.parameters | NO_ICP | {"calibration_file": "/no/such.yaml"}
    node = rig.launch("tracker", autostart=False, **parameters)

    def is_silent(state):
        feed.hold(lambda: reports["tracking"].message.startswith(state))
        rig.wait(lambda: not rig.node.count_subscribers("/cam1/points"))
        rig.spin(0.3)
        feed.records.clear()
        for _ in range(5):
            feed.send()
            rig.spin(0.1)
        label = rig.call(GetState, f"{NODE}/get_state").current_state.label
        return label == state and not feed.records

    assert is_silent("unconfigured")
    assert not change(rig, "activate")
    assert not change(rig, "configure")
    assert "/no/such.yaml" in node.log
    assert set_parameter(rig, "calibration_file", str(cameras.calibration_file)).successful
    assert change(rig, "configure")
    assert "clean the node up" in set_parameter(rig, "voxel_size", 0.04).reason
    for _ in range(2):
        assert is_silent("inactive")
        assert change(rig, "activate")
        rig.wait(lambda: rig.node.count_subscribers("/cam1/points"), START_PATIENCE)
        assert rig.call(Trigger, f"{NODE}/wait_until_ready").success
        feed.hold(lambda: feed.records)
        assert len(feed.run_to(feed.time + 3.0)[-1]["people"]) == 1
        assert change(rig, "deactivate")

    assert change(rig, "cleanup")
    rig.wait(lambda: not rig.node.count_publishers(f"{NODE}/people"))
    assert change(rig, "configure") and change(rig, "activate")
    feed.records.clear()
    feed.hold(lambda: feed.records)
    assert change(rig, "active_shutdown")
    rig.wait(lambda: not rig.node.count_subscribers("/cam1/points"))
    assert node.stop() == 0
    assert "Traceback" not in node.log


def test_two_trackers_in_two_namespaces_share_no_topic_and_no_frame(rig):
    """Each finds the camera in its own namespace, and no other."""
    cameras = Cameras(rig, make_scene("startup", resolution=SMALL, duration=600))
    feed, spaces = Lockstep(rig, cameras), ("cam1", "cam2")
    records = [rig.records(f"{space}{NODE}") for space in spaces]
    links = rig.listen(TFMessage, "/tf") if TFMessage else []
    for space in spaces:
        rig.launch("tracker", namespace=f"/{space}")
    rig.wait(lambda: feed.send() or rig.spin(0.2, lambda: all(records)), START_PATIENCE)

    def walk_on():
        feed.time += 0.1
        feed.send()
        return rig.spin(0.1, lambda: all(any(r["people"] for r in each) for each in records))

    rig.wait(walk_on)
    assert [each[-1]["frame_id"] for each in records] == ["cam1_optical", "cam2_optical"]
    for space in spaces:
        offered = rig.node.get_publisher_names_and_types_by_node(NODE[1:], f"/{space}")
        assert f"/{space}{NODE}/joints" in dict(offered)
        assert all(topic.startswith(f"/{space}/") for topic in dict(offered).keys() - GLOBAL)
    if TFMessage:

        def frames():
            return {link.child_frame_id for each in links for link in each.transforms}

        rig.wait(lambda: {"cam1/body_1", "cam2/body_1"} < frames())
        assert all(name.startswith(("cam1/", "cam2/")) for name in frames())


def test_a_compiling_tracker_says_so_answers_and_can_be_ended(rig, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(rig.folder / "empty"))
    reports, node = Reports(rig), rig.launch("tracker", max_range=7.0)
    rig.wait(lambda: "kernels after" in node.log, START_PATIENCE)
    rig.wait(lambda: reports["tracking"].message.startswith("starting: compiling"))
    (value,) = rig.call(GetParameters, f"{NODE}/get_parameters", names=["max_range"]).values
    assert value.double_value == 7.0
    assert node.stop() == 0
    assert "]: ready" not in node.log
    assert "Traceback" not in node.log


def test_the_calibration_and_the_floor_join_tf_and_leave_a_drivers_tree_whole(rig):
    pytest.importorskip("tf2_msgs")
    cameras = Cameras(rig, make_scene("empty", resolution=SMALL))
    link_from_optical = make_pose(rotation_from_quaternion([-0.5, 0.5, -0.5, 0.5]), (0, 0.015, 0))
    inner = transform(HEADER, "cam1_optical", link_from_optical)
    inner.header = type(HEADER)(frame_id="cam1_link")
    driver = rig.node.create_publisher(TFMessage, "/tf_static", STATIC_QOS)
    driver.publish(TFMessage(transforms=[inner]))
    tree, feed = TfListener(rig.node), Lockstep(rig, cameras)
    settings = {"publish_calibration": True, "floor_frame": "floor", **NO_ICP}
    node = rig.start("tracker", calibration_file=cameras.calibration_file, **settings)

    feed.hold(lambda: len(tree.parents()) == 4 and "people are given" in node.log)
    assert tree.parents() == {
        "cam1_optical": "cam1_link",
        **dict.fromkeys(["cam1_link", "cam2_optical", "floor"], "world"),
    }
    for name, pose in cameras.scene.poses.items():
        np.testing.assert_allclose(tree.lookup("world", name, 0), pose, atol=1e-4)
    np.testing.assert_allclose(tree.lookup("world", "floor", 0), np.eye(4), atol=0.03)
    assert "not published" not in node.log
