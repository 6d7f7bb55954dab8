"""Track people in live cameras. With no arguments, the tracker finds the cameras itself.

Launch files run in the Python of `ros2`, so they import only what a ROS install has. The other
launch files use the functions of this one.
"""

import re
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnProcessExit
from launch.events.process import ShutdownProcess
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE, EXECUTABLE = "ellipsoid_perception", "ellipsoid_tracker"
ARGUMENTS = {
    "topics": ("", "Cloud or depth-image topics, separated by commas."),
    "calibration": ("", "The calibration file. Without one, poses come from TF."),
    "params": ("", "A parameter file, such as a copy of config/tracker.yaml."),
    "robot_description_topic": ("", "The latched topic of a robot's URDF, to subtract it."),
    "namespace": ("", "The node's namespace."),
    "name": ("ellipsoid_tracker", "The node's name."),
    "rviz": ("false", "Whether to start RViz."),
    "fixed_frame": ("world", "RViz's fixed frame. Unless given, the floor under the results."),
    "use_sim_time": ("false", "Whether to follow /clock."),
    "autostart": ("true", "false leaves configuring and activating to a lifecycle manager."),
    "frame_prefix": ("auto", "Put before the names of people's frames; auto is the namespace."),
    "publish_calibration": ("false", "Whether to publish the calibration on /tf_static."),
    "web": ("false", "Whether to serve a live view to browsers."),
    "web_host": ("127.0.0.1", "The address on which the view listens; 0.0.0.0 for all."),
    "web_port": ("8080", "The view's port."),
    "mqtt": ("false", "Whether to pass alarms to the MQTT broker that `params` names."),
}
# The arguments that are parameters of the same name. Only one that is given overrides the file.
PARAMETERS = {
    "use_sim_time": bool,
    "autostart": bool,
    "frame_prefix": str,
    "publish_calibration": bool,
    "robot_description_topic": str,
    "web": bool,
    "web_host": str,
    "web_port": int,
}
RVIZ_TOPICS = ("markers", "people_points", "obstacles", "poses", "robot_points")


def argument(context, name):
    return context.launch_configurations.get(name, ARGUMENTS[name][0])


def topic_list(text):
    return re.findall(r"[^\s,\[\]'\"]+", text)


def namespace(context):
    """The absolute namespace. A parent's own `namespace`, which it has pushed, counts once."""
    pushed = context.launch_configurations.get("ros_namespace", "").rstrip("/")
    own = argument(context, "namespace")
    if own.startswith("/"):
        return own.rstrip("/") or "/"
    own = own.rstrip("/")
    return (pushed if not own or pushed.endswith(f"/{own}") else f"{pushed}/{own}") or "/"


def node_name(context):
    return f"{namespace(context).rstrip('/')}/{argument(context, 'name')}"


def parameter_files(context):
    """The file that `params` names. launch_ros would pass over a mistake in silence."""
    if not argument(context, "params"):
        return []
    path = Path(argument(context, "params")).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"there is no parameter file {path}: correct params:=")
    sections = {f"/{key}".replace("//", "/") for key in yaml.safe_load(path.read_bytes()) or ()}
    if sections == {f"/{EXECUTABLE}"} and node_name(context) not in sections:
        raise ValueError(
            f"{path} is addressed to /{EXECUTABLE}, and the node is {node_name(context)}: "
            "write /** in place of the name"
        )
    return [path]


def nodes(context):
    """RViz and the MQTT node if they are asked for, and then the tracker.

    RViz is first: were it missing, launch would fail and leave earlier nodes running.
    """
    given, name = context.launch_configurations, node_name(context)
    overrides = {
        key: ParameterValue(LaunchConfiguration(key), value_type=kind)
        for key, kind in PARAMETERS.items()
        if key in given
    }
    if topics := topic_list(argument(context, "topics")):
        overrides["topics"] = topics
    if calibration := argument(context, "calibration"):
        overrides["calibration_file"] = str(Path(calibration).expanduser())
    viewers = []
    if IfCondition(argument(context, "rviz")).evaluate(context):
        if "fixed_frame" not in given:
            overrides["floor_frame"] = f"{name.lstrip('/')}_floor"
        layout = Path(get_package_share_directory(PACKAGE)) / "config" / "people.rviz"
        fixed_frame = overrides.get("floor_frame", argument(context, "fixed_frame"))
        viewers.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace(context),
                arguments=["-d", str(layout), "-f", fixed_frame],
                parameters=[{"use_sim_time": overrides.get("use_sim_time", False)}],
                remappings=[(f"/{EXECUTABLE}/{topic}", f"{name}/{topic}") for topic in RVIZ_TOPICS],
            )
        )
    if IfCondition(argument(context, "mqtt")).evaluate(context):
        viewers.append(
            Node(
                package=PACKAGE,
                executable="ellipsoid_mqtt",
                name=f"{argument(context, 'name')}_mqtt",
                namespace=namespace(context),
                parameters=[*parameter_files(context), {"tracker": name}],
                output="screen",
            )
        )
    tracker = Node(
        package=PACKAGE,
        executable=EXECUTABLE,
        name=argument(context, "name"),
        namespace=namespace(context),
        parameters=[*parameter_files(context), *([overrides] if overrides else [])],
        output="screen",
    )
    return [*viewers, tracker]


def ending(processes):
    """The action that ends `processes`. `Shutdown` would end an including launch file too."""
    return EmitEvent(event=ShutdownProcess(process_matcher=lambda action: action in processes))


def end_with(leader, processes):
    return RegisterEventHandler(OnProcessExit(target_action=leader, on_exit=[ending(processes)]))


def declarations(table):
    return [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in table.items()
    ]


def description(own_arguments, start):
    """The actions of `start`, which sees `own_arguments` and those of `ARGUMENTS` that are given.

    The group keeps the defaults from a parent, whose next include would take them as given.
    """
    others = {name: row for name, row in ARGUMENTS.items() if name not in own_arguments}
    actions = [*declarations(own_arguments), OpaqueFunction(function=start), *declarations(others)]
    return LaunchDescription([GroupAction(actions)])


def start(context):
    processes = nodes(context)
    return [end_with(processes[-1], processes), *processes]


def generate_launch_description():
    return description({}, start)
