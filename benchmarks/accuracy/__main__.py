"""The tracker's accuracy on real and simulated recordings, on default settings, as Markdown.

Real recordings are read from the folder that ELLIPSOID_TEST_DATA names.
"""

import argparse
import sys
from typing import Any

import yaml

from benchmarks.accuracy import actions, body, events, joints, people, real, tracks
from benchmarks.real_data import data_folder
from benchmarks.scoring import Effort
from benchmarks.table import HEADER, Row
from ellipsoid_perception.core.config import Config, ConfigError

REAL = {
    "corridor": real.corridor_counts,
    "corridor_head_body": real.corridor_head_body,
    "corridor_alone": real.corridor_alone,
    "corridor_fused": real.corridor_fused,
    "people": people.people,
    "actions": actions.actions,
    "joints": joints.joints,
    "robot_cell": real.robot_cell,
    "single_frames": real.single_frames,
}
SIMULATED = {
    "head": body.head_six_part,
    "head_head_body": body.head_head_body,
    "warm_start": body.warm_start,
    "distance": body.distance,
    "still": body.still,
    "passing": tracks.passing,
    "crowd": tracks.crowd,
    "touching": tracks.touching,
    "occlusion": tracks.occlusion,
    "startup": tracks.startup,
    "moving_camera": tracks.moving_camera,
    "carry": tracks.carry,
    "falls": events.falls,
    "lookalikes": events.lookalikes,
    "rest": events.rest,
    "moved_chair": events.moved_chair,
    "things": events.things,
}
_FAULTS_SHOWN = 40  # for each row


def measure(name: str, effort: Effort) -> list[Row]:
    """The rows of one case."""
    if name in SIMULATED:
        return SIMULATED[name](effort)
    if not data_folder().is_dir():
        return [Row(name.replace("_", " "), "not run: set ELLIPSOID_TEST_DATA to the recordings")]
    return REAL[name](data_folder(), effort)


def main() -> int:
    """Print the table as it is measured. The exit status is 1 if a target is missed."""
    names = [*REAL, *SIMULATED]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(names)}")
    parser.add_argument("--seed", type=int, default=0, help="the first simulated scene's seed")
    parser.add_argument("--quick", action="store_true", help="fewer and shorter simulated runs")
    parser.add_argument("--verbose", action="store_true", help="list the failing frames and seeds")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=_setting,
        metavar="KEY=VALUE",
        help="depart from a default; refine_calibration=false saves seconds in every run",
    )
    args = parser.parse_args()
    if unknown := [name for name in args.cases if name not in names]:
        parser.error(f"there is no case {unknown[0]!r}: choose from {', '.join(names)}")

    effort = Effort(args.seed, args.quick, dict(args.set))
    if effort.settings:
        print(f"Not on default settings: {effort.settings}\n")
    print(HEADER)
    missed = False
    for name in args.cases or names:
        for row in measure(name, effort):
            print(row, flush=True)
            missed |= row.met is False
            if args.verbose and row.faults:
                stride = -(-len(row.faults) // _FAULTS_SHOWN)
                note = [f"(one in {stride} of {len(row.faults)})"] if stride > 1 else []
                print("", *row.faults[::stride], *note, sep="\n    ", file=sys.stderr)
    return int(missed)


def _setting(text: str) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    setting = key, yaml.safe_load(value)
    try:
        Config.from_mapping(dict([setting]))
    except ConfigError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return setting


if __name__ == "__main__":
    sys.exit(main())
