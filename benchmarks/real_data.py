"""Loaders for the real recordings, which are not part of the project."""

import csv
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings import open_recording, read_cloud

START_NS = 1_700_000_000 * 10**9
CORRIDOR_FRAMES = (*range(179, 191), *range(1, 111))  # the empty ones first
_CORRIDOR_PERIOD_NS = 1_170_000_000
_CORRIDOR_INTRINSICS = (567.90, 568.86, 312.12, 242.57)
_CELL_SCENARIOS = ("scenario4", "scenario3", "scenario1")
_CELL_CUT_NS = 10**9  # between two scenarios: the usual time between two frames


@dataclass(frozen=True, eq=False)
class CorridorFrame:
    """A pair of clouds. `people` is the model-labelled count, None while someone comes or goes."""

    number: int
    stamp_ns: int
    clouds: dict[str, Floats]
    people: int | None


@dataclass(frozen=True, eq=False)
class CellFrame:
    """One fused cloud. `person` (3,) is the centroid of the points labelled as a person, if any."""

    name: str
    stamp_ns: int
    clouds: dict[str, Floats]
    person: Floats | None
    person_points: int


def data_folder() -> Path:
    """Where the recordings are expected. It need not exist."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    return Path(os.environ.get("ELLIPSOID_TEST_DATA", default))


def corridor_calibration(data: Path) -> Path:
    """The estimated poses of the corridor's two cameras."""
    return data / "corridor" / "calibration.yaml"


def corridor(data: Path, numbers: tuple[int, ...] = CORRIDOR_FRAMES) -> Iterator[CorridorFrame]:
    """The corridor's frames as one stream, with organised clouds in the optical frames."""
    counts = {int(row["frame"]): row["people"] for row in _rows(data / "corridor" / "counts.csv")}
    for index, number in enumerate(numbers):
        clouds = {
            f"{camera}_optical": read_depth_cloud(data / "corridor" / camera / f"{number:04d}.png")
            for camera in ("cam1", "cam2")
        }
        people = int(counts[number]) if counts[number] else None
        yield CorridorFrame(number, START_NS + index * _CORRIDOR_PERIOD_NS, clouds, people)


def robot_cell(data: Path) -> Iterator[CellFrame]:
    """The robot cell's three scenarios as one stream, which keeps the intervals within each."""
    index = sorted(_rows(data / "robot_cell" / "index.csv"), key=lambda row: row["file"])
    stamp_ns = START_NS
    for scenario in _CELL_SCENARIOS:
        rows = [row for row in index if Path(row["file"]).parent.name == scenario]
        recorded = [int(Path(row["file"]).stem.removeprefix("pcd-")) for row in rows]
        offset_ns = stamp_ns + _CELL_CUT_NS - recorded[0]
        for number, (row, recorded_ns) in enumerate(zip(rows, recorded, strict=True)):
            stamp_ns, points = recorded_ns + offset_ns, int(row["human_points"])
            person = np.array([float(row[f"human_{axis}"]) for axis in "xyz"]) if points else None
            clouds = {"cell": read_cloud(data / "robot_cell" / row["file"])}
            yield CellFrame(f"{scenario}[{number}]", stamp_ns, clouds, person, points)


def single_frame(data: Path, name: str) -> Floats:
    """The first cloud of a file or bag among the single frames."""
    with open_recording(data / "single_frames" / name) as recording:
        _, _, cloud = next(iter(recording))
    if isinstance(cloud, InputError):
        raise cloud
    return cloud.xyz


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_depth_cloud(path: Path, intrinsics: Sequence[float] = _CORRIDOR_INTRINSICS) -> Floats:
    """The organised cloud of a PNG in millimetres."""
    with Image.open(path) as image:
        return back_project(np.asarray(image, np.float32) / 1000, intrinsics)


def back_project(depth: Floats, intrinsics: Sequence[float]) -> Floats:
    """The cloud (H, W, 3) of a `depth` in metres, 0 for no return, by (fx, fy, cx, cy)."""
    fx, fy, cx, cy = intrinsics
    z = np.where(depth > 0, depth, np.float32("nan"))
    rows, columns = np.indices(z.shape, np.float32, sparse=True)
    return np.dstack([(columns - cx) / fx * z, (rows - cy) / fy * z, z])
