import array
import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import Float32

from ellipsoid_perception.calibration.file import Calibration, save_calibration
from ellipsoid_perception.ros import messages
from ellipsoid_perception.sensors.decoding import decode_cloud
from ellipsoid_perception.simulation import make_scene
from tools.cameras import Cameras, Lockstep
from tools.loopback import ROOT, START_PATIENCE

EXAMPLES = ROOT / "examples"
SMALL = (320, 240)
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def test_slow_down_scales_the_speed_reports_the_fall_and_stops_when_blind(rig):
    scene = make_scene("fall", resolution=SMALL)
    cameras, (truth,) = Cameras(rig, scene), scene.truth(scene.duration)
    feed, speeds = Lockstep(rig, cameras), rig.listen(Twist, "/cmd_vel")
    commands = rig.node.create_publisher(Twist, "/cmd_vel_in", 1)
    rig.node.create_timer(0.05, lambda: commands.publish(Twist(linear=Vector3(x=1.0))))
    example = rig.spawn(str(EXAMPLES / "slow_down.py"))
    above = [*truth.position[:2], 1.0]
    rig.start("tracker", **cameras.parameters, watch_points=above, refine_calibration=False)

    feed.hold(lambda: speeds and speeds[-1].linear.x == 1.0)
    feed.run_to(scene.duration)
    assert speeds[-1].linear.x == 0.0
    assert example.log.count("has fallen, head at") == 1
    away = Parameter("watch_points", value=[9.0, 9.0, 1.5]).to_parameter_msg()
    rig.call(SetParameters, "/ellipsoid_tracker/set_parameters", parameters=[away])
    feed.hold(lambda: speeds[-1].linear.x > 0.0)
    rig.wait(lambda: speeds[-1].linear.x == 0.0)


def test_slow_down_passes_on_stamped_commands_with_their_header(rig):
    command = TwistStamped(header=messages.header(7, "base"), twist=Twist(linear=Vector3(x=1.0)))
    commands = rig.node.create_publisher(TwistStamped, "/cmd_vel_in", 1)
    scales = rig.node.create_publisher(Float32, "/ellipsoid_tracker/speed_scale", 1)
    rig.node.create_timer(0.05, lambda: commands.publish(command))
    rig.node.create_timer(0.05, lambda: scales.publish(Float32(data=0.5)))
    speeds = rig.listen(TwistStamped, "/cmd_vel")
    rig.spawn(str(EXAMPLES / "slow_down.py"), "--ros-args", "-p", "enable_stamped_cmd_vel:=true")
    rig.wait(lambda: speeds and speeds[-1].twist.linear.x == 0.5)
    assert speeds[-1].header == command.header


def test_nav2s_source_gets_points_in_its_stop_zone_only_when_someone_is_there(rig):
    """The collision monitor itself is not run: its subscription and its count are."""
    text = (EXAMPLES / "nav2_collision_monitor.yaml").read_text()
    monitor = yaml.safe_load(text)["collision_monitor"]["ros__parameters"]
    source, stop = monitor["people"], monitor["stop"]
    cameras = Cameras(rig, make_scene("walk", resolution=SMALL))
    feed = Lockstep(rig, cameras)
    clouds = rig.listen(PointCloud2, source["topic"], qos_profile_sensor_data)
    rig.start("tracker", **cameras.parameters, refine_calibration=False)
    feed.hold(lambda: feed.records and clouds)
    assert clouds[-1].width == 0

    feed.run_to(6.0)
    points = decode_cloud(clouds[-1], "").xyz
    points = points[(source["min_height"] <= points[:, 2]) & (points[:, 2] <= source["max_height"])]
    person = cameras.scene.truth(6.0)[0].position
    for gap, stops in ((0.6, True), (1.6, False)):
        near = np.linalg.norm(points[:, :2] - person[:2] - (gap, 0), axis=1) < stop["radius"]
        assert (near.sum() >= stop["min_points"]) == stops


def test_two_realsense_tracks_in_depth_images_under_the_drivers_names(rig):
    pytest.importorskip("ros2launch")
    if "ellipsoid_perception" not in get_packages_with_prefixes():
        pytest.skip("the package is not built with colcon and sourced")
    scene, calibration = make_scene("startup", resolution=SMALL), rig.folder / "calibration.yaml"
    frames = {name: name.replace("_optical", "_depth_optical_frame") for name in scene.poses}
    poses = {frames[name]: pose for name, pose in scene.poses.items()}
    save_calibration(Calibration("world", poses), calibration)
    records, publishers = rig.records(), {}
    for name in frames:
        stem = f"/{name.removesuffix('_optical')}/camera/depth"
        publishers[name] = (
            rig.node.create_publisher(CameraInfo, f"{stem}/camera_info", 1),
            rig.node.create_publisher(Image, f"{stem}/image_rect_raw", 1),
        )
    fx, fy, cx, cy = map(float, scene.intrinsics)

    def publish():
        time = 0.1 * len(records)
        for name, xyz in scene.render(time).items():
            header = messages.header(rig.node.get_clock().now().nanoseconds, frames[name])
            size = {"header": header, "width": SMALL[0], "height": SMALL[1]}
            depth = array.array("B", np.nan_to_num(1000 * xyz[..., 2]).astype("<u2").tobytes())
            info, image = publishers[name]
            info.publish(CameraInfo(**size, k=[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]))
            image.publish(Image(**size, encoding="16UC1", step=2 * SMALL[0], data=depth))

    rig.node.create_timer(0.1, publish)
    arguments = ["drivers:=false", "serial1:=_1", "serial2:=_2", f"calibration:={calibration}"]
    launch = str(EXAMPLES / "two_realsense.launch.py")
    rig.spawn(shutil.which("ros2", path=PATH), "launch", "--noninteractive", launch, *arguments)
    rig.wait(lambda: len(records) > 50, START_PATIENCE)
    assert (records[-1]["frame_id"], len(records[-1]["people"])) == ("world", 1)


def test_track_a_bag_writes_a_table_and_a_picture(tmp_path):
    if not shutil.which("ellipsoid-perception", path=PATH):
        pytest.skip("the package is not installed with pip")
    command = [EXAMPLES / "track_a_bag.sh", tmp_path]
    subprocess.run(command, env={**os.environ, "PATH": PATH}, check=True)
    assert sum(file.stat().st_size for file in tmp_path.rglob("*")) < 200e6
    shutil.rmtree(tmp_path / "walk")
    with (tmp_path / "people.csv").open() as table:
        assert "head" in {row["part"] for row in csv.DictReader(table)}
    assert (tmp_path / "people.png").read_bytes().startswith(b"\x89PNG")
