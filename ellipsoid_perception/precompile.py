"""Compiling on a second core, so that the first start on a machine takes half as long.

Run as a program, it fills the kernel cache: first with the kernels that follow people, which a
tracker that has just started needs last, and then with all the others.
"""

import atexit
import os
import subprocess
import sys
from functools import cache

from ellipsoid_perception.body.articulated import run_articulated_em
from ellipsoid_perception.core.kernels import is_cached
from ellipsoid_perception.scene.warm_up import warm_up_foregrounds
from ellipsoid_perception.tracker import PeopleTracker


@cache
def precompile_aside() -> None:
    """Start this program, if the cache is empty and there is a core for it. It ends with ours."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (cores or 1) > 1 and not is_cached(run_articulated_em):
        # Whatever fails there is compiled here, and says why.
        quiet = subprocess.DEVNULL
        command = [sys.executable, "-m", __name__]
        atexit.register(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet).kill)


if __name__ == "__main__":
    tracker = PeopleTracker(config={"min_confidence": 0.0})
    for frame in warm_up_foregrounds():
        tracker.update(*frame)
    tracker.warm_up()
