"""The node `ellipsoid_foreground`, which runs beside a camera and sends only what may be people."""

import logging
from pathlib import Path

import numpy as np
from sensor_msgs.msg import PointCloud2

from ellipsoid_perception.calibration.file import Calibration, load_calibration
from ellipsoid_perception.core.config import Config, ConfigError
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.robot.cell import RobotCell
from ellipsoid_perception.robot.locator import LinkLocator
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.inputs.cameras import CloudInputs
from ellipsoid_perception.ros.inputs.robot import RobotInputs
from ellipsoid_perception.ros.nodes.parameters import declare_config
from ellipsoid_perception.ros.nodes.running import PackageNode
from ellipsoid_perception.ros.outputs.diagnostics import Faults, publish_diagnostics
from ellipsoid_perception.ros.tf import TfListener
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.sensors.placement import Placer
from ellipsoid_perception.status import ERROR, SENSOR_STATES, Status, state_status

logger = logging.getLogger(__name__)

PARAMETERS = (
    "topics",
    "reliability",
    "cloud_scale",
    "depth_unit",
    "voxel_size",
    "max_range",
    "background_time",
    "background_file",
    "calibration_file",
    "world_frame",
    "robot_description",
    "robot_description_topic",
    "joint_states_topic",
    "robot_base_pose",
    "robot_attachments",
    "robot_padding",
)


class ForegroundNode(PackageNode):
    """Silent while it learns, is blind or has been bumped, so that no cloud misleads a tracker.

    Told of a robot, it keeps that out of its background. The tracker subtracts it.
    """

    def __init__(self) -> None:
        super().__init__("ellipsoid_foreground")
        config = declare_config(self, self._reconfigure, PARAMETERS)
        if len(config.topics) > 1:
            raise ConfigError("topics names several cameras: start one foreground node for each")
        self._inputs = CloudInputs(
            self,
            config.topics,
            self._on_cloud,
            self._on_refused,
            config.reliability,
            config.depth_unit,
        )
        self._sensor = Sensor(self._inputs.topics[0], config)
        # The tracker holds a pose for this camera, so a bump must not be learned away in silence.
        self._sensor.place(np.eye(4), 0)
        if config.background_file and Path(config.background_file).exists():
            self._sensor.extractor.load(config.background_file)
        self._robot = RobotCell(config)
        if self._robot.is_expected:
            self._follow_robot(config)
        self._refusal: str | None = None
        self._counts = {"received": 0, "refused": 0, "published": 0, "points": 0}
        self._faults = Faults()

        self._publisher = self.create_publisher(PointCloud2, "~/foreground", 1)
        self.offer("~/relearn_background", self._relearn)
        publish_diagnostics(self, self._report)
        logger.info("ready")

    def _follow_robot(self, config: Config) -> None:
        path = config.calibration_file
        self._calibration = load_calibration(path) if path else Calibration(config.world_frame, {})
        self._links = LinkLocator(self._robot, TfListener(self))
        self._placer = Placer(self._inputs.topics, self._links)
        RobotInputs(self, lambda: self._robot)

    def _place_robot(self, cloud: Cloud, stamp_ns: int) -> bool:
        """Find the links in the camera's frame. Returns whether the cloud may be read."""
        if not self._robot.is_expected:
            return True
        world, known = self._calibration.world_frame, self._calibration.poses
        self._placer.note(cloud)
        placement = self._placer.place(cloud, world, known)
        pose = known.get(placement.name, placement.world_from_sensor)
        frame = cloud.frame_id if pose is None else self._placer.stand_in or world
        camera_from_frame = np.eye(4) if pose is None else np.linalg.inv(pose)
        links = self._links.locate(frame, cloud.stamp_ns) or {}
        return self._robot.place({k: camera_from_frame @ v for k, v in links.items()}, stamp_ns)

    def _on_cloud(self, cloud: Cloud, arrival_ns: int) -> None:
        with self._faults.contained():
            try:
                self._pass_on(cloud, arrival_ns)
            except InputError as error:
                self._on_refused(cloud.topic, error, arrival_ns)

    def _pass_on(self, cloud: Cloud, arrival_ns: int) -> None:
        sensor, was_learning = self._sensor, self._sensor.extractor.learning
        # A camera that does not stamp its clouds would otherwise learn for ever.
        stamp_ns = cloud.stamp_ns or arrival_ns
        if not self._place_robot(cloud, stamp_ns):
            self._refusal = self._robot.fault
            return
        sensor.read(cloud.points, stamp_ns)
        if sensor.state in ("learning", "ok"):
            self._robot.leave_backgrounds([sensor], {sensor.name: cloud.points})
        self._counts["received"] += 1
        self._faults.note_success()
        self._refusal = None
        if sensor.state == "ok" and sensor.subtracted:
            header = messages.header(cloud.stamp_ns, cloud.frame_id)
            self._publisher.publish(messages.point_cloud(header, sensor.points, foreground=1))
            self._counts["published"] += 1
            self._counts["points"] = len(sensor.points)
        elif sensor.state == "blind" and not sensor.fault:
            self._faults.warn("blind", f"the camera is {SENSOR_STATES['blind'][1]}")
        elif was_learning and not sensor.extractor.learning:
            self._keep_background()

    def _on_refused(self, topic: str, error: InputError, arrival_ns: int) -> None:
        self._counts["refused"] += 1
        self._refusal = str(error)
        self._faults.warn("refused", f"refused a message of {topic!r}: {error}")

    def _keep_background(self) -> None:
        logger.info("learned the background")
        if path := self._sensor.extractor.config.background_file:
            try:
                self._sensor.extractor.save(path)
            except (InputError, OSError) as error:
                logger.warning("the background is not saved: %s", error)

    def _reconfigure(self, config: Config) -> None:
        self._robot.reconfigure(config)
        self._sensor.extractor.config = config

    def _relearn(self) -> str:
        self._sensor.relearn()
        return "learning the background anew"

    def _report(self) -> list[Status]:
        (topic,) = self._inputs.topics
        state, fault = self._sensor.state, self._sensor.fault
        if fault and state == "ok" and not self._sensor.subtracted:
            state = "blind"  # With no background, it has no foreground to send.
        level, message = state_status(state, fault)
        if trouble := self._inputs.trouble(topic):
            state, level, message = "silent", ERROR, f"silent: {trouble}"
        elif self._refusal:
            level, message = ERROR, f"refused: {self._refusal}"
        elif (failure := self._faults.verdict) and failure[0] > level:
            level, message = failure
        values = {"state": state, **self._counts, "failed_frames": self._faults.failures}
        return [Status(topic, level, message, values)]
