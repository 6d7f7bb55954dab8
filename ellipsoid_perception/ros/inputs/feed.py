"""One set of camera topics on their way through a tracker."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from statistics import median

from rclpy.node import Node

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.pictures.survey import Survey, View, survey
from ellipsoid_perception.results import Frame
from ellipsoid_perception.ros.inputs.cameras import CloudInputs
from ellipsoid_perception.ros.nodes.running import steady_ns, steady_timer
from ellipsoid_perception.ros.outputs.diagnostics import Faults
from ellipsoid_perception.ros.scope import NodeScope
from ellipsoid_perception.ros.tf import TfListener
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.status import Status, sensor_status
from ellipsoid_perception.stream import Stream
from ellipsoid_perception.tracker import PeopleTracker

logger = logging.getLogger(__name__)

_POLL_PERIOD = 0.02  # s; ends the wait for a cloud that was lost
_TIMED_FRAMES = 30  # the latest, over which diagnostics give medians
# Seconds from a survey to its lines in the log, by when the rates are known; and to the next one.
_SURVEY_PERIOD = 2.0


class Feed:
    """Subscribes to `topics` until it is closed, and gives `on_frame` each frame.

    A frame is tracked in the callback of the cloud that completes it. `latest` is the last one,
    and `survey` is None until one was not blind.
    """

    def __init__(
        self,
        node: Node,
        tracker: PeopleTracker,
        topics: Sequence[str],
        transforms: TfListener,
        faults: Faults,
        on_frame: Callable[[Frame], None],
    ) -> None:
        self.latest: Frame | None = None
        self.survey: Survey | None = None
        self._node, self._tracker = NodeScope(node), tracker
        self._transforms = transforms
        self._faults, self._on_frame = faults, on_frame
        config = tracker.config
        self._inputs = CloudInputs(
            self._node,
            topics,
            self._on_cloud,
            self._on_refused,
            config.reliability,
            config.depth_unit,
        )
        self._stream = Stream(tracker, self._inputs.topics, transforms)
        self._poll = steady_timer(self._node, _POLL_PERIOD, self._advance)
        self._timings: deque[tuple[int, int]] = deque(maxlen=_TIMED_FRAMES)
        self._surveyed_ns = 0
        self._described: Survey | None = None

    def close(self) -> None:
        self._node.close()

    @property
    def views(self) -> dict[str, View]:
        """The clouds of the latest frame, by sensor."""
        return self._stream.scene

    def sensors_outside(self, topics: Sequence[str]) -> list[str]:
        """The tracker's names for those of its sensors that are on none of `topics`."""
        return [each.name for topic, each in self._stream.health().items() if topic not in topics]

    def timings(self) -> dict[str, float]:
        latencies, durations = zip(*self._timings or [(0, 0)], strict=True)
        return {"latency_ms": median(latencies) * 1e-6, "processing_ms": median(durations) * 1e-6}

    def statuses(self) -> list[Status]:
        states = self._tracker.status().sensors
        return [
            sensor_status(
                topic, health, states.get(health.name, "learning"), self._inputs.trouble(topic)
            )
            for topic, health in self._stream.health(steady_ns()).items()
        ]

    def _on_cloud(self, cloud: Cloud, arrival_ns: int) -> None:
        self._poll.reset()  # It then falls between frames, and not between the clouds of one.
        with self._faults.contained():
            self._stream.add(cloud, arrival_ns)
        self._advance()

    def _on_refused(self, topic: str, error: InputError, arrival_ns: int) -> None:
        self._stream.refuse(topic, error, arrival_ns)

    def _advance(self) -> None:
        with self._faults.contained():
            start_ns = steady_ns()
            if (frame := self._stream.poll(start_ns)) is None:
                return
            self.latest = frame
            self._on_frame(frame)
            self._faults.note_success()
            latency_ns = self._node.get_clock().now().nanoseconds - frame.stamp_ns
            self._timings.append((latency_ns, steady_ns() - start_ns))
            if not frame.blind and (start_ns - self._surveyed_ns) * 1e-9 > _SURVEY_PERIOD:
                self._review_set_up(frame)

    def _review_set_up(self, frame: Frame) -> None:
        if self.survey is None or not self.survey.holds_for(frame, self.views):
            self._surveyed_ns = steady_ns()
            self.survey = survey(frame, self.views, self._tracker.config.cloud_scale)
        elif self.survey is not self._described:
            self._described = self.survey
            for topic, health in self._stream.health(steady_ns()).items():
                if mounting := self.survey.mountings.get(health.name):
                    logger.info("%s: %.0f Hz, %s", topic, health.delivery.rate, mounting)
            logger.info("people are given in the frame %r", frame.frame_id)
            unplaced = any(pose is None for _, pose in self.views.values())
            if unplaced and self._transforms.fault and self._node.count_publishers("/tf_static"):
                logger.warning("%s", self._transforms.fault)
