import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

# In a ROS install, pytest's launch_testing plugin has swapped in loggers that caplog cannot hear.
logging.setLoggerClass(logging.Logger)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

_NODE_TESTS = "test/ros/nodes/test_tracker.py"


def pytest_addoption(parser):
    parser.addoption(
        "--require-node-tests", action="store_true", help="fail unless the node's tests have run"
    )


@pytest.hookimpl(hookwrapper=True)
def pytest_pycollect_makemodule(module_path, parent):
    """Confine a module's skip to that module.

    launch_testing's plugin imports each module while its folder is collected, where a skip would
    silently take the whole folder with it.
    """
    outcome = yield
    if outcome.excinfo and outcome.excinfo[0] is pytest.skip.Exception:
        outcome.force_result(pytest.Module.from_parent(parent, path=module_path))


def pytest_sessionfinish(session):
    if not session.config.getoption("--require-node-tests"):
        return
    terminal = session.config.pluginmanager.get_plugin("terminalreporter")
    if not any(each.nodeid.startswith(_NODE_TESTS) for each in terminal.stats.get("passed", ())):
        terminal.write_line(f"\nno test of {_NODE_TESTS} has passed: is rclpy installed?", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ELLIPSOID_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no recordings in {folder}: set ELLIPSOID_TEST_DATA to their folder")
    return folder
