"""A cached kernel is compiled again when, and only when, something built into it has changed."""

import os
import subprocess
import sys

import pytest

HEADER = "import numpy as np\nfrom ellipsoid_perception.core.kernels import inner_kernel, kernel\n"
# `top` calls `middle` through its module, and `middle` calls `bottom`.
MODULES = {
    "__init__": "",
    "constants": "BASE = 5\nTABLE = np.arange(2000)\nUNUSED = 1",
    "derived": "from toy.constants import BASE\nSCALE = 2 * BASE",
    "bottom": (
        "from toy.constants import TABLE\nfrom toy.derived import SCALE\n"
        "@inner_kernel\ndef bottom(x): return SCALE * x + TABLE[1000]"
    ),
    "middle": "from toy.bottom import bottom\n@kernel\ndef middle(x): return bottom(x)",
    "unrelated": "@kernel\ndef unrelated(x): return x + 1",
    "top": (
        "from toy import middle\nfrom toy.unrelated import unrelated\n"
        "@kernel\ndef top(x): return middle.middle(x)"
    ),
}
PROGRAM = (
    "from ellipsoid_perception.core.kernels import is_cached; from toy.top import top; "
    "print(int(is_cached(top)), top(1), sum(top.stats.cache_hits.values()))"
)


@pytest.fixture
def toy(tmp_path):
    folder = tmp_path / "toy"
    folder.mkdir()
    for name, text in MODULES.items():
        (folder / f"{name}.py").write_text(f"{HEADER}{text}\n")
    assert run(folder) == (1010, "compiled")
    return folder


def run(folder):
    """What `top(1)` gives in a new process, and where its code came from."""
    path = os.pathsep.join([str(folder.parent), *sys.path])
    command = [sys.executable, "-B", "-c", PROGRAM]
    foreseen, value, hits = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": path}
    ).split()
    assert foreseen == hits
    return int(value), "cached" if int(hits) else "compiled"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_to_a_kernel_or_a_constant_reaches_callers_in_other_files(toy):
    edit(toy / "bottom.py", "SCALE * x", "-SCALE * x")
    assert run(toy) == (990, "compiled")
    edit(toy / "constants.py", "BASE = 5", "BASE = 7")
    assert run(toy) == (986, "compiled")
    edit(toy / "constants.py", "UNUSED = 1", "TABLE[1000] = 0")
    assert run(toy) == (-14, "compiled")
    assert run(toy) == (-14, "cached")


def test_an_edit_to_what_a_kernel_does_not_use_keeps_its_cache(toy):
    edit(toy / "unrelated.py", "x + 1", "x + 2")
    edit(toy / "constants.py", "UNUSED = 1", "UNUSED = 2")
    assert run(toy) == (1010, "cached")
