"""The life of a node's process: start, one message for a user's mistake, and a clean end."""

import gc
import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.core.files import printable

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

_PACKAGE_LOGGER = logging.getLogger("ellipsoid_perception")
# Python handles a signal only once the executor wakes, which it does at least this often (s).
_WAKE_PERIOD = 0.2
_EPOCH_FROM_MONOTONIC_NS = time.time_ns() - time.monotonic_ns()


def steady_ns() -> int:
    """The time by a clock that starts at the system's, and then neither jumps nor pauses."""
    return time.monotonic_ns() + _EPOCH_FROM_MONOTONIC_NS


def steady_timer(node: Node, period: float, callback: Callable[[], object]) -> Any:
    """A timer that keeps its pace when simulated time pauses or races."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class PackageNode(Node):
    """A node that passes on the package's log records. Setting `finished` ends `run_node`."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.finished = False
        self.tasks: list[Future[None]] = []
        self._log_handler = _RosHandler(self.get_logger())
        _PACKAGE_LOGGER.addHandler(self._log_handler)
        _PACKAGE_LOGGER.setLevel(logging.INFO)

    # rclpy goes through every QoS event handler, in Python, each time that it waits. Its default
    # ones, two for each topic, only log what the other side logs too.
    def create_publisher(self, *args: Any, **kwargs: Any) -> Any:
        callbacks = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*args, **{"event_callbacks": callbacks, **kwargs})

    def create_subscription(self, *args: Any, **kwargs: Any) -> Any:
        callbacks = SubscriptionEventCallbacks(use_default_callbacks=False)
        return super().create_subscription(*args, **{"event_callbacks": callbacks, **kwargs})

    def offer(self, name: str, action: Callable[[], str]) -> Any:
        """Offer `action` as a Trigger service, whose answer is its result or its `InputError`."""

        def answer(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                response.message, response.success = action(), True
            except (InputError, OSError) as error:
                response.message = str(error)
            _PACKAGE_LOGGER.info("%s", response.message)
            return response

        return self.create_service(Trigger, name, answer)

    def in_background(self, task: Callable[[], None]) -> Future[None]:
        """Run `task` in a thread, which the end of the node does not wait for."""
        pool = ThreadPoolExecutor(1)
        self.tasks.append(pool.submit(task))
        pool.shutdown(wait=False)
        return self.tasks[-1]

    def destroy_node(self) -> None:
        _PACKAGE_LOGGER.removeHandler(self._log_handler)
        super().destroy_node()


def run_node(create: Callable[[], PackageNode]) -> int:
    """Spin a node until it finishes, or until Ctrl-C or SIGTERM. Returns the exit status."""
    node: PackageNode | None = None
    interrupted = False

    def stop(*_: object) -> None:
        # A running node ends between two callbacks. A starting one may be compiling for a while.
        nonlocal interrupted
        again, interrupted = interrupted, True
        if node is None and not again:
            raise KeyboardInterrupt

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        return _report(_explain_arguments(str(error)))
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        node = create()
        # A full collection of the compiler's many objects would take longer than a frame.
        gc.freeze()
        steady_timer(node, _WAKE_PERIOD, lambda: None)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not (interrupted or node.finished):
            executor.spin_once()
    except (InputError, OSError) as error:
        return _report(str(error))
    except BaseException:
        if not interrupted:
            raise
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
    if node is not None and not all(task.done() for task in node.tasks):
        os._exit(0)  # The compiler cannot be interrupted. It writes each file whole or not at all.
    return 0


def _explain_arguments(error: str) -> str:
    cause = error.partition(", at ")[0]
    if "same type" in cause:
        return f"{cause}. ROS takes no list that mixes types: write [1.0, 2.5], not [1, 2.5]"
    return f"{cause}. Check the arguments after --ros-args, and any parameter file that they name"


def _report(message: str) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    return 1


class _RosHandler(logging.Handler):
    def __init__(self, ros_logger: Any) -> None:
        super().__init__()
        self._ros_logger = ros_logger

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if record.exc_info:
            text += "\n" + logging.Formatter().formatException(record.exc_info)
        # rclpy ties a severity to each line that logs, so each needs a call of its own.
        if record.levelno >= logging.ERROR:
            self._ros_logger.error(text)
        elif record.levelno >= logging.WARNING:
            self._ros_logger.warning(text)
        else:
            self._ros_logger.info(text)
