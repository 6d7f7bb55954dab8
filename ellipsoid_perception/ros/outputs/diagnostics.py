"""The nodes' reports on /diagnostics."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ellipsoid_perception.core.files import printable
from ellipsoid_perception.ros.nodes.running import steady_ns, steady_timer
from ellipsoid_perception.status import ERROR, WARN, Level, Status

logger = logging.getLogger(__name__)

_PERIOD = 0.5  # s between reports
_THROTTLE_NS = 10 * 10**9  # between log lines about a lasting fault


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


class Faults:
    """Keeps a node alive through the frames that fail, and its log readable."""

    def __init__(self) -> None:
        self.failures = 0
        self._logged_ns: dict[str, int] = {}
        self._error, self._failed_ns, self._failing = "", 0, False

    @property
    def verdict(self) -> tuple[Level, str] | None:
        """An error until a frame gets through again, and then a warning for a while."""
        if self._failing:
            return ERROR, f"failing: frames are lost to {self._error}: report it, with the log"
        if self.failures and steady_ns() - self._failed_ns < _THROTTLE_NS:
            return WARN, f"a frame was lost to {self._error}: report it, with the log"
        return None

    def note_success(self) -> None:
        """Say that a frame has gone all the way through."""
        self._failing = False

    def warn(self, kind: str, message: str) -> None:
        """Log `message`, unless one of its `kind` was logged a moment ago."""
        if self._due(kind):
            logger.warning("%s", message)

    @contextmanager
    def contained(self) -> Iterator[None]:
        """Count and log an unforeseen error, and go on."""
        try:
            yield
        except Exception as error:
            self.failures += 1
            self._error = f"an internal error ({type(error).__name__}: {error})"
            self._failed_ns, self._failing = steady_ns(), True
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
        level=bytes([status.level]),
        name=f"{prefix}: {status.name}",
        message=printable(status.message),
        hardware_id=printable(status.hardware_id),
        values=values,
    )
