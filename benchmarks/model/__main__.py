"""People who are close or carry a load, among furniture that was not trained on, as Markdown."""

import logging
import sys

from benchmarks.command import run_cases
from benchmarks.model.cases import carriers, close

if __name__ == "__main__":
    logging.disable(logging.WARNING)  # that a camera sees no floor
    sys.exit(run_cases(__doc__, {}, {"close": close, "carriers": carriers}))
