"""The checks of a sensor's health: what they find, what they make up, and what they cost.

Real recordings are read from the folder that ELLIPSOID_TEST_DATA names.
"""

import logging
import sys

from benchmarks.command import run_cases
from benchmarks.health import cases

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    real = {"real_sound": cases.real_sound, "real_mistakes": cases.real_mistakes}
    simulated = {
        "lost_sight": cases.lost_sight,
        "mistakes": cases.mistakes,
        "mirrored": cases.mirrored,
        "sound": cases.sound,
        "cost": cases.cost,
    }
    sys.exit(run_cases(__doc__, real, simulated))
