"""Refining the sensors' poses in a child process.

Importing Open3D holds the GIL for a second and keeps some hundred megabytes for good. A child
costs the frame path neither. Run as a module, this file is that child.
"""

import io
import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from typing import IO, TYPE_CHECKING

import numpy as np

from ellipsoid_perception.calibration.refinement import Refinement, refine_poses
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config

if TYPE_CHECKING:  # The child has no use for it, nor for the Numba that it would bring.
    from ellipsoid_perception.scene.sensor import Sensor

logger = logging.getLogger(__name__)

_TIMEOUT = 120.0  # s


class PoseRefiner:
    """Refines the poses of `sensors` by ICP, beside the tracking. `status` says how that went."""

    def __init__(self, sensors: Mapping[str, "Sensor"]) -> None:
        self.status = "as given"
        self._sensors = sensors
        self._running: Future[Refinement] | None = None
        self._refined: set[str] = set()
        self._time = self._started = 0.0
        self._deferred = False

    def update(self, config: Config, time: float) -> None:
        """Start ICP once every placed sensor that delivers has a background; take its result."""
        self._time = time
        if self._running is None:
            if config.refine_calibration:
                self._started = time
                self._start()
        elif self._running.done() and not self._deferred:
            self.wait()

    def wait(self, after: float = 0.0) -> None:
        """Block until ICP has ended, and give the sensors its poses.

        Until it has run for `after` seconds of the frames' time, its result is put off instead.
        """
        self._deferred = self._running is not None and self._time - self._started < after
        if self._running is None or self._deferred:
            return
        result, self._running = self._running.result(), None
        if not result.poses.keys() <= self._sensors.keys():  # One has been dropped meanwhile.
            self.status, self._refined = "as given", set()
            return
        if result.accepted and self._leaves_a_dispute(result):
            reason = "not refined: the cameras disagree in a way that ICP cannot mend"
            result = Refinement(result.poses, False, reason)
        self.status = result.reason
        logger.log(logging.INFO if result.accepted else logging.WARNING, result.reason)
        for name, pose in result.poses.items() if result.accepted else ():
            if self._sensors[name].state != "moving":
                self._sensors[name].refined_pose = np.ascontiguousarray(pose)

    def _leaves_a_dispute(self, result: Refinement) -> bool:
        """Whether cameras that disagree keep their poses. ICP sees only the surfaces that match."""
        sensors = [(self._sensors[name], pose) for name, pose in result.poses.items()]
        unmoved = all(np.array_equal(sensor.pose, pose) for sensor, pose in sensors)
        return unmoved and any(sensor.dispute for sensor, _ in sensors)

    def _start(self) -> None:
        sensors = self._sensors.values()
        if any(sensor.state == "learning" for sensor in sensors):
            return
        scenes, poses = {}, {}
        for sensor in sensors:
            scene = sensor.extractor.scene()
            if scene is not None and sensor.given_pose is not None and sensor.state == "ok":
                scenes[sensor.name], poses[sensor.name] = scene, sensor.given_pose
        if len(scenes) > 1 and not self._refined.issuperset(scenes):
            self._refined.update(scenes)
            self._running = start_refinement(scenes, poses)
            self.status = "being refined"


def start_refinement(
    scenes: Mapping[str, Floats], poses: Mapping[str, Floats]
) -> "Future[Refinement]":
    """`refine_poses` off this process. A child that fails gives a refusal that says why."""
    names = list(scenes)
    request = io.BytesIO()
    np.savez(request, np.array(names), *(scenes[n] for n in names), *(poses[n] for n in names))
    future: Future[Refinement] = Future()

    def run() -> None:
        try:
            refined, accepted, reason = json.loads(_ask_child(request.getvalue()))
            result = Refinement({n: np.array(p) for n, p in refined.items()}, accepted, reason)
        except Exception as error:  # Whatever went wrong, a replay waits for this future.
            result = Refinement(dict(poses), False, f"ICP could not run ({error}): the poses stand")
        future.set_result(result)

    threading.Thread(target=run, name="refinement", daemon=True).start()
    return future


def _ask_child(request: bytes) -> bytes:
    """The child's answer. It has a file of its own, since any library may print."""
    with _memory_file("answer") as answer, _memory_file("errors") as errors:
        child = subprocess.run(
            [sys.executable, "-m", __name__, str(answer.fileno())],
            input=request,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            pass_fds=[answer.fileno()],
            timeout=_TIMEOUT,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"},
            check=False,
        )
        answer.seek(0)
        errors.seek(0)
        if text := answer.read():
            return text
        cause = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(cause or f"exit code {child.returncode}")


def _memory_file(name: str) -> IO[bytes]:
    """Unlike a pipe, it neither fills up nor waits for a grandchild that holds it open."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create(name), "w+b")
    return tempfile.TemporaryFile()


def _serve(answer_fd: int) -> None:
    os.nice(10)
    with np.load(io.BytesIO(sys.stdin.buffer.read()), allow_pickle=False) as archive:
        listed, *arrays = (archive[f"arr_{i}"] for i in range(len(archive.files)))
    names = listed.tolist()
    scenes = dict(zip(names, arrays[: len(names)], strict=True))
    result = refine_poses(scenes, dict(zip(names, arrays[len(names) :], strict=True)))
    refined = {name: pose.tolist() for name, pose in result.poses.items()}
    with os.fdopen(answer_fd, "w") as answer:
        json.dump([refined, bool(result.accepted), result.reason], answer)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
