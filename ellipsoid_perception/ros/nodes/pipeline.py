"""A configured tracker with its outputs, which tracks between `start` and `stop`."""

import logging
from collections.abc import Callable

from rclpy.node import Node

from ellipsoid_perception.calibration.lone_camera import why_no_zones
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.precompile import precompile_aside
from ellipsoid_perception.results import Frame
from ellipsoid_perception.ros.inputs.camera_search import CameraSearch
from ellipsoid_perception.ros.inputs.cameras import DEFAULT_TOPIC, resolve_topic
from ellipsoid_perception.ros.inputs.feed import Feed
from ellipsoid_perception.ros.inputs.robot import RobotInputs
from ellipsoid_perception.ros.nodes.running import steady_timer
from ellipsoid_perception.ros.outputs.alarms import AlarmOutputs
from ellipsoid_perception.ros.outputs.diagnostics import Faults
from ellipsoid_perception.ros.outputs.static_frames import StaticFrames
from ellipsoid_perception.ros.outputs.topics import Outputs
from ellipsoid_perception.ros.scope import NodeScope
from ellipsoid_perception.ros.tf import TfListener, TFMessage
from ellipsoid_perception.sensors.depth import DepthCameras
from ellipsoid_perception.status import ERROR, OK, WARN, Status
from ellipsoid_perception.tracker import PeopleTracker

logger = logging.getLogger(__name__)

_STATIC_PERIOD = 0.5  # s between looks for something new to put on /tf_static


class Pipeline:
    """`feed` is None unless it tracks. `on_frame` gets each frame once it has been published."""

    def __init__(self, node: Node, config: Config, on_frame: Callable[[Frame], None]) -> None:
        self.tracker = PeopleTracker(config=config)
        self.feed: Feed | None = None
        self._node, self._running, self._on_frame = node, NodeScope(node), on_frame
        self._search: CameraSearch | None = None
        self._topics = tuple(resolve_topic(node, name) for name in config.topics)
        self._faults, self._frames = Faults(), 0
        self._transforms = transforms = TfListener(node)
        if self.tracker.calibration is None:
            transforms.follow()
        self._outputs = Outputs(node, config, transforms)
        self._alarms = AlarmOutputs(node, self.tracker)
        self._static = StaticFrames(node, config, self.tracker.calibration, transforms)
        needs_tf = config.watch_frames or (len(config.topics) > 1 and not config.calibration_file)
        if needs_tf and TFMessage is None:
            logger.warning(
                "tf2_msgs is not installed, so TF cannot be read: give the cameras' poses in "
                "calibration_file, and watch_points in place of watch_frames"
            )

    def warm_up(self) -> None:
        """Compile or load the kernels. Any thread may call it before `start`."""
        precompile_aside()
        DepthCameras().warm_up()
        self.tracker.warm_up(every_model=False)

    def start(self) -> None:
        node, tracker = self._node, self.tracker
        self._listen(self._topics)
        RobotInputs(self._running, lambda: self.tracker.robot)
        self._alarms.start()
        steady_timer(self._running, _STATIC_PERIOD, self._publish_static_frames)
        default = node.resolve_topic_name(DEFAULT_TOPIC, only_expand=True)
        # Whoever remaps the default topic has chosen a camera.
        if not tracker.config.topics and node.resolve_topic_name(DEFAULT_TOPIC) == default:
            self._search = CameraSearch(
                self._running, self._transforms, tracker.calibration, tracker.config, self._listen
            )

    def stop(self) -> None:
        """Unsubscribe. The background is kept."""
        self._outputs.speed_scale.stop()
        self._running.close()
        self._alarms.stop()
        if self.feed:
            self.feed.close()
        self.feed = self._search = None

    def reconfigure(self, config: Config) -> None:
        self.tracker.reconfigure(config)
        self._outputs.configure(config)

    def report(self, feed: Feed) -> list[Status]:
        """The status of the whole, and then each sensor's."""
        sensors, fault = feed.statuses(), self._outputs.separation_fault
        failing = [sensor.name for sensor in sensors if sensor.level != OK]
        people = len(feed.latest.people) if feed.latest else 0
        blind = all(sensor.level == ERROR for sensor in sensors) or not feed.latest
        failure = self._faults.verdict
        if self._search and self._search.doubt:
            level, message, sensors = ERROR, f"blind: {self._search.doubt}", []
        elif failure and (failure[0] == ERROR or not blind):
            level, message = failure
        elif self.tracker.robot.fault:
            level, message = ERROR, f"the speed scale is 0, since {self.tracker.robot.fault}"
        elif blind:
            level, message, people = ERROR, "blind: no sensor is usable", 0
        elif fault and people:
            level, message = WARN, f"separation is withheld, since {fault}"
        elif failing:
            level, message = WARN, f"tracking, but check {', '.join(failing)}"
        else:
            level, message = OK, "tracking"
        values = {
            "people": people,
            "frames": self._frames,
            "failed_frames": self._faults.failures,
            **feed.timings(),
            "calibration": self.tracker.status().calibration,
        }
        return [Status("tracking", level, message, values), *sensors]

    def _listen(self, topics: tuple[str, ...]) -> None:
        if self.feed and topics == self._topics:
            return
        if self.feed:
            self.feed.close()
            for name in self.feed.sensors_outside(topics):
                self.tracker.forget_sensor(name)
        self._topics = topics
        self.feed = Feed(
            self._node, self.tracker, topics, self._transforms, self._faults, self._publish
        )

    def _publish(self, frame: Frame) -> None:
        self._outputs.publish(frame)
        self._alarms.publish(frame)
        self._frames += 1
        self._warn_of_faults(frame)
        self._on_frame(frame)

    def _publish_static_frames(self) -> None:
        if self.feed and self.feed.survey:
            self._static.update(self.feed.survey, self.feed.views)

    def _warn_of_faults(self, frame: Frame) -> None:
        if frame.blind and not frame.robot_fault:
            self._faults.warn("blind", "blind: no sensor is usable, so nothing is published")
        elif frame.everyone and (fault := self._outputs.separation_fault):
            self._faults.warn("separation", f"separation is withheld, since {fault}")
        if frame.zones and (why := why_no_zones(frame)):
            self._faults.warn("zones", why)
