"""The speed scale, as a plain number and as ros2_control and Nav2 take it. Not safety-rated."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float32, Header

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.results import Frame
from ellipsoid_perception.robot.clearances import nearest_segment
from ellipsoid_perception.robot.speed import allowed_scale, recovered
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.nodes.running import steady_ns, steady_timer

try:
    from control_msgs.msg import SpeedScalingFactor
except ImportError:
    SpeedScalingFactor = None
try:
    from nav2_msgs.msg import SpeedLimit
except ImportError:
    SpeedLimit = None

# The joint trajectory controller hears no other kind of publisher.
_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Nav2 takes a limit of 0 to mean that there is none.
_LEAST_PERCENTAGE = 0.001
_WATCH_PERIOD = 0.1  # s between looks for silence
_SLACK = 0.15  # s by which a frame may be later than two periods
_LONGEST_PERIOD = 1.0  # s; a longer one is a gap in the stream


def speed_limit_percentage(scale: float) -> float:
    """What Nav2 must be sent for a scale from 0 to 1."""
    return max(100.0 * scale, _LEAST_PERCENTAGE)


class SpeedScaleOutput:
    """Its consumers keep the last value, so it sends 0 whenever frames stop, and never silence."""

    def __init__(self, node: Node) -> None:
        self._scale, self._period = 0.0, 0.0
        self._header, self._stamp_ns, self._due_ns = Header(), 0, 0
        topics: list[tuple[str, Any, Callable[[], dict[str, Any]]]] = [
            ("~/speed_scale", Float32, lambda: {"data": self._scale}),
            ("~/speed_scaling_factor", SpeedScalingFactor, lambda: {"factor": self._scale}),
            ("~/speed_limit", SpeedLimit, self._speed_limit),
        ]
        self._publishers: list[tuple[Any, Callable[[], dict[str, Any]]]] = [
            (node.create_publisher(kind, name, _QOS), fields)
            for name, kind, fields in topics
            if kind
        ]
        steady_timer(node, _WATCH_PERIOD, self._watch)
        self.stop()

    def publish(self, frame: Frame, watched: Callable[[], Floats | None], config: Config) -> None:
        """Send the frame's scale, lowered for the `watched` points (N, 3); 0 if they are None."""
        period, self._stamp_ns = (frame.stamp_ns - self._stamp_ns) * 1e-9, frame.stamp_ns
        self._period = min(max(period, 0.0), _LONGEST_PERIOD)
        self._due_ns = steady_ns() + round((2 * self._period + _SLACK) * 1e9)
        if not self._is_heard():
            if self._scale:  # or else whoever comes later would be handed it
                self.stop()
            return
        allowed = 0.0
        if frame.speed_scale and (points := watched()) is not None:
            allowed = min([frame.speed_scale, *self._allowed(frame, points, config)])
        self._header = messages.header(frame.stamp_ns, frame.frame_id)
        self._send(recovered(config, self._scale, allowed, self._period))

    def stop(self) -> None:
        """Send 0 now."""
        self._send(0.0)

    def _allowed(self, frame: Frame, points: Floats, config: Config) -> Iterator[float]:
        for person in frame.everyone if len(points) else ():
            gaps = np.asarray(person.distance_to(points))
            segment = nearest_segment(person, points[gaps.argmin()]).name
            yield allowed_scale(config, self._period, float(gaps.min()), person, segment)
        for point in points if config.count_unrecognised and len(frame.unrecognised) else ():
            gap = float(np.linalg.norm(frame.unrecognised - point, axis=1).min())
            yield allowed_scale(config, self._period, gap, None, None)

    def _speed_limit(self) -> dict[str, Any]:
        limit = speed_limit_percentage(self._scale)
        return {"header": self._header, "percentage": True, "speed_limit": limit}

    def _watch(self) -> None:
        if steady_ns() > self._due_ns and (self._scale or self._is_heard()):
            self.stop()

    def _is_heard(self) -> bool:
        return any(publisher.get_subscription_count() for publisher, _ in self._publishers)

    def _send(self, scale: float) -> None:
        self._scale = float(scale)
        for publisher, fields in self._publishers:
            publisher.publish(publisher.msg_type(**fields()))
