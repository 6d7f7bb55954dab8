"""The nodes' reports on /diagnostics."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ellipsoid_perception.core.files import printable
from ellipsoid_perception.ros.running import steady_ns, steady_timer
from ellipsoid_perception.stream import SensorHealth

logger = logging.getLogger(__name__)

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_PERIOD = 0.5  # s between reports
_THROTTLE_NS = 10 * 10**9  # between log lines about a lasting fault

# What each of the tracker's words for a sensor means to an operator.
SENSOR_STATES = {
    "ok": (OK, "ok"),
    "moving": (OK, "moving: finds people without a background"),
    "learning": (OK, "learning the background"),
    "blind": (ERROR, "blind: its clouds hold no usable points, so check the lens"),
    "bumped": (
        ERROR,
        "bumped: it has moved and is not used, so put it back, or calibrate again and restart",
    ),
}


@dataclass(frozen=True)
class Status:
    """One line of a report."""

    name: str
    level: bytes
    message: str
    values: Mapping[str, object] = field(default_factory=dict)
    hardware_id: str = ""


def publish_diagnostics(node: Node, report: Callable[[], Sequence[Status]]) -> None:
    """Publish what `report` says, twice a second, while anyone listens."""
    publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
    prefix = node.get_fully_qualified_name().lstrip("/")

    def publish() -> None:
        if publisher.get_subscription_count():
            array = DiagnosticArray(status=[_message(prefix, status) for status in report()])
            array.header.stamp = node.get_clock().now().to_msg()
            publisher.publish(array)

    steady_timer(node, _PERIOD, publish)


def sensor_status(topic: str, health: SensorHealth, state: str, trouble: str | None) -> Status:
    """The worst that is known of a sensor: `state` is the tracker's word, `trouble` its silence."""
    delivery = health.delivery
    if trouble:
        level, message = ERROR, f"silent: {trouble}"
    elif health.fault:
        level, message = ERROR, f"refused: {health.fault}"
    elif delivery.silent:
        level, message = WARN, "silent: the other sensors go on without it"
    else:
        level, message = SENSOR_STATES[state]
    if level == OK and delivery.clock_stopped:
        level, message = WARN, "its stamps stand still, so it is paired by arrival"
    elif level == OK and delivery.clock_offset:
        level = WARN
        message = f"its clock is {delivery.clock_offset:+.2f} s off, so it is paired by arrival"
    values = {
        "state": "silent" if trouble or delivery.silent else state,
        "rate_hz": delivery.rate,
        "age_s": delivery.age,
        "received": delivery.received,
        "dropped": delivery.dropped,
        "refused": health.refused,
        "clock_offset_s": delivery.clock_offset,
    }
    return Status(topic, level, message, values, hardware_id=health.name)


class Faults:
    """Keeps a node alive through the frames that fail, and its log readable."""

    def __init__(self) -> None:
        self.failures = 0
        self._logged_ns: dict[str, int] = {}

    def warn(self, kind: str, message: str) -> None:
        """Log `message`, unless one of its `kind` was logged a moment ago."""
        if self._due(kind):
            logger.warning("%s", message)

    @contextmanager
    def contained(self) -> Iterator[None]:
        """Count and log an unforeseen error, and go on."""
        try:
            yield
        except Exception:
            self.failures += 1
            if self._due("failure"):
                logger.exception("dropped a frame on an internal error, which is worth reporting")

    def _due(self, kind: str) -> bool:
        now = steady_ns()
        if now - self._logged_ns.get(kind, now - _THROTTLE_NS) < _THROTTLE_NS:
            return False
        self._logged_ns[kind] = now
        return True


def _message(prefix: str, status: Status) -> DiagnosticStatus:
    values = [
        KeyValue(key=key, value=f"{value:.3f}" if isinstance(value, float) else str(value))
        for key, value in status.values.items()
    ]
    return DiagnosticStatus(
        level=status.level,
        name=f"{prefix}: {status.name}",
        message=printable(status.message),
        hardware_id=printable(status.hardware_id),
        values=values,
    )
