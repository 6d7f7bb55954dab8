"""Times `PeopleTracker.update` on one scene, against a baseline in the same run.

Frames are rendered ahead, a few at a time, and laid out as in a driver's message. Baseline frames
run between these batches, so that a busy machine slows both sides alike.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.speed.baseline import Baseline
from benchmarks.speed.hall import hall
from benchmarks.speed.stages import StageClock
from benchmarks.table import Row
from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.scene.background.foreground import ForegroundExtractor
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.sensors.scan import as_xyz
from ellipsoid_perception.simulation import Scene, make_scene
from ellipsoid_perception.simulation.scripts.stage import EMPTY_TIME
from ellipsoid_perception.tracker import PeopleTracker

Clouds = dict[str, Floats]

_RATE = 30.0  # Hz
_BATCH = 8  # frames rendered ahead: more than a CPU's cache holds
_BASELINE_FRAMES = 2  # after each batch
# The time from which everyone is on the stage.
_IN_VIEW = {"empty": 3.0, "walk": 4.5, "moving_camera": 4.5, "crowd": 11.5, "rest": 14, "hall": 4}
TRACKED_SHARE = 0.8  # of those frames must have the right count, or a speed proves nothing


def as_message(xyz: Floats, organised: bool = True) -> Floats:
    """A read-only view into a buffer laid out as a driver's.

    Organised: 16 bytes a point, with NaN holes. Unorganised, as RealSense sends it: 20 bytes a
    point, in one row from which the holes are dropped.
    """
    points = xyz if organised else xyz[np.isfinite(xyz[..., 2])]
    buffer = np.zeros((*points.shape[:-1], 4 if organised else 5), np.float32)
    buffer[..., :3] = points
    buffer.flags.writeable = False
    return buffer[..., :3]


@dataclass(frozen=True, eq=False)
class Timing:
    """Seconds for each frame of one run.

    `learning` are the frames of the empty start, `frames` all later ones, and `steady` those with
    everyone in view. `tracked` is the share of steady frames with the right count of people.
    """

    learning: list[float]
    frames: list[float]
    steady: list[float]
    baseline: float
    tracked: float
    stages: dict[str, float]

    @property
    def mean(self) -> float:
        return float(np.mean(self.steady))

    def row(self, case: str, least: float) -> Row:
        """The mean frame, which should be `least` times faster than the baseline's."""
        median = f"; median {1e3 * np.median(self.steady):.2f} ms"
        return self._row(case, least, self.mean, median)

    def tail_row(self) -> Row:
        slow = float(np.percentile(self.frames, 99))
        return self._row("the same, 99th percentile, entries included", 2, slow, "")

    def _row(self, case: str, least: float, seconds: float, more: str) -> Row:
        ratio, valid = self.baseline / seconds, self.tracked >= TRACKED_SHARE
        times = f"{1e3 * seconds:.2f} ms against {1e3 * self.baseline:.1f} ms{more}"
        caveat = "" if valid else f", but the count was right in only {self.tracked:.0%}"
        met = bool(valid and ratio >= least)
        return Row(case, f"{ratio:.1f}× ({times}){caveat}", f"≥ {least:g}×", met)


class Bench:
    """Runs each scene once, for `seconds` after everyone is in view, timed by `clock`."""

    def __init__(self, seed: int, seconds: float, clock: Callable[[], float]) -> None:
        self._seed, self._seconds, self._clock = seed, seconds, clock
        scene = make_scene("walk", seed)
        empty = [scene.render(t) for t in np.arange(0, 2, 0.1)]
        self._baseline = Baseline(scene.poses, empty)
        walking = [_messages(scene, _IN_VIEW["walk"] + t) for t in np.arange(0, 4, 0.1)]
        self._baseline.update(walking[0])
        self._walking = itertools.cycle([*walking, *walking[-2:0:-1]])
        self.run = cache(self._run)

    def _run(
        self,
        name: str = "walk",
        *,
        organised: bool = True,
        staged: bool = False,
        background: str = Config.background,
        beside_cameras: bool = False,
        **options: Any,
    ) -> Timing:
        """With `beside_cameras`, the backgrounds are taken off untimed, as foreground nodes do."""
        make = hall if name == "hall" else partial(make_scene, name)
        scene = make(self._seed, duration=_IN_VIEW[name] + self._seconds, **options)
        calibration = None if scene.mobile else Calibration(scene.world_frame, scene.poses)
        tracker = PeopleTracker(calibration, {"background": background})
        tracker.warm_up(every_model=False)
        extractors = defaultdict[str, ForegroundExtractor](lambda: ForegroundExtractor(Config()))
        times = scene.times(_RATE)
        start = np.searchsorted(times, EMPTY_TIME)
        everyone = len(scene.truth(scene.duration))

        def update(t: float, clouds: Clouds) -> tuple[float, int]:
            stamp_ns, poses = 10**18 + round(t * 1e9), scene.poses_at(t) if scene.mobile else None
            given: dict[str, Floats | Foreground] = dict(clouds)
            for camera, xyz in clouds.items() if beside_cameras else ():
                given[camera] = extractors[camera].extract(as_xyz(xyz), stamp_ns, xyz.shape[1])
                if extractors[camera].learning:
                    given[camera] = Foreground(np.empty((0, 3), np.float32))
            began = self._clock()
            frame = tracker.update(given, stamp_ns, poses)
            return self._clock() - began, len(frame.people)

        learning = [update(t, _messages(scene, t, organised))[0] for t in times[:start]]
        tracker.wait_for_refinement()
        frames, steady, right, baseline = [], [], [], []
        with StageClock(self._clock, enabled=staged) as stages:
            for batch in _batches(scene, times[start:], organised):
                for t, clouds in batch:
                    seconds, count = update(t, clouds)
                    frames.append(seconds)
                    stages.end_frame(seconds, keep=t >= _IN_VIEW[name])
                    if t >= _IN_VIEW[name]:
                        steady.append(seconds)
                        right.append(count == everyone)
                baseline += [self._time_baseline() for _ in range(_BASELINE_FRAMES)]
        return Timing(
            learning, frames, steady, float(np.mean(baseline)), np.mean(right), stages.means()
        )

    def _time_baseline(self) -> float:
        clouds, began = next(self._walking), self._clock()
        centers = self._baseline.update(clouds)
        seconds = self._clock() - began
        if centers is None:
            raise RuntimeError("the baseline lost its person, so its time is not comparable")
        return seconds


def _messages(scene: Scene, t: float, organised: bool = True) -> Clouds:
    return {name: as_message(xyz, organised) for name, xyz in scene.render(t).items()}


def _batches(
    scene: Scene, times: list[float], organised: bool
) -> Iterator[list[tuple[float, Clouds]]]:
    for first in range(0, len(times), _BATCH):
        yield [(t, _messages(scene, t, organised)) for t in times[first : first + _BATCH]]
