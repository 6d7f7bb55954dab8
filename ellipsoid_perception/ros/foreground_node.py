"""The node `ellipsoid_foreground`, which runs beside a camera and sends only what may be people."""

import logging
from pathlib import Path

import numpy as np
from sensor_msgs.msg import PointCloud2

from ellipsoid_perception.core.config import Config, ConfigError
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.diagnostics import Faults, publish_diagnostics
from ellipsoid_perception.ros.inputs import CloudInputs
from ellipsoid_perception.ros.parameters import declare_config
from ellipsoid_perception.ros.running import PackageNode
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.sensors.cloud import Cloud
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
)


class ForegroundNode(PackageNode):
    """Silent while it learns, is blind or has been bumped, so that no cloud misleads a tracker."""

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
        self._refusal: str | None = None
        self._counts = {"received": 0, "refused": 0, "published": 0, "points": 0}
        self._faults = Faults()

        self._publisher = self.create_publisher(PointCloud2, "~/foreground", 1)
        self.offer("~/relearn_background", self._relearn)
        publish_diagnostics(self, self._report)
        logger.info("ready")

    def _on_cloud(self, cloud: Cloud, arrival_ns: int) -> None:
        with self._faults.contained():
            try:
                self._pass_on(cloud, arrival_ns)
            except InputError as error:
                self._on_refused(cloud.topic, error, arrival_ns)

    def _pass_on(self, cloud: Cloud, arrival_ns: int) -> None:
        sensor, was_learning = self._sensor, self._sensor.extractor.learning
        # A camera that does not stamp its clouds would otherwise learn for ever.
        sensor.read(cloud.xyz, cloud.stamp_ns or arrival_ns)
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
