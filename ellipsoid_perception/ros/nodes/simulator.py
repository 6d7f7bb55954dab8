"""The node `ellipsoid_simulator`, which publishes a simulated scene's cameras in real time."""

import logging

from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float32, String

from ellipsoid_perception.calibration.file import Calibration, save_calibration
from ellipsoid_perception.core.config import Setting
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.inputs.robot import DESCRIPTION_QOS
from ellipsoid_perception.ros.nodes.parameters import declare_settings
from ellipsoid_perception.ros.nodes.running import PackageNode, steady_timer
from ellipsoid_perception.ros.tf import STATIC_QOS, TFMessage, transform
from ellipsoid_perception.simulation import SCENES, make_scene
from ellipsoid_perception.simulation.arm import Arm

logger = logging.getLogger(__name__)

PARAMETERS = (
    Setting("scene", str, "walk", "What happens.", choices=tuple(SCENES), live=False),
    Setting("seed", int, 0, "Varies the people and the noise.", bounds=(0, 2**31), live=False),
    Setting("cameras", int, 2, "Cameras, spaced around the room.", bounds=(1, 8), live=False),
    Setting("width", int, 640, "Width of the 4:3 images.", "pixels", (32, 1280), live=False),
    Setting("rate", float, 30.0, "Clouds per camera and second.", "Hz", (0.5, 90.0), live=False),
    Setting("loop", bool, True, "Start again at the end of the scene, or exit.", live=False),
    Setting("calibration_output", str, "", "A file to write the cameras' poses to.", live=False),
    Setting("speed_topic", str, "", "A speed scale for the scene's robot to obey.", live=False),
)


class SimulatorNode(PackageNode):
    """Camera N publishes `camN/points`. The scene begins once any of them has a subscriber.

    A scene's robot publishes `robot_description` and `joint_states`.
    """

    def __init__(self) -> None:
        super().__init__("ellipsoid_simulator")
        settings = declare_settings(self, PARAMETERS)
        self._loop = settings["loop"]
        self._scene = scene = make_scene(
            settings["scene"],
            settings["seed"],
            rig="opposed" if settings["cameras"] == 2 else settings["cameras"],
            resolution=(settings["width"], settings["width"] * 3 // 4),
        )
        if path := settings["calibration_output"]:
            save_calibration(Calibration(scene.world_frame, scene.poses), path)
        self._cameras = {
            name: self.create_publisher(PointCloud2, f"{name.removesuffix('_optical')}/points", 1)
            for name in scene.poses
        }
        self._start_ns: int | None = None
        self._time, self._speed_scale = 0.0, 1.0
        self._publish_poses()
        if scene.robot:
            self._start_robot(scene.robot.description, settings["speed_topic"])
        scene.render(scene.duration)  # compiles the kernels
        steady_timer(self, 1 / settings["rate"], self._publish)
        logger.info("ready: %s", ", ".join(p.topic_name for p in self._cameras.values()))

    def _publish_poses(self) -> None:
        if TFMessage:
            header = messages.header(0, self._scene.world_frame)
            links = [transform(header, name, pose) for name, pose in self._scene.poses.items()]
            publisher = self.create_publisher(TFMessage, "/tf_static", STATIC_QOS)
            publisher.publish(TFMessage(transforms=links))

    def _start_robot(self, description: str, speed_topic: str) -> None:
        latched = self.create_publisher(String, "robot_description", DESCRIPTION_QOS)
        latched.publish(String(data=description))
        self._joints = self.create_publisher(JointState, "joint_states", 10)
        if speed_topic:
            self._speed_scale = 0.0
            self.create_subscription(Float32, speed_topic, self._obey, 1)

    def _obey(self, msg: Float32) -> None:
        self._speed_scale = msg.data

    def _move_robot(self, robot: Arm, time: float, now_ns: int) -> None:
        step, self._time = time - self._time, time
        # When the scene starts again, the robot goes on from where it is.
        robot.delay += step - self._speed_scale * (step % self._scene.duration)
        names, angles = zip(*robot.joints(time).items(), strict=True)
        header = messages.header(now_ns, "")
        self._joints.publish(JointState(header=header, name=names, position=angles))

    def _publish(self) -> None:
        heard = [name for name, camera in self._cameras.items() if camera.get_subscription_count()]
        if not heard:
            return
        now_ns = self.get_clock().now().nanoseconds
        self._start_ns = self._start_ns or now_ns
        time = (now_ns - self._start_ns) * 1e-9
        self.finished = time >= self._scene.duration and not self._loop
        if not self.finished:
            time %= self._scene.duration
            if self._scene.robot:
                self._move_robot(self._scene.robot, time, now_ns)
            for name, xyz in self._scene.render(time, heard).items():
                cloud = messages.point_cloud(messages.header(now_ns, name), xyz)
                self._cameras[name].publish(cloud)
