"""The node `ellipsoid_tracker`: clouds in, people out."""

import logging
from collections import deque
from pathlib import Path
from statistics import median

from ellipsoid_perception.core.config import Config, ConfigError
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.results import Frame
from ellipsoid_perception.ros.diagnostics import Faults, publish_diagnostics
from ellipsoid_perception.ros.inputs import CloudInputs
from ellipsoid_perception.ros.outputs import Outputs
from ellipsoid_perception.ros.parameters import declare_config
from ellipsoid_perception.ros.running import PackageNode, steady_ns, steady_timer
from ellipsoid_perception.ros.tf import TfListener, TFMessage
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.status import ERROR, OK, WARN, Status, sensor_status
from ellipsoid_perception.stream import Stream
from ellipsoid_perception.tracker import PeopleTracker

logger = logging.getLogger(__name__)

_POLL_PERIOD = 0.02  # s; ends the wait for a cloud that was lost
_TIMED_FRAMES = 30  # the latest, over which diagnostics give medians
_UPRIGHT = 0.98  # the cosine of 11°; a frame whose z leans more has no floor plan in x and y


class TrackerNode(PackageNode):
    """Runs in one thread. A frame is tracked in the callback of the cloud that completes it."""

    def __init__(self) -> None:
        super().__init__("ellipsoid_tracker")
        config = declare_config(self, self._reconfigure)
        self._tracker = PeopleTracker(config=config)
        transforms = TfListener(self)
        if self._tracker.calibration is None:
            transforms.follow()
        self._inputs = CloudInputs(
            self,
            config.topics,
            self._on_cloud,
            self._on_refused,
            config.reliability,
            config.depth_unit,
        )
        self._stream = Stream(self._tracker, self._inputs.topics, transforms)
        self._outputs = Outputs(self, config, transforms)
        self._faults = Faults()
        self._latest: Frame | None = None
        self._frames = 0
        self._timings: deque[tuple[int, int]] = deque(maxlen=_TIMED_FRAMES)

        self.offer("~/relearn_background", self._relearn)
        self.offer("~/save_background", self._save)
        publish_diagnostics(self, self._report)
        self._poll = steady_timer(self, _POLL_PERIOD, self._advance)
        needs_tf = config.watch_frames or (len(config.topics) > 1 and not config.calibration_file)
        if needs_tf and TFMessage is None:
            logger.warning(
                "tf2_msgs is not installed, so TF cannot be read: give the cameras' poses in "
                "calibration_file, and watch_points in place of watch_frames"
            )
        logger.info("loading the kernels, which are compiled on the first start")
        self._tracker.warm_up()
        logger.info("ready")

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
            self._outputs.publish(frame)
            self._latest, self._frames = frame, self._frames + 1
            latency_ns = self.get_clock().now().nanoseconds - frame.stamp_ns
            self._timings.append((latency_ns, steady_ns() - start_ns))
            self._warn_of_faults(frame)

    def _warn_of_faults(self, frame: Frame) -> None:
        if frame.blind:
            self._faults.warn("blind", "blind: no sensor is usable, so nothing is published")
        elif frame.people and (fault := self._outputs.separation_fault):
            self._faults.warn("separation", f"separation is withheld, since {fault}")
        if frame.zones and frame.up[2] < _UPRIGHT:
            self._faults.warn(
                "zones",
                f"zones lie in the x-y plane of {frame.frame_id!r}, which is not the floor: place "
                "the camera by a calibration file or TF",
            )

    def _reconfigure(self, config: Config) -> None:
        self._tracker.reconfigure(config)
        self._outputs.configure(config)

    def _relearn(self) -> str:
        self._tracker.relearn_background()
        return "learning the background anew"

    def _save(self) -> str:
        if not (path := self._tracker.config.background_file):
            raise ConfigError("background_file is empty: start the node with a path for it")
        self._tracker.save_background(path)
        return f"saved the background to {Path(path).absolute()}"

    def _report(self) -> list[Status]:
        status = self._tracker.status()
        sensors = [
            sensor_status(
                topic,
                health,
                status.sensors.get(health.name, "learning"),
                self._inputs.trouble(topic),
            )
            for topic, health in self._stream.health(steady_ns()).items()
        ]
        failing = [sensor.name for sensor in sensors if sensor.level != OK]
        people = len(self._latest.people) if self._latest else 0
        if all(sensor.level == ERROR for sensor in sensors) or not self._latest:
            level, message, people = ERROR, "blind: no sensor is usable", 0
        elif self._outputs.separation_fault and people:
            level, message = WARN, f"separation is withheld, since {self._outputs.separation_fault}"
        elif failing:
            level, message = WARN, f"tracking, but check {', '.join(failing)}"
        else:
            level, message = OK, "tracking"
        values = {
            "people": people,
            "frames": self._frames,
            "failed_frames": self._faults.failures,
            "latency_ms": median([timing[0] for timing in self._timings] or [0]) * 1e-6,
            "processing_ms": median([timing[1] for timing in self._timings] or [0]) * 1e-6,
            "calibration": status.calibration,
        }
        return [Status("tracking", level, message, values), *sensors]
