import importlib.util

import pytest


class NeedsRos(pytest.Module):
    def collect(self):
        pytest.skip("rclpy is missing: source a ROS 2 install, or install the `ros` extra")


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makemodule(module_path, parent):
    if importlib.util.find_spec("rclpy") is None:
        return NeedsRos.from_parent(parent, path=module_path)
    return None


@pytest.fixture
def rig():
    """Starts nodes as processes on loopback, talks to them over DDS, and ends them."""
    from tools.loopback import Rig

    with Rig() as rig:
        yield rig
