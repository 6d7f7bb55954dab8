"""Write a simulated recording, with its calibration and ground truth.

The bag OUT_BAG holds one PointCloud2 topic per camera, and their poses as TF. Beside it go
OUT_BAG.calibration.yaml and OUT_BAG.truth.jsonl, which has one line per frame. The scene `cell`
also records its robot's description and joint states.
"""

import argparse
import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ellipsoid_perception.calibration.file import Calibration, save_calibration
from ellipsoid_perception.core.files import FileError, atomic_write, printable, write_errors
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.simulation import SCENES, Scene, make_scene
from ellipsoid_perception.simulation.options import Options, require_range
from ellipsoid_perception.simulation.rigs import RIGS
from ellipsoid_perception.simulation.room import ROOMS

_START_NS = 1_700_000_000 * 10**9  # a stamp of zero would mean "unset" to TF
_RATES = (0.1, 120.0)  # Hz


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("bag", metavar="OUT_BAG", type=Path, help="the folder to create")
    add("--scene", default="walk", metavar="NAME", help=f"{', '.join(SCENES)} (default: walk)")
    add("--variant", metavar="NAME", help="such as the kind of fall (default: by the seed)")
    add("--seed", type=int, default=0, help="varies people, routes and noise (default: 0)")
    add("--duration", type=float, metavar="SECONDS", help="(default: the scene's own)")
    add("--rate", type=float, default=10.0, metavar="HZ", help="frames a second (default: 10)")
    add(
        "--resolution",
        type=_resolution,
        default=Options.resolution,
        metavar="WxH",
        help="of each camera (default: 640x480)",
    )
    add(
        "--rig",
        type=lambda text: int(text) if text.isdecimal() else text,
        default=Options.rig,
        help=f"{', '.join(RIGS)}, or a number of cameras (default: %(default)s)",
    )
    add("--random-rig", action="store_true", help="vary the cameras' poses by the seed")
    add("--room", default=Options.room, help=f"{', '.join(ROOMS)} (default: %(default)s)")
    add("--stature", type=float, metavar="METRES", help="of the first person (default: by seed)")
    add("--realistic", action="store_true", help="dressed bodies in place of capsules")
    add("--motion", type=Path, metavar="FOLDER", help="captured motion, for the everyday scene")
    add("--bump-time", type=float, metavar="SECONDS", help="knock the last camera by 3° then")
    add("--storage", choices=("mcap", "sqlite3"), default="mcap", help="(default: mcap)")


def run(args: argparse.Namespace) -> int:
    """Write the bag and the files beside it, and print their names."""
    from ellipsoid_perception.recordings.bags.writer import POINT_STEP, write_bag

    require_range("rate", args.rate, *_RATES)
    options = {key: value for key, value in vars(args).items() if key in Options.__annotations__}
    scene = make_scene(args.scene, args.seed, **options)
    times, robot = scene.times(args.rate), scene.robot
    width, height = args.resolution
    size = len(times) * len(scene.poses) * width * height * POINT_STEP
    bag = args.bag if args.bag.name else args.bag.resolve()
    _require_space(bag, size)

    truth, calibration = Path(f"{bag}.truth.jsonl"), Path(f"{bag}.calibration.yaml")
    with atomic_write(truth) as file:
        write_bag(
            bag,
            _record(scene, times, file),
            None if scene.mobile else scene.poses,
            scene.world_frame,
            poses_at=(lambda ns: scene.poses_at((ns - _START_NS) / 1e9)) if scene.mobile else None,
            robot_description=robot.description if robot else "",
            joints_at=(lambda ns: robot.joints((ns - _START_NS) / 1e9)) if robot else None,
            storage=args.storage,
        )
    lines = [f"{bag}: {len(times)} frames, {size / 1e6:,.0f} MB", f"{truth}: the ground truth"]
    if not scene.mobile:
        save_calibration(Calibration(scene.world_frame, scene.poses), calibration)
        lines.append(f"{calibration}: the cameras' poses")
    print(*map(printable, lines), sep="\n")
    return 0


def _record(scene: Scene, times: list[float], truth: BinaryIO) -> Iterator[Cloud]:
    """Yield each frame's clouds, and write its line of ground truth."""
    from tqdm import tqdm

    fallen: set[int] = set()
    for time in tqdm(times, unit="frame", leave=False, disable=None):
        stamp_ns, people = _START_NS + round(time * 1e9), scene.truth(time)
        falls = {p.id for p in people if p.fall_time is not None and p.fall_time <= time} - fallen
        fallen |= falls
        record = {
            "stamp_ns": stamp_ns,
            "frame_id": scene.world_frame,
            "people": [person.to_dict() for person in people],
            "events": [{"type": "fall", "id": number} for number in sorted(falls)],
        }
        truth.write(json.dumps(record).encode() + b"\n")
        for name, xyz in scene.render(time).items():
            yield Cloud(f"/{name.removesuffix('_optical')}/points", name, stamp_ns, xyz)


def _require_space(bag: Path, size: int) -> None:
    with write_errors(bag):
        free = shutil.disk_usage(bag.parent).free
    if size > free:
        raise FileError(
            f"{bag} needs {size / 1e6:,.0f} MB and the disk has {free / 1e6:,.0f} MB free: "
            "lower --duration, --rate or --resolution"
        )


def _resolution(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)[xX×](\d+)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a width and a height, such as 320x240")
    return int(match[1]), int(match[2])
