"""The node `ellipsoid_calibrator`: start it, walk about, and it writes the calibration and ends."""

import logging
from dataclasses import replace
from pathlib import Path

from ellipsoid_perception.calibration import walk
from ellipsoid_perception.calibration.file import CalibrationError, load_calibration
from ellipsoid_perception.core.config import SETTINGS, Config, Setting
from ellipsoid_perception.ros.inputs.cameras import CloudInputs
from ellipsoid_perception.ros.nodes.parameters import declare_settings
from ellipsoid_perception.ros.nodes.running import PackageNode, steady_timer
from ellipsoid_perception.ros.tf import TfListener

logger = logging.getLogger(__name__)

_SHARED = ("topics", "reliability", "zones", *walk.SETTINGS)
PARAMETERS = tuple(
    replace(setting, live=False)
    for setting in (
        Setting("output", str, "calibration.yaml", "The file to write; a picture goes beside it."),
        Setting("initial", str, "", "A rough calibration file to start from."),
        Setting("walk_time", float, 15.0, "How long each camera must see a head.", "s", (2, 300)),
        *(SETTINGS[name] for name in _SHARED),
    )
)

_PROGRESS_PERIOD = 2.0  # s
# A walk that could not decide is tried again once each camera has seen this many seconds more.
_RETRY_AFTER = 5.0


class CalibratorNode(PackageNode):
    """Goes on recording for as long as the walk cannot decide, and says what is missing."""

    def __init__(self) -> None:
        super().__init__("ellipsoid_calibrator")
        settings = declare_settings(self, PARAMETERS)
        config = Config(**{name: settings[name] for name in _SHARED})
        initial = Path(settings["initial"]).expanduser() if settings["initial"] else None
        self._initial = load_calibration(initial) if initial else None
        output = Path(settings["output"]).expanduser().absolute()
        self._outputs = walk.OutputPaths.checked(output, None, [initial])
        self._wanted = settings["walk_time"]

        inputs = CloudInputs(
            self,
            config.topics,
            lambda cloud, arrival_ns: self._recorder.add(cloud, arrival_ns),
            lambda topic, error, _: self._recorder.refuse(topic, error),
            config.reliability,
            config.depth_unit,
        )
        self._recorder: walk.WalkRecorder = walk.WalkRecorder(inputs.topics, config)
        self._recorder.warm_up()
        self._transforms = TfListener(self)
        self._progress = ""
        self.offer("~/finish", self._finish)
        steady_timer(self, _PROGRESS_PERIOD, self._follow_the_walk)
        self._is_lone = len(inputs.topics) == 1
        if self._is_lone:
            logger.info("ready: let the camera see some floor, and walk on it if you can")
        else:
            logger.info("ready: walk about, in curves, where the cameras' views overlap")

    def _follow_the_walk(self) -> None:
        seen = self._recorder.seconds_in_view()
        progress = ", ".join(f"{topic} {seconds:.0f} s" for topic, seconds in seen.items())
        if progress != self._progress:
            self._progress = progress
            what = "recorded" if self._is_lone else "head in view"
            logger.info("%s, of %.0f s needed: %s", what, self._wanted, progress)
        if min(seen.values()) < self._wanted:
            return
        try:
            self._finish()
        except CalibrationError as error:
            self._wanted = min(seen.values()) + _RETRY_AFTER
            logger.warning("%s: %s", "still recording" if self._is_lone else "keep walking", error)

    def _finish(self) -> str:
        report = self._recorder.calibrate(self._outputs, self._initial, self._transforms)
        for line in filter(None, report):
            logger.info("%s", line)
        self.finished = True
        return f"calibrated: the poses are in {self._outputs.calibration}"
