"""Feeds the web view from the node."""

import time
from collections.abc import Callable

from rclpy.node import Node

from ellipsoid_perception.pictures.web.live import LiveView
from ellipsoid_perception.pictures.web.snapshot import Snapshots
from ellipsoid_perception.results import Frame
from ellipsoid_perception.ros.nodes.pipeline import Pipeline
from ellipsoid_perception.ros.nodes.running import steady_ns, steady_timer
from ellipsoid_perception.status import ERROR, Status

_PERIOD = 0.5  # s between snapshots while no frames come
_MAX_AGE = 2.0  # s for which a frame stands, whatever the sensors say; the slowest take 1.3


class WebOutput:
    """Takes a snapshot only when the view asks for one, which it does only for a browser."""

    def __init__(self, node: Node, pipeline: Pipeline, report: Callable[[], list[Status]]) -> None:
        config = pipeline.tracker.config
        self._view = LiveView(config.web_host, config.web_port)
        self._snapshots, self._frame_ns = Snapshots(_time_of_day), 0
        self._pipeline, self._report = pipeline, report
        self._timer = steady_timer(node, _PERIOD, self._show)

    def on_frame(self, frame: Frame) -> None:
        self._snapshots.note(frame)
        self._frame_ns = steady_ns()
        self._timer.reset()
        self._show()

    def close(self) -> None:
        self._view.close()

    def _show(self) -> None:
        self._snapshots.note_alarms(self._pipeline.tracker.alarms)
        if not self._view.wanted:
            return
        feed, statuses, snapshots = self._pipeline.feed, self._report(), self._snapshots
        age = (steady_ns() - self._frame_ns) * 1e-9
        if age > _MAX_AGE and statuses[0].level != ERROR and feed:
            statuses = [Status("tracking", ERROR, f"no frame for {age:.0f} s"), *statuses[1:]]
        if feed and feed.latest and statuses[0].level != ERROR:
            config = self._pipeline.tracker.config
            self._view.show(snapshots.take(feed.latest, feed.views, feed.survey, statuses, config))
        else:
            self._view.show(snapshots.without_frame(statuses))


def _time_of_day(ago: float) -> str:
    """By this machine's clock, since the stamps may be a simulator's or a camera's own."""
    return time.strftime("%d %b %H:%M:%S %Z", time.localtime(max(time.time() - ago, 0)))
