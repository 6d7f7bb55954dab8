"""The launch files under the real `ros2 launch`. They need the package built and sourced."""

import shutil

import psutil
import pytest
from ament_index_python.packages import get_packages_with_prefixes
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from test.cli.test_topics import record_a_robot
from tools.loopback import PATIENCE, ROOT, START_PATIENCE

launch = pytest.importorskip("launch")
pytest.importorskip("ros2launch")

PARENT = """
from launch import LaunchDescription
from launch.actions import ExecuteProcess, GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

def generate_launch_description():
    def track(**arguments):
        return IncludeLaunchDescription({track!r}, launch_arguments=arguments.items())

    return LaunchDescription([
        GroupAction([track(namespace="broken", calibration="/no/such.yaml")]),
        GroupAction([PushRosNamespace("robot"), track(namespace="robot", name="people")]),
    ])
"""


@pytest.fixture(autouse=True)
def installed():
    if "ellipsoid_perception" not in get_packages_with_prefixes():
        pytest.skip("the package is not built with colcon and sourced")


@pytest.fixture
def ros2_launch(rig):
    def start(file, *options, **arguments):
        words = [f"{name}:={value}" for name, value in arguments.items()]
        path = str(ROOT / "launch" / file)
        return rig.spawn(shutil.which("ros2"), "launch", "--noninteractive", *options, path, *words)

    return start


def parameters(rig, node, *names):
    values = rig.call(GetParameters, f"{node}/get_parameters", names=names).values
    return [parameter_value_to_python(value) for value in values]


def planned(file, **arguments):
    """The processes that a launch file would start at once, and the context that it has left."""
    source = launch.launch_description_sources.get_launch_description_from_python_launch_file
    (group,) = source(str(ROOT / "launch" / file)).entities
    context = launch.LaunchContext()
    context.launch_configurations.update(arguments)
    for action in group.get_sub_entities():
        actions = action.execute(context)
        if isinstance(action, launch.actions.OpaqueFunction):
            return [a for a in actions if isinstance(a, launch.actions.ExecuteProcess)], context
    raise AssertionError("it starts nothing")


def test_an_argument_overrides_the_parameter_file_only_if_it_is_given(rig, ros2_launch):
    path = rig.folder / "tracker.yaml"
    path.write_text("/**: {ros__parameters: {use_sim_time: true, web_port: 1, frame_prefix: a}}")
    ros2_launch("track.launch.py", params=path, frame_prefix="7", autostart="false")
    found = parameters(rig, "/ellipsoid_tracker", "use_sim_time", "web_port", "frame_prefix")
    assert found == [True, 1, "7"]


def test_a_parameter_file_that_would_miss_the_node_is_refused(rig, ros2_launch):
    path = rig.folder / "tracker.yaml"
    path.write_text("ellipsoid_tracker: {ros__parameters: {max_range: 4.0}}")
    child = ros2_launch("track.launch.py", params=path, namespace="left")
    assert child.process.wait(PATIENCE) == 1
    assert "write /** in place of the name" in child.log


def test_a_tracker_that_fails_leaves_its_parent_and_its_twin_running(rig, ros2_launch):
    parent = rig.folder / "parent.launch.py"
    parent.write_text(PARENT.format(track=str(ROOT / "launch" / "track.launch.py")))
    child = ros2_launch(parent)
    rig.wait(lambda: "process has died" in child.log and "]: ready" in child.log, START_PATIENCE)
    assert parameters(rig, "/robot/people", "calibration_file") == [""]
    assert child.process.poll() is None


def test_the_demo_runs_in_a_namespace_and_ends_with_its_simulator(rig, ros2_launch):
    records = rig.records("demo/people")
    arguments = {"rviz": "false", "width": 160, "rate": 5, "namespace": "demo", "name": "people"}
    child = ros2_launch("demo.launch.py", **arguments)
    rig.wait(lambda: records, START_PATIENCE)
    assert records[-1]["frame_id"] == "world"
    children = psutil.Process(child.process.pid).children()
    (simulator,) = (each for each in children if "ellipsoid_simulator" in str(each.cmdline()))
    simulator.terminate()
    assert child.process.wait(PATIENCE) == 0


def test_the_calibrator_takes_a_namespace_and_a_name(rig, ros2_launch):
    output = rig.folder / "rig.yaml"
    ros2_launch("calibrate.launch.py", topics="a,b", output=output, namespace="rig", name="walk")
    assert parameters(rig, "/rig/walk", "topics", "walk_time") == [["a", "b"], 15.0]


def test_rviz_is_fixed_on_a_floor_frame_of_the_tracker_unless_it_is_given_one():
    def command(**arguments):
        (rviz, _), context = planned("track.launch.py", rviz="true", namespace="left", **arguments)
        return [launch.utilities.perform_substitutions(context, word) for word in rviz.cmd[1:5]]

    assert command()[2:] == ["-f", "left/ellipsoid_tracker_floor"]
    assert command(fixed_frame="world")[2:] == ["-f", "world"]


def test_a_bag_is_played_once_the_tracker_is_ready_and_without_its_commands(
    rig, ros2_launch, monkeypatch
):
    """Whether or not rosbag2 is installed to play it: launch logs the command either way."""
    monkeypatch.setenv("RCUTILS_CONSOLE_OUTPUT_FORMAT", "{message}")
    bag = record_a_robot(rig.folder / "bag")
    child = ros2_launch("bag.launch.py", "--debug", bag=bag, namespace="replay")
    assert child.process.wait(START_PATIENCE) == 0
    before, _, after = child.log.partition("ros2 bag play")
    assert "] ready" in before
    assert "--read-ahead-queue-size 40 --topics /cam/points /tf_static'" in after.splitlines()[0]


def test_a_bag_that_cannot_be_read_is_refused_with_the_cause(rig, ros2_launch):
    child = ros2_launch("bag.launch.py", bag=rig.folder / "absent")
    assert child.process.wait(PATIENCE) == 1
    assert "absent does not exist" in child.log
