"""Feeds the web view from the node."""

from collections.abc import Callable

from rclpy.node import Node

from ellipsoid_perception.pictures.web.live import LiveView
from ellipsoid_perception.pictures.web.snapshot import Snapshots
from ellipsoid_perception.results import Frame
from ellipsoid_perception.ros.pipeline import Pipeline
from ellipsoid_perception.ros.running import steady_timer
from ellipsoid_perception.status import ERROR, Status

_PERIOD = 0.5  # s between snapshots while no frames come


class WebOutput:
    """Takes a snapshot only when the view asks for one, which it does only for a browser."""

    def __init__(self, node: Node, pipeline: Pipeline, report: Callable[[], list[Status]]) -> None:
        config = pipeline.tracker.config
        self._view, self._snapshots = LiveView(config.web_host, config.web_port), Snapshots()
        self._pipeline, self._report = pipeline, report
        self._timer = steady_timer(node, _PERIOD, self._show)

    def on_frame(self, frame: Frame) -> None:
        self._snapshots.note(frame)
        self._timer.reset()
        self._show()

    def close(self) -> None:
        self._view.close()

    def _show(self) -> None:
        if not self._view.wanted:
            return
        feed, statuses, snapshots = self._pipeline.feed, self._report(), self._snapshots
        if feed and feed.latest and statuses[0].level != ERROR:
            config = self._pipeline.tracker.config
            self._view.show(snapshots.take(feed.latest, feed.views, feed.survey, statuses, config))
        else:
            self._view.show(snapshots.without_frame(statuses))
