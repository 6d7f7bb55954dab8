"""The time of `track` on a bag against that of only reading it: `python -m benchmarks.offline`.

Reading is what a rosbags user would write: deserialise every message and look at none.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.table import HEADER, Row
from ellipsoid_perception.cli import main as command_line
from ellipsoid_perception.recordings.bags.writer import write_bag
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.simulation import make_scene

_MOST = 2.5
_READ = """
import pathlib
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(bag)]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""


def _record(path: Path, seconds: float, storage: str) -> int:
    """Write a walk before two 640x480 cameras at 30 Hz, and return its number of frames."""
    scene = make_scene("walk", duration=seconds)
    times = scene.times(30)
    clouds = (
        Cloud(f"/{name}/points", name, 10**18 + round(t * 1e9), xyz)
        for t in times
        for name, xyz in scene.render(t).items()
    )
    write_bag(path, clouds, scene.poses, storage=storage)
    return len(times)


def _compare(case: str, track: Callable[[], object], read: Callable[[], object], runs: int) -> Row:
    """The best times of runs in turn, after one of each that fills the caches."""
    seconds: tuple[list[float], list[float]] = ([], [])
    for _ in range(runs + 1):
        for job, times in zip((track, read), seconds, strict=True):
            start = time.perf_counter()
            with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
                job()
            times.append(time.perf_counter() - start)
    tracking, reading = (min(times[1:]) for times in seconds)
    measured = f"{tracking / reading:.2f} times ({tracking:.2f} s against {reading:.2f} s)"
    return Row(case, measured, f"≤ {_MOST:g} times", tracking <= _MOST * reading)


def _measure(bag: Path, output: Path, case: str, runs: int) -> None:
    arguments = ["track", str(bag), "--output", str(output)]
    unrefined = output.with_name("unrefined.yaml")
    unrefined.write_text("/**:\n  ros__parameters:\n    refine_calibration: false\n")

    def python(*words: str) -> None:
        subprocess.run([sys.executable, *words], check=True, capture_output=True)

    jobs = {
        "whole process": (
            lambda: python("-m", "ellipsoid_perception.cli", *arguments),
            lambda: python("-c", f"bag = {str(bag)!r}{_READ}"),
        ),
        "without start-up": (
            lambda: command_line(arguments),
            lambda: exec(_READ, {"bag": bag}),
        ),
        "without start-up or ICP": (
            lambda: command_line([*arguments, "--config", str(unrefined)]),
            lambda: exec(_READ, {"bag": bag}),
        ),
    }
    for name, (track, read) in jobs.items():
        print(_compare(f"{case}, {name}", track, read, runs), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="each takes 220 MB of disk")
    parser.add_argument("--storage", nargs="+", default=["mcap", "sqlite3"])
    parser.add_argument("--bag", type=Path, help="measure this bag in place of simulated ones")
    parser.add_argument("--runs", type=int, default=2)
    args = parser.parse_args()
    print(HEADER)
    for source in [args.bag] if args.bag else args.storage:
        with TemporaryDirectory() as folder:
            bag = args.bag or Path(folder, "walk")
            case = bag.name if args.bag else f"{_record(bag, args.seconds, source)} pairs, {source}"
            _measure(bag, Path(folder, "people.jsonl"), case, args.runs)


if __name__ == "__main__":
    main()
