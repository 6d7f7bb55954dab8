import subprocess
import sys

PROGRAM = """
import gc
from numba.core.dispatcher import Dispatcher
from benchmarks.robot.runs import CellRun

def compiled():
    kernels = (each for each in gc.get_objects() if isinstance(each, Dispatcher))
    ours = [k for k in kernels if k.py_func.__module__.startswith("ellipsoid_perception.robot")]
    return {(k.__name__, str(s)) for k in ours for s in k.signatures}

from ellipsoid_perception.robot.warm_up import warm_up_robot
warm_up_robot()
before = compiled()
for layout in ("cameras", "fused"):
    run = CellRun("visit", layout=layout, resolution=(160, 120), settings={"background_time": 1})
    for time in (*(n / 10 for n in range(11)), 8.0, 8.2, 8.4, 8.6):
        frame = run.tracker.update(*run.inputs(time))
    assert frame.clearances
print(compiled() - before)
"""


def test_after_the_warm_up_no_frame_waits_for_the_robots_kernels(request):
    command = [sys.executable, "-c", PROGRAM]
    run = subprocess.run(command, cwd=request.config.rootpath, capture_output=True, text=True)
    assert run.stdout.strip() == "set()", run.stderr
