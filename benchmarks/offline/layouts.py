"""The real corridor in each driver's layout: `python -m benchmarks.offline.layouts`.

Each is written as a bag, run through `track` and compared with the first, frame by frame.
"""

import argparse
import json
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import real_data
from benchmarks.table import HEADER, Row
from ellipsoid_perception.calibration.file import load_calibration
from ellipsoid_perception.cli import main as command_line
from ellipsoid_perception.core.arrays import Floats
from test.drivers import CLOUD_DRIVERS, record_as

_MOST = 20.0  # mm

Heads = list[list[list[float]]]


def _intrinsics(xyz: Floats) -> tuple[float, ...]:
    """fx, fy, cx and cy of the pinhole that took the organised cloud."""
    rows, columns = np.nonzero(np.isfinite(xyz[..., 2]))
    x, y, z = xyz[rows, columns].T.astype(float)
    (fx, cx), (fy, cy) = np.polyfit(x / z, columns, 1), np.polyfit(y / z, rows, 1)
    return fx, fy, cx, cy


def _heads(driver: str, step: int) -> Heads:
    """The centres of the heads in each frame."""
    data = real_data.data_folder()
    frames = (
        (frame.stamp_ns, {name: xyz[::step, ::step] for name, xyz in frame.clouds.items()})
        for frame in real_data.corridor(data)
    )
    poses = load_calibration(real_data.corridor_calibration(data)).poses
    intrinsics = _intrinsics(next(real_data.corridor(data)).clouds["cam1_optical"][::step, ::step])
    with TemporaryDirectory() as folder, redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        bag = record_as(driver, Path(folder, "corridor"), frames, poses, intrinsics)
        output = Path(folder, "people.jsonl")
        command_line(["track", str(bag), "--output", str(output)])
        records = [json.loads(line) for line in output.read_text().splitlines()]
    return [
        [part["center"] for p in r["people"] for part in p["ellipsoids"] if part["part"] == "head"]
        for r in records
    ]


def _compare(case: str, found: Heads, expected: Heads) -> Row:
    alike = [(a, b) for a, b in zip(found, expected, strict=True) if len(a) == len(b)]
    gaps = np.array(
        [1000 * np.linalg.norm(np.subtract(b, head), axis=1).min() for a, b in alike for head in a]
    )
    measured = (
        f"same count in {len(alike)} of {len(found)} frames; "
        f"{np.sum(gaps <= _MOST)} of {len(gaps)} heads within {_MOST:g} mm "
        f"(median {np.median(gaps):.1f}, worst {gaps.max():.1f})"
    )
    return Row(case, measured, "all", len(alike) == len(found) and bool(gaps.max() <= _MOST))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=1, help="keep every n-th row and column")
    step = parser.parse_args().step
    first, *others = [*CLOUD_DRIVERS, "depth"]
    expected = _heads(first, step)
    print(HEADER)
    for driver in others:
        print(_compare(f"{driver} against {first}", _heads(driver, step), expected), flush=True)


if __name__ == "__main__":
    main()
