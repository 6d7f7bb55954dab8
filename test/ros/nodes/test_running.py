import signal
import subprocess
import sys

import psutil
import pytest

from tools.loopback import PATIENCE


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_running_node_cleanly(rig, how):
    node = rig.start("tracker")
    assert node.stop(how) == 0
    assert "Traceback" not in node.log


def test_ctrl_c_ends_a_starting_node_cleanly(rig):
    node = rig.launch("tracker")
    process = psutil.Process(node.process.pid)
    rig.wait(lambda: any("numpy" in region.path for region in process.memory_maps()))
    assert node.stop(signal.SIGINT) == 0
    assert "Traceback" not in node.log


@pytest.mark.parametrize(
    ("parameters", "remedy"),
    [
        ({"calibration_file": "/no/such/file.yaml"}, "/no/such/file.yaml"),
        ({"topics": "/a, /b"}, "write a list"),
        ({"publish_calibration": True}, "without calibration_file"),
        ({"voxel_size": 3}, "from 0.015 to 0.06"),
        ({"watch_points": [1, 2.5, 0]}, "write [1.0, 2.5]"),
    ],
)
def test_a_mistake_at_start_gives_one_message(rig, parameters, remedy):
    node = rig.launch("tracker", **parameters)
    assert node.process.wait(PATIENCE) == 1
    (message,) = (line for line in node.log.splitlines() if line.startswith("error: "))
    assert remedy in message
    assert "Traceback" not in node.log


def test_the_entry_points_leave_numpy_to_be_imported_with_one_thread(monkeypatch):
    for library in ("OPENBLAS", "OMP"):
        monkeypatch.delenv(f"{library}_NUM_THREADS", raising=False)
    code = (
        "from ellipsoid_perception.ros.executables import tune_process; tune_process();"
        "import psutil, scipy.linalg; print(psutil.Process().num_threads())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "1"
