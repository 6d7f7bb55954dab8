"""Calibrate live cameras: start it, walk about, and it writes the file and ends."""

from pathlib import Path
from runpy import run_path
from types import SimpleNamespace

from launch import LaunchDescription
from launch.actions import GroupAction, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

track = SimpleNamespace(**run_path(str(Path(__file__).with_name("track.launch.py"))))

ARGUMENTS = {
    "topics": (None, "Cloud or depth-image topics of the cameras, separated by commas."),
    "output": ("calibration.yaml", "The file to write. A picture goes beside it."),
    "initial": ("", "A rough calibration file to start from."),
    "walk_time": ("15", "Seconds for which each of several cameras must see a head."),
    "cloud_scale": ("1", "Metres per unit of the clouds."),
    "namespace": ("", "The node's namespace."),
    "name": ("ellipsoid_calibrator", "The node's name."),
}


def start(context):
    given = context.launch_configurations
    parameters = {
        "topics": track.topic_list(given["topics"]) or [""],
        "output": ParameterValue(given["output"], value_type=str),
        "initial": ParameterValue(given["initial"], value_type=str),
        "walk_time": LaunchConfiguration("walk_time"),
        "cloud_scale": LaunchConfiguration("cloud_scale"),
    }
    calibrator = Node(
        package=track.PACKAGE,
        executable="ellipsoid_calibrator",
        name=given["name"],
        namespace=track.namespace(context),
        parameters=[parameters],
        output="screen",
    )
    return [calibrator]


def generate_launch_description():
    actions = [*track.declarations(ARGUMENTS), OpaqueFunction(function=start)]
    return LaunchDescription([GroupAction(actions)])
