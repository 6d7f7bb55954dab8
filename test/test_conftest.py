"""No test goes missing in silence."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# What launch_testing's plugin does to each module.
IMPORTING_PLUGIN = """
import runpy

def pytest_pycollect_makemodule(module_path):
    runpy.run_path(str(module_path))
"""
PASSING = "def test_it():\n    assert True\n"
SKIPPING = "import pytest\npytest.importorskip('no_such_package')\n" + PASSING


@pytest.mark.parametrize(
    ("node", "other", "status"), [(PASSING, SKIPPING, 0), (SKIPPING, PASSING, 1)]
)
def test_a_skip_stays_in_its_module_and_fails_ci_if_that_is_the_nodes(
    tmp_path, node, other, status
):
    folder = tmp_path / "test" / "ros" / "nodes"
    folder.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path / "test")
    (tmp_path / "importing.py").write_text(IMPORTING_PLUGIN)
    (folder / "test_tracker.py").write_text(node)
    (folder / "test_other.py").write_text(other)
    command = [sys.executable, "-m", "pytest", "-p", "importing", "--require-node-tests"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "1 passed, 1 skipped" in run.stdout
    assert run.returncode == status
