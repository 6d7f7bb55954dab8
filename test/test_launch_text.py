"""What can be read off the launch files, and so is checked where `launch` is not installed too."""

import ast
import sys

import pytest

from ellipsoid_perception.core.config import SETTINGS
from tools.settings import ROOT

FILES = sorted([*ROOT.glob("launch/*.py"), *ROOT.glob("examples/*.launch.py")])
IN_A_ROS_INSTALL = {"ament_index_python", "launch", "launch_ros", "yaml", *sys.stdlib_module_names}


def nodes_of(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def constant(path, name):
    assignments = (node for node in nodes_of(path) if isinstance(node, ast.Assign))
    return next(node.value for node in assignments if ast.unparse(node.targets[0]) == name)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_it_imports_only_ros_and_touches_neither_the_environment_nor_its_parent(path):
    imports = [node for node in nodes_of(path) if isinstance(node, ast.Import | ast.ImportFrom)]
    names = {alias.name for node in imports for alias in node.names}
    modules = {getattr(node, "module", node.names[0].name).partition(".")[0] for node in imports}
    assert modules <= IN_A_ROS_INSTALL
    assert not names & {"SetEnvironmentVariable", "Shutdown", "os"}


def test_an_argument_that_is_a_parameter_shows_that_parameters_default():
    path = ROOT / "launch" / "track.launch.py"
    arguments = ast.literal_eval(constant(path, "ARGUMENTS"))
    names = {key.value for key in constant(path, "PARAMETERS").keys} - {"use_sim_time"}
    assert names
    assert {n: arguments[n][0] for n in names} == {
        n: str(SETTINGS[n].default).lower() for n in names
    }


def test_every_topic_of_the_rviz_layout_follows_the_nodes_name():
    topics = ast.literal_eval(constant(ROOT / "launch" / "track.launch.py", "RVIZ_TOPICS"))
    layout = (ROOT / "config" / "people.rviz").read_text()
    assert set(topics) == {part.split()[0] for part in layout.split("/ellipsoid_tracker/")[1:]}


def test_the_realsense_example_leaves_all_but_depth_off():
    off = constant(ROOT / "examples" / "two_realsense.launch.py", "UNUSED_STREAMS")
    assert {"color", "infra1", "infra2", "gyro", "accel"} <= set(ast.literal_eval(off))
