"""Two simulated cameras, the tracker and RViz. It takes the arguments of track.launch.py too."""

from pathlib import Path
from runpy import run_path
from types import SimpleNamespace

from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

track = SimpleNamespace(**run_path(str(Path(__file__).with_name("track.launch.py"))))

ARGUMENTS = {
    "scene": ("walk", "What happens: a scene of `ellipsoid-perception simulate`."),
    "width": ("640", "Width of the cameras' images, in pixels."),
    "rate": ("30", "Clouds per camera and second."),
    "rviz": ("true", "Whether to start RViz."),
}


def start(context):
    context.launch_configurations["topics"] = "cam1/points,cam2/points"
    if context.launch_configurations.get("scene") == "cell":
        context.launch_configurations["robot_description_topic"] = "robot_description"
    *viewers, tracker = track.nodes(context)
    simulator = Node(
        package=track.PACKAGE,
        executable="ellipsoid_simulator",
        namespace=track.namespace(context),
        parameters=[
            {name: LaunchConfiguration(name) for name in ("scene", "width", "rate")},
            {"speed_topic": f"{track.node_name(context)}/speed_scale"},
        ],
        output="screen",
    )
    processes = [*viewers, tracker, simulator]
    return [track.end_with(tracker, processes), track.end_with(simulator, processes), *processes]


def generate_launch_description():
    return track.description(ARGUMENTS, start)
