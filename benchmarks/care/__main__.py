"""The alarms of a care room on default settings, as Markdown. It needs the `training` extra.

Motion capture is read from the folder that ELLIPSOID_TEST_DATA names.
"""

import sys

from benchmarks.care import cases
from benchmarks.command import run_cases

if __name__ == "__main__":
    sys.exit(
        run_cases(
            __doc__,
            {"lying_down": cases.lying_down, "everyday": cases.everyday},
            {"falls": cases.physical_falls, "resting": cases.resting},
        )
    )
