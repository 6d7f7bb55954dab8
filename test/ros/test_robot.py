import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float32, String
from visualization_msgs.msg import MarkerArray

from benchmarks.robot.runs import true_gap
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.outputs.speed_scale import speed_limit_percentage
from ellipsoid_perception.sensors.decoding import decode_cloud, stamp_ns
from ellipsoid_perception.simulation import make_scene
from ellipsoid_perception.simulation.arm import URDF
from test.ros.reports import Reports
from tools.cameras import Cameras, Lockstep

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TRACKER = "/ellipsoid_tracker"
CLOUDS = ("separation_stamped", "robot_points")


class Driver(Lockstep):
    """Sends the arm's joint states before each frame, while it is `running`."""

    running = True

    def __init__(self, rig, cameras):
        super().__init__(rig, cameras, rate=5.0)
        self.joints = rig.node.create_publisher(JointState, "/joint_states", 10)

    def send(self, names=None):
        if self.running:
            angles = self._cameras.scene.robot.joints(self.time)
            header = messages.header(self.stamp_ns + round(self._period * 1e9), "")
            joints, positions = zip(*angles.items(), strict=True)
            self.joints.publish(JointState(header=header, name=joints, position=positions))
        super().send(names)


def test_the_node_stops_the_robot_for_each_fault_and_for_someone_who_walks_up(rig):
    scene = make_scene("cell", resolution=(240, 180))
    cameras, reports = Cameras(rig, scene), Reports(rig)
    feed, scales = Driver(rig, cameras), rig.listen(Float32, f"{TRACKER}/speed_scale", LATCHED)
    gaps = rig.listen(Float32, f"{TRACKER}/separation")
    rows, robots = (rig.listen(PointCloud2, f"{TRACKER}/{n}") for n in CLOUDS)
    markers = rig.listen(MarkerArray, f"{TRACKER}/markers")
    description = rig.node.create_publisher(String, "/robot_description", LATCHED)
    description.publish(String(data="<robot><xacro:arm/></robot>"))
    settings = {"robot_description_topic": "/robot_description", "speed_recovery_time": 0.2}
    node = rig.start("tracker", **cameras.parameters, **settings, refine_calibration=False)

    feed.hold(lambda: "xacro" in reports["tracking"].message and scales)
    assert node.log.count("is a xacro file") == 1
    assert not (any(scale.data for scale in scales) or gaps or feed.records)

    description.publish(String(data=scene.robot.description))
    feed.hold(lambda: len(feed.records) > 12 and scales[-1].data == 1 and gaps and robots)
    assert gaps[-1].data == np.inf
    assert scene.robot(0.0).distance_to(decode_cloud(robots[-1], "").xyz).max() < 0.01
    rig.wait(lambda: scales[-1].data == 0)  # The cameras have fallen silent.

    feed.hold(lambda: scales[-1].data == 1)
    feed.running = False
    feed.hold(lambda: "no current pose" in reports["tracking"].message)
    assert scales[-1].data == feed.records[-1]["speed_scale"] == 0
    rig.spin(0.3)
    gaps.clear()
    feed.step()
    assert not gaps

    feed.running = True
    record = feed.run_to(9.4)[-1]
    (clearance,) = record["clearances"]
    assert clearance["distance"] == pytest.approx(true_gap(scene, feed.time), abs=0.05)
    rig.wait(lambda: gaps[-1].data == pytest.approx(clearance["distance"], abs=1e-4))
    rig.wait(lambda: np.allclose(decode_cloud(rows[-1], "").xyz, clearance["on_robot"], atol=1e-4))
    rig.wait(lambda: any(each.text.endswith(clearance["link"]) for each in markers[-1].markers))
    assert scales[-1].data == record["speed_scale"] == 0


def test_a_foreground_node_sees_behind_where_the_robot_stood(rig):
    """The forearm swings back through its first place, which would else be its background."""
    scene = make_scene("cell", variant="alone", resolution=(240, 180), rig="single")
    cameras = Cameras(rig, scene)
    feed, sent = Driver(rig, cameras), rig.listen(PointCloud2, "/ellipsoid_foreground/foreground")
    rig.start("foreground", **cameras.parameters, robot_description=URDF)

    def forearm_after(time, frames):
        feed.time = time
        for _ in range(frames):
            stamp = feed.stamp_ns
            feed.hold(lambda: sent and stamp_ns(sent[-1].header) > stamp)  # noqa: B023
        points = transform_points(scene.poses["cam1_optical"], decode_cloud(sent[-1], "").xyz)
        elbow = scene.robot.links(time)["forearm"][:3, 3]
        return np.count_nonzero(np.linalg.norm(points - elbow, axis=1) < 0.15)

    assert forearm_after(0.0, 1) == 0
    assert forearm_after(4.5, 3) > 15
    assert forearm_after(0.0, 1) > 15


def test_the_simulated_arm_moves_only_as_fast_as_it_is_told(rig):
    states = rig.listen(JointState, "/joint_states")
    descriptions = rig.listen(String, "/robot_description", LATCHED)
    rig.listen(PointCloud2, "/cam1/points")
    scale = rig.node.create_publisher(Float32, "/scale", 1)
    rig.start("simulator", scene="cell", width=32, rate=10.0, speed_topic="/scale")
    rig.wait(lambda: len(states) > 30 and descriptions)
    assert len({tuple(state.position) for state in states}) == 1
    rig.node.create_timer(0.1, lambda: scale.publish(Float32(data=1.0)))
    rig.wait(lambda: states[-1].position != states[0].position)


def test_nav2_is_never_sent_the_zero_that_means_no_limit():
    assert 0 < speed_limit_percentage(0.0) < 0.01
    assert speed_limit_percentage(0.5) == 50
