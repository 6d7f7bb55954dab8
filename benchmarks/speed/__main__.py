"""The time of `PeopleTracker.update` on default settings, against a baseline in the same run.

Frames are rendered ahead, a few at a time, and laid out as in a driver's message. Baseline frames
run between these batches, so that a busy machine slows both sides alike.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from benchmarks.speed.baseline import Baseline
from benchmarks.speed.stages import StageClock
from benchmarks.table import HEADER, Row
from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation import Scene, make_scene
from ellipsoid_perception.simulation.scripts.stage import EMPTY_TIME
from ellipsoid_perception.tracker import PeopleTracker

Clouds = dict[str, Floats]

_RATE = 30.0  # Hz
_BATCH = 8  # frames rendered ahead: more than a CPU's cache holds
_BASELINE_FRAMES = 2  # after each batch
_IN_VIEW = {"walk": 4.5, "crowd": 11.5}  # the time from which everyone is on the stage
_TRACKED_SHARE = 0.8  # of those frames must have the right count, or a speed proves nothing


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
    def speedup(self) -> float:
        """How many median frames fit in the baseline's."""
        return self.baseline / float(np.median(self.steady))

    def row(self, case: str, least: float, seconds: float | None = None) -> Row:
        """`seconds`, by default the median frame, which should be `least` times faster."""
        seconds = float(np.median(self.steady)) if seconds is None else seconds
        ratio, valid = self.baseline / seconds, self.tracked >= _TRACKED_SHARE
        measured = f"{ratio:.1f}× ({1e3 * seconds:.2f} ms against {1e3 * self.baseline:.1f} ms)"
        caveat = "" if valid else f", but the count was right in only {self.tracked:.0%}"
        return Row(case, measured + caveat, f"≥ {least:g}×", bool(valid and ratio >= least))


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
        self, name: str = "walk", organised: bool = True, staged: bool = False, **options: Any
    ) -> Timing:
        scene = make_scene(name, self._seed, duration=_IN_VIEW[name] + self._seconds, **options)
        tracker = PeopleTracker(Calibration(scene.world_frame, scene.poses))
        tracker.warm_up()
        times = scene.times(_RATE)
        start = np.searchsorted(times, EMPTY_TIME)
        everyone = len(scene.truth(scene.duration))

        def update(t: float, clouds: Clouds) -> tuple[float, int]:
            began = self._clock()
            frame = tracker.update(clouds, 10**18 + round(t * 1e9))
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
            learning, frames, steady, float(np.median(baseline)), np.mean(right), stages.medians()
        )

    def _time_baseline(self) -> float:
        clouds, began = next(self._walking), self._clock()
        centers = self._baseline.update(clouds)
        seconds = self._clock() - began
        if centers is None:
            raise RuntimeError("the baseline lost its person, so its time is not comparable")
        return seconds


def organised(bench: Bench) -> Iterator[Row]:
    """One person."""
    timing = bench.run()
    yield timing.row("two organised 640x480 clouds, one person", 6)
    yield timing.row(
        "the same, 99th percentile, entry included", 2, np.percentile(timing.frames, 99)
    )
    median, worst = 1e3 * np.percentile(timing.learning, (50, 100))
    yield Row("the same, learning the background: median; slowest", f"{median:.1f}; {worst:.1f} ms")


def unorganised(bench: Bench) -> Iterator[Row]:
    """One person, in clouds without their holes."""
    yield bench.run(organised=False).row("two unorganised 640x480 clouds, one person", 4)


def five(bench: Bench) -> Iterator[Row]:
    """Five people, against the baseline with one."""
    timing = bench.run("crowd")
    yield timing.row("two organised 640x480 clouds, five people", 3)
    yield timing.row(
        "the same, 99th percentile, entries included", 2, np.percentile(timing.frames, 99)
    )


def cameras(bench: Bench) -> Iterator[Row]:
    """More cameras, against one."""
    for count in (2, 4, 8):
        yield _growth(f"{count} cameras against 1", bench.run(rig=count), bench.run(rig=1), count)


def resolutions(bench: Bench) -> Iterator[Row]:
    """Larger clouds, against 320x240."""
    small = bench.run(resolution=(320, 240))
    yield _growth("640x480 against 320x240", bench.run(), small, 4)
    yield _growth("1280x720 against 320x240", bench.run(resolution=(1280, 720)), small, 12)


def stages(bench: Bench) -> Iterator[Row]:
    """Where the time goes. The wrappers cost a little, so these are runs of their own."""
    one, many = bench.run(staged=True).stages, bench.run("crowd", staged=True).stages
    for stage, seconds in one.items():
        measured = f"{1e3 * seconds:.2f}; {1e3 * many[stage]:.2f} ms"
        yield Row(f"stage, one person; five: {stage}", measured)


CASES = {
    case.__name__: case for case in (organised, unorganised, five, cameras, resolutions, stages)
}


def main() -> int:
    """Print the table as it is measured. The exit status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated scenes")
    parser.add_argument("--quick", action="store_true", help="time 2 s of each scene, not 10")
    parser.add_argument(
        "--cpu-time", action="store_true", help="count CPU time, which other processes disturb less"
    )
    args = parser.parse_args()
    if unknown := [name for name in args.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}: choose from {', '.join(CASES)}")

    clock = time.process_time if args.cpu_time else time.perf_counter
    bench = Bench(args.seed, 2.0 if args.quick else 10.0, clock)
    print(HEADER)
    missed = False
    for name in args.cases or CASES:
        for row in CASES[name](bench):
            print(row, flush=True)
            missed |= row.met is False
    return int(missed)


def _messages(scene: Scene, t: float, organised: bool = True) -> Clouds:
    return {name: as_message(xyz, organised) for name, xyz in scene.render(t).items()}


def _batches(
    scene: Scene, times: list[float], organised: bool
) -> Iterator[list[tuple[float, Clouds]]]:
    for first in range(0, len(times), _BATCH):
        yield [(t, _messages(scene, t, organised)) for t in times[first : first + _BATCH]]


def _growth(case: str, large: Timing, small: Timing, points: float) -> Row:
    """Each run is taken relative to its own baseline frames, which cancels a change of load."""
    growth = small.speedup / large.speedup
    times = f"{1e3 * np.median(large.steady):.2f} ms against {1e3 * np.median(small.steady):.2f} ms"
    valid = min(large.tracked, small.tracked) >= _TRACKED_SHARE
    measured = f"{growth:.1f}× the time ({times})" + ("" if valid else ", but the count was off")
    return Row(case, measured, f"≤ {points:g}×, as the points", bool(valid and growth <= points))


if __name__ == "__main__":
    sys.exit(main())
