"""The command line of the benchmarks that score the tracker."""

import argparse
import logging
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from benchmarks.real_data import data_folder
from benchmarks.scoring import Effort
from benchmarks.table import HEADER, Row
from ellipsoid_perception.core.config import Config, ConfigError

Cases = Mapping[str, Callable[[Effort], list[Row]]]
RealCases = Mapping[str, Callable[[Path, Effort], list[Row]]]
_FAULTS_SHOWN = 40  # for each row


def _measure(name: str, effort: Effort, real: RealCases, simulated: Cases) -> list[Row]:
    """The rows of one case."""
    if name in simulated:
        return simulated[name](effort)
    if not data_folder().is_dir():
        return [Row(name.replace("_", " "), "not run: set ELLIPSOID_TEST_DATA to the recordings")]
    return real[name](data_folder(), effort)


def run_cases(description: str, real: RealCases, simulated: Cases) -> int:
    """Print the table as it is measured. The exit status is 1 if a target is missed."""
    names = [*real, *simulated]
    parser = argparse.ArgumentParser(description=description)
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

    logging.getLogger("ellipsoid_perception.alarms").setLevel(logging.CRITICAL)
    effort = Effort(args.seed, args.quick, dict(args.set))
    if effort.settings:
        print(f"Not on default settings: {effort.settings}\n")
    print(HEADER)
    missed = False
    for name in args.cases or names:
        for row in _measure(name, effort, real, simulated):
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
