"""Whether people are conserved, predicted and known again, as Markdown. It needs `training`.

Motion capture is read from the folder that ELLIPSOID_TEST_DATA names.
"""

import sys

from benchmarks.command import run_cases
from benchmarks.tracking import crowds, prediction, stories

if __name__ == "__main__":
    sys.exit(
        run_cases(
            __doc__,
            {"prediction": prediction.prediction},
            {
                "exits": stories.exits,
                "covered": stories.covered,
                "left_behind": stories.left_behind,
                "nobody": stories.nobody,
                "returns": stories.returns,
                "crowds": crowds.crowds,
            },
        )
    )
