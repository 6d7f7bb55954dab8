"""Real nodes over real DDS, confined to this machine: for the demo, tests and benchmarks."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from ellipsoid_perception.ros.middleware import profile_variable

ROOT = Path(__file__).resolve().parents[1]
BEST_EFFORT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)

# Seconds. Long enough for a loaded machine, and for a first start to compile every kernel.
PATIENCE, START_PATIENCE = 60.0, 600.0


def isolate(server_port: int | None = None) -> None:
    """Keep this process and its children on loopback, in a ROS domain of their own.

    With `server_port` they find each other through the Discovery Server on that local port.
    """
    os.environ["ROS_DOMAIN_ID"] = str(10 + os.getpid() % 90)
    os.environ["RMW_IMPLEMENTATION"] = "rmw_fastrtps_cpp"
    os.environ[profile_variable()] = str(ROOT / "config" / "fastdds_loopback.xml")
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    # Empty, not unset: Fast DDS would go on with the last value that this process has seen.
    os.environ["ROS_DISCOVERY_SERVER"] = f"127.0.0.1:{server_port}" if server_port else ""
    # The ROS wheels leave it unset. Their packages are in the environment's root.
    os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)


class Child:
    """A Python process, started with `arguments`, whose output is kept in `log`."""

    def __init__(self, arguments: Sequence[str], log: Path, checkout: Path = ROOT) -> None:
        self._log = log
        # A shell's background job ignores SIGINT. Its children would too, and `stop` would hang.
        if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [sys.executable, *arguments], cwd=checkout, stdout=output, stderr=subprocess.STDOUT
            )

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def stop(self, how: signal.Signals = signal.SIGINT) -> int:
        """End the process if it runs, and return its exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()

    def kill(self) -> None:
        """End the process as `kill -9` does, which the rig then takes for no failure."""
        self.process.kill()
        self.process.wait()
        self.process.returncode = 0


class Rig(ExitStack):
    """Starts nodes, and talks to them through its own `node`. On exit it ends them all."""

    def __init__(self, server_port: int | None = None) -> None:
        super().__init__()
        self.checkout = ROOT  # whose code the next child runs
        isolate(server_port)
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        os.environ["ROS_LOG_DIR"] = str(self.folder)
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        self.callback(context.try_shutdown)
        self.node = rclpy.create_node("rig", context=context, start_parameter_services=False)
        self.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self._children: list[Child] = []

    def spawn(self, *arguments: str) -> Child:
        """Start Python with `arguments`, in the checkout."""
        child = Child(arguments, self.folder / f"child{len(self._children)}.log", self.checkout)
        self._children.append(child)
        self.callback(child.stop)
        return child

    def launch(
        self, executable: str, name: str | None = None, namespace: str = "", **parameters: Any
    ) -> Child:
        """Start a function of `ros.executables` as a node, without waiting for it."""
        arguments = ["-r", f"__node:={name}"] if name else []
        arguments += ["-r", f"__ns:={namespace}"] if namespace else []
        for key, value in parameters.items():
            arguments += ["-p", f"{key}:={json.dumps(value, default=str)}"]
        code = f"from ellipsoid_perception.ros.executables import {executable} as m; exit(m())"
        return self.spawn("-c", code, "--ros-args", *arguments)

    def start(self, executable: str, name: str | None = None, **parameters: Any) -> Child:
        """`launch` a node and wait until it is ready."""
        child = self.launch(executable, name, **parameters)
        self.wait(lambda: "]: ready" in child.log, START_PATIENCE)
        return child

    def listen(self, kind: Any, topic: str, qos: Any = 1000) -> list[Any]:
        """A list that gains each message of `topic` while the rig spins."""
        received: list[Any] = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def records(self, tracker: str = "ellipsoid_tracker") -> list[dict[str, Any]]:
        """A list that gains each record that a tracker publishes."""
        received: list[dict[str, Any]] = []
        self.node.create_subscription(
            String, f"/{tracker}/people", lambda msg: received.append(json.loads(msg.data)), 1000
        )
        return received

    def spin(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Take messages for `seconds`, or `until` it is true. Returns whether it is.

        A child that has failed is raised with its log.
        """
        deadline = time.monotonic() + seconds
        while not until():
            for child in self._children:
                if status := child.process.poll():
                    raise RuntimeError(f"a process ended with status {status}:\n{child.log}")
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self.executor.spin_once(timeout_sec=min(left, 0.05))
        return True

    def wait(self, until: Callable[[], object], patience: float = PATIENCE) -> None:
        """Spin `until` it is true. If it never is, raise with the logs of all children."""
        if not self.spin(patience, until):
            logs = "\n".join(child.log for child in self._children)
            raise TimeoutError(f"waited {patience:g} s in vain. The nodes said:\n{logs}")

    def call(self, kind: Any, service: str, **fields: Any) -> Any:
        """The response of `service` to a request with `fields`."""
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done)
        return future.result()
