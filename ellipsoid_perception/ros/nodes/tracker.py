"""The node `ellipsoid_tracker`: clouds in, people out."""

import gc
import logging
from pathlib import Path

from ellipsoid_perception.core.config import SETTINGS, Config, ConfigError
from ellipsoid_perception.core.kernels import PROGRESS
from ellipsoid_perception.results import Frame
from ellipsoid_perception.ros.nodes.lifecycle import ManagedNode
from ellipsoid_perception.ros.nodes.parameters import declare_config, given_value
from ellipsoid_perception.ros.nodes.pipeline import Pipeline
from ellipsoid_perception.ros.nodes.running import steady_timer
from ellipsoid_perception.ros.outputs.diagnostics import publish_diagnostics
from ellipsoid_perception.ros.outputs.web import WebOutput
from ellipsoid_perception.ros.scope import NodeScope
from ellipsoid_perception.status import ERROR, WARN, Status

logger = logging.getLogger(__name__)

_WARM_UP_POLL = 0.05  # s


class TrackerNode(ManagedNode):
    """A lifecycle node that, with `autostart`, takes itself to the active state.

    It tracks in one thread. Only the kernels are loaded in another, so that it answers meanwhile.
    """

    def __init__(self) -> None:
        super().__init__("ellipsoid_tracker")
        self._pipeline: Pipeline | None = None
        self._web: WebOutput | None = None
        self._configured, self._active = NodeScope(self), NodeScope(self)
        self._is_active = False
        autostart = given_value(self, SETTINGS["autostart"])
        self._config = declare_config(self, self._reconfigure, read_only=autostart)
        self.offer("~/relearn_background", self._relearn)
        self.offer("~/save_background", self._save)
        publish_diagnostics(self, self._report)
        if autostart:
            self.start_by_itself()
        else:
            logger.info("waiting to be configured and activated")

    def configure(self) -> None:
        self._pipeline = Pipeline(self._configured, self._config, self._on_frame)
        if self._config.web:
            self._web = WebOutput(self._configured, self._pipeline, self._report)
        logger.info("loading the kernels")
        self._warm_up = self.in_background(self._pipeline.warm_up)

    def activate(self) -> None:
        self._is_active = True
        self._waiting = steady_timer(self._active, _WARM_UP_POLL, self._start_when_warm)

    def deactivate(self) -> None:
        self._is_active = False
        self._active.close()
        if self._pipeline:
            self._pipeline.stop()

    def clean_up(self) -> None:
        if self._web:
            self._web.close()
        self._configured.close()
        self._pipeline = self._web = None

    def _start_when_warm(self) -> None:
        if not self._warm_up.done():
            return
        self._waiting.cancel()
        self._warm_up.result()
        gc.freeze()  # A full collection of the compiler's many objects would outlast a frame.
        self._require_pipeline().start()
        self._active.offer("~/wait_until_ready", lambda: "tracking has begun")
        logger.info("ready")

    def _on_frame(self, frame: Frame) -> None:
        if self._web:
            self._web.on_frame(frame)

    def _reconfigure(self, config: Config) -> None:
        if self._pipeline:
            for name, setting in SETTINGS.items():
                if not setting.live and getattr(config, name) != getattr(self._config, name):
                    raise ConfigError(f"{name} is read on configure: clean the node up first")
            self._pipeline.reconfigure(config)
        self._config = config

    def _require_pipeline(self) -> Pipeline:
        if self._pipeline is None:
            raise ConfigError("the node is unconfigured: configure it first")
        return self._pipeline

    def _relearn(self) -> str:
        self._require_pipeline().tracker.relearn_background()
        return "learning the background anew"

    def _save(self) -> str:
        if not (path := self._config.background_file):
            raise ConfigError("background_file is empty: start the node with a path for it")
        self._require_pipeline().tracker.save_background(path)
        return f"saved the background to {Path(path).absolute()}"

    def _report(self) -> list[Status]:
        if self._pipeline and self._pipeline.feed:
            return self._pipeline.report(self._pipeline.feed)
        if self._is_active:
            return [
                Status("tracking", ERROR, f"starting: {PROGRESS.text or 'loading the kernels'}")
            ]
        state = "inactive" if self._pipeline else "unconfigured"
        return [Status("tracking", WARN, f"{state}: nothing is tracked until it is activated")]
