"""The time of `PeopleTracker.update` on default settings, against a baseline in the same run."""

import argparse
import sys
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.speed.bench import TRACKED_SHARE, Bench, Timing
from benchmarks.table import HEADER, Row


def organised(bench: Bench) -> Iterator[Row]:
    """One person."""
    timing = bench.run()
    yield timing.row("two organised 640x480 clouds, one person", 9)
    yield timing.tail_row()
    median, worst = 1e3 * np.percentile(timing.learning, (50, 100))
    yield Row("the same, learning the background: median; slowest", f"{median:.1f}; {worst:.1f} ms")


def unorganised(bench: Bench) -> Iterator[Row]:
    """One person, in clouds without their holes."""
    yield bench.run(organised=False).row("two unorganised 640x480 clouds, one person", 8)


def five(bench: Bench) -> Iterator[Row]:
    """Five people, against the baseline with one."""
    timing = bench.run("crowd")
    yield timing.row("two organised 640x480 clouds, five people", 4)
    yield timing.tail_row()


def still(bench: Bench) -> Iterator[Row]:
    for variant in ("sit", "lie_on_bed"):
        timing = bench.run("rest", variant=variant)
        yield timing.row(f"two organised 640x480 clouds, one person still ({variant})", 18)


def empty(bench: Bench) -> Iterator[Row]:
    yield bench.run("empty").row("two organised 640x480 clouds, nobody", 20)


def no_background(bench: Bench) -> Iterator[Row]:
    yield bench.run("moving_camera").row("one moving camera", 7)
    yield bench.run(rig=1, background="none").row("one camera, `background: none`", 7)


def foreground(bench: Bench) -> Iterator[Row]:
    """The tracker's own share of the work, where each camera has a foreground node."""
    yield bench.run("crowd", rig=8, beside_cameras=True).row("eight foregrounds, five people", 1)
    yield bench.run("hall", beside_cameras=True).row("eight foregrounds, twenty people", 1)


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
    case.__name__: case
    for case in (
        organised,
        unorganised,
        five,
        still,
        empty,
        no_background,
        foreground,
        cameras,
        resolutions,
        stages,
    )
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


def _growth(case: str, large: Timing, small: Timing, points: float) -> Row:
    growth = large.mean / small.mean
    times = f"{1e3 * large.mean:.2f} ms against {1e3 * small.mean:.2f} ms"
    valid = min(large.tracked, small.tracked) >= TRACKED_SHARE
    measured = f"{growth:.1f}× the time ({times})" + ("" if valid else ", but the count was off")
    return Row(case, measured, f"≤ {points:g}×, as the points", bool(valid and growth <= points))


if __name__ == "__main__":
    sys.exit(main())
