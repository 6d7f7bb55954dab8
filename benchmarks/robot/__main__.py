"""A simulated work cell on default settings, as Markdown. The case `approach` needs rclpy."""

import sys

from benchmarks.command import run_cases
from benchmarks.robot import cases
from benchmarks.scoring import Effort
from benchmarks.table import Row


def approach(effort: Effort) -> list[Row]:
    from benchmarks.robot import live

    return live.approach(effort)


if __name__ == "__main__":
    simulated = [cases.alone, cases.beside, cases.touch, cases.frame_time, cases.loading, approach]
    sys.exit(run_cases(__doc__, {}, {case.__name__: case for case in simulated}))
