"""`track` at and beyond its limits, under a memory cap: `python -m benchmarks.offline.limits`.

Each case is a process of its own, whose CPU time and peak memory include starting Python.
"""

import os
import resource
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.table import HEADER, Row
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import MAX_YAML_BYTES
from ellipsoid_perception.recordings.bags.writer import write_bag
from ellipsoid_perception.recordings.clouds.reader import MAX_FILE_BYTES
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.sensors.decoding import MAX_POINTS
from ellipsoid_perception.sensors.synchronisation import MAX_SENSORS
from ellipsoid_perception.simulation import make_scene

_ADDRESS_SPACE = 4 * 2**30
# The peak that a parent process reads includes its own, so the child reports it.
_CHILD = """
import sys
from ellipsoid_perception.cli import main
status = main(sys.argv[1:])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
sys.exit(status)
"""


@dataclass(frozen=True)
class _Run:
    status: int
    errors: list[str]
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _track(*arguments: str | Path) -> _Run:
    start = _cpu_seconds()
    done = subprocess.run(
        [sys.executable, "-c", _CHILD, "track", *arguments],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (_ADDRESS_SPACE,) * 2),
    )
    peak = (done.stdout.split() or ["nan"])[-1]
    seconds = _cpu_seconds() - start
    return _Run(done.returncode, done.stderr.splitlines(), seconds, float(peak) / 1024)


def _walk(path: Path, seconds: float, size: tuple[int, int], cameras: int = 2) -> Path:
    """A bag at 10 Hz. Beyond two, the cameras repeat."""
    scene = make_scene("walk", resolution=size, duration=max(seconds, 13))
    names = list(scene.poses)
    source = {f"cam{i}": names[i % 2] for i in range(cameras)}

    def clouds() -> Iterator[Cloud]:
        for t in np.arange(0, seconds, 0.1):
            views = scene.render(t)
            for name, original in source.items():
                yield Cloud(f"/{name}/points", name, 10**18 + round(t * 1e9), views[original])

    write_bag(path, clouds(), {name: scene.poses[original] for name, original in source.items()})
    return path


def _view(size: tuple[int, int]) -> Floats:
    return make_scene("walk", resolution=size).render(6.0)["cam1_optical"]


def _saved(path: Path, points: Floats) -> Path:
    if path.suffix == ".npy":
        np.save(path, points)
    else:
        np.savetxt(path, points.reshape(-1, 3), "%.4f", ",")
    return path


def _refusals(folder: Path, cloud: Path, usual: _Run) -> Iterator[Row]:
    header = "FIELDS x y z\nWIDTH 1000000000\nPOINTS 1000000000\nDATA binary\n"
    aliases = "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 10}]\n" for i in range(9))
    (folder / "billion.pcd").write_text(header)
    (folder / "aliases.yaml").write_text("a0: &a0 1\n" + aliases)
    (folder / "long.yaml").write_text("#" * (MAX_YAML_BYTES + 1))
    (folder / "huge.pcd").touch()
    os.truncate(folder / "huge.pcd", MAX_FILE_BYTES + 1)
    cases: dict[str, list[str | Path]] = {
        "a header that claims a billion points": [folder / "billion.pcd"],
        "a cloud file above the limit": [folder / "huge.pcd"],
        "YAML above the limit": [cloud, "--config", folder / "long.yaml"],
        "YAML whose aliases stand for a billion values": [
            cloud,
            "--config",
            folder / "aliases.yaml",
        ],
        f"{MAX_SENSORS + 1} sensors": [_walk(folder / "many", 0.1, (32, 24), MAX_SENSORS + 1)],
    }
    for case, arguments in cases.items():
        run = _track(*arguments)
        clear = run.status == 1 and len(run.errors) == 1 and "limit" in run.errors[0]
        met = clear and run.megabytes <= usual.megabytes
        yield Row(case, str(run), "one message, in no more memory than one cloud", met)


def _growth(case: str, usual: _Run, large: _Run, time_most: float, memory_most: float) -> Row:
    slower, larger = large.seconds / usual.seconds, large.megabytes / usual.megabytes
    return Row(
        case,
        f"{slower:.1f} times the time, {larger:.2f} times the memory ({large})",
        f"≤ {time_most:g} and ≤ {memory_most:g} times",
        usual.status == large.status == 0 and slower <= time_most and larger <= memory_most,
    )


def _rows(folder: Path) -> Iterator[Row]:
    view, large = _view((640, 480)), _view((2024, 1518))
    cloud = _saved(folder / "usual.npy", view)
    _track(cloud)  # Fills the cache of kernels.
    usual = _track(cloud)
    yield Row("one 640x480 cloud", str(usual))
    yield from _refusals(folder, cloud, usual)

    stray = view.copy()
    stray[100, 100] = 1e30
    yield _growth("a stray point at 1e30", usual, _track(_saved(cloud, stray)), 1.5, 1.05)
    yield _growth("ten times the points", usual, _track(_saved(cloud, large)), 10, 10)
    tables = (_track(_saved(folder / "cloud.csv", points)) for points in (view, large))
    yield _growth("ten times the points, as CSV", next(tables), next(tables), 10, 10)
    full = _track(_saved(cloud, np.resize(large, (MAX_POINTS, 3))))
    yield Row(f"{MAX_POINTS:,} points, the limit", str(full), "tracked", full.status == 0)

    short = _track(_walk(folder / "short", 6, (160, 120)))
    long = _track(_walk(folder / "long", 60, (160, 120)))
    yield _growth("a bag ten times as long", short, long, 10, 1.05)
    rig = _track(_walk(folder / "rig", 6, (160, 120), MAX_SENSORS))
    yield _growth(f"{MAX_SENSORS} sensors, the limit, against 2", short, rig, 16, 16)


def main() -> None:
    print(f"Address space capped at {_ADDRESS_SPACE / 2**30:g} GiB.\n\n{HEADER}")
    with TemporaryDirectory() as folder:
        for row in _rows(Path(folder)):
            print(row, flush=True)


if __name__ == "__main__":
    main()
