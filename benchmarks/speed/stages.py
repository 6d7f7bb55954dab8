"""Times the tracker's stages by wrapping their calls, so that the tracker needs no timers."""

from collections.abc import Callable
from contextlib import ExitStack
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import numpy as np

# Each stage's function, under the name by which its caller finds it. None calls another.
STAGES = {
    "background subtraction": "scene.background.depth.DepthBackground.subtract",
    "voxel grid": "scene.background.foreground.downsample",
    "bump check": "scene.health.bump.BumpMonitor.update",
    "fusing the sensors": "scene.room.RoomModel.fuse",
    "search network": "detection.detector.search",
    "body network": "detection.detector.detect",
    "clusters": "tracker.find_clusters",
    "sharing out the points": "tracker.segment_points",
    "mixture fit and track update": "tracking.tracks.Tracks.update",
    "background upkeep": "scene.room.RoomModel.learn",
    "building the result": "tracker.describe",
}
_REST = "the rest"


class StageClock(ExitStack):
    """While entered, and if `enabled`, adds up the seconds that each stage takes in each frame."""

    def __init__(self, clock: Callable[[], float], *, enabled: bool) -> None:
        super().__init__()
        self._clock = clock
        self._current = dict.fromkeys(STAGES if enabled else (), 0.0)
        self._frames: list[list[float]] = []

    def __enter__(self) -> "StageClock":
        for stage in self._current:
            name = f"ellipsoid_perception.{STAGES[stage]}"
            self.enter_context(patch(name, self._timed(stage, resolve_name(name))))
        return self

    def end_frame(self, seconds: float, *, keep: bool) -> None:
        """Close a frame that took `seconds` in all."""
        if keep:
            self._frames.append([*self._current.values(), seconds - sum(self._current.values())])
        self._current = dict.fromkeys(self._current, 0.0)

    def means(self) -> dict[str, float]:
        """Each stage's mean over the kept frames."""
        return dict(zip([*self._current, _REST], np.mean(self._frames, axis=0), strict=True))

    def _timed(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*args: Any, **keywords: Any) -> Any:
            began = self._clock()
            result = function(*args, **keywords)
            self._current[stage] += self._clock() - began
            return result

        return timed
