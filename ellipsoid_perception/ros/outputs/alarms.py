"""The tracker's alarms on ROS: `~/alarms`, `~/occupancy`, and acknowledgement."""

import json
import logging
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Int64, String

from ellipsoid_perception.alarms.wording import describe
from ellipsoid_perception.core.config import parse_zones
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.results import Frame
from ellipsoid_perception.ros.nodes.running import steady_ns, steady_timer
from ellipsoid_perception.ros.scope import NodeScope
from ellipsoid_perception.tracker import PeopleTracker

logger = logging.getLogger(__name__)

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_BEAT = 1.0  # s between messages on `~/occupancy` while nothing changes
_SILENT_NS = 3 * 10**9  # without a frame; the slowest camera that is supported has missed two


class AlarmOutputs:
    """Publishes whether or not frames come, since the want of them is itself an alarm."""

    def __init__(self, node: Any, tracker: PeopleTracker) -> None:
        self._node, self._tracker, self._running = node, tracker, NodeScope(node)
        self._alarms = node.create_publisher(String, "~/alarms", LATCHED)
        self._occupancy = node.create_publisher(String, "~/occupancy", 10)
        node.offer("~/acknowledge", self._acknowledge)
        node.create_subscription(Int64, "~/acknowledge_key", self._acknowledge_key, 100)
        self._sent: dict[Any, object] = {}
        self._latest: Frame | None = None
        self._silent = False
        self._since_ns = self._clocks_ns()  # the last frame, tracked or idle
        self._publish_alarms()

    def start(self) -> None:
        """Time unwatched counts from here until `stop`."""
        self._silent, self._since_ns = False, self._clocks_ns()
        steady_timer(self._running, _BEAT, self._beat)

    def stop(self) -> None:
        self._running.close()

    def publish(self, frame: Frame) -> None:
        self._silent, self._since_ns = False, self._clocks_ns()
        self._show(frame)

    def _clocks_ns(self) -> tuple[int, int]:
        """The steady time, and the node's."""
        return steady_ns(), self._node.get_clock().now().nanoseconds

    def _beat(self) -> None:
        self._sent.pop(self._occupancy, None)
        now_ns = self._clocks_ns()
        passed_ns = now_ns[0] - self._since_ns[0]
        if self._node.get_clock().ros_time_is_active:  # Paused time counts no more than a jump.
            passed_ns = min(passed_ns, max(now_ns[1] - self._since_ns[1], 0))
        if self._silent or passed_ns >= _SILENT_NS:
            self._silent, self._since_ns = True, now_ns
            stamp_ns = self._latest.stamp_ns + passed_ns if self._latest else now_ns[1]
            self._show(self._tracker.idle(passed_ns * 1e-9, stamp_ns))
        elif self._latest:
            self._show(self._latest)

    def _show(self, frame: Frame) -> None:
        self._latest = frame
        self._publish_alarms()
        names = frame.zones or parse_zones(self._tracker.config.zones)
        self._send(
            self._occupancy,
            {
                "blind": frame.blind,
                "people": None if frame.blind else len(frame.everyone),
                "zones": {n: None if frame.blind else len(frame.zones.get(n, ())) for n in names},
                "beds": {bed.zone: bed.occupied for bed in frame.beds},
            },
        )

    def _publish_alarms(self) -> None:
        self._send(self._alarms, {"alarms": [alarm.to_dict() for alarm in self._tracker.alarms]})

    def _send(self, publisher: Any, content: dict[str, Any]) -> None:
        """Publish `content` if it has changed."""
        if content != self._sent.get(publisher):
            self._sent[publisher] = content
            latest = self._latest
            header = {
                "stamp_ns": latest.stamp_ns if latest else self._clocks_ns()[1],
                "frame_id": latest.frame_id if latest else "",
            }
            publisher.publish(String(data=json.dumps(header | content)))

    def _acknowledge(self, key: int | None = None) -> str:
        done = self._tracker.acknowledge(key)
        self._publish_alarms()
        return f"acknowledged: {', '.join(map(describe, done))}" if done else "no alarm was waiting"

    def _acknowledge_key(self, message: Int64) -> None:
        try:
            self._acknowledge(message.data)
        except InputError as error:
            logger.warning("%s", error)
