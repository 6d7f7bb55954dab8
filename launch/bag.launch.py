"""Play a bag in simulated time, and track the people in it."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnProcessIO
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import EnvironmentVariable, LaunchConfiguration

from ellipsoid_perception.recordings import BagReader

HERE = Path(__file__).parent
PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"


def find_topics(context):
    """Take the bag's own cameras, unless the arguments may name some."""
    given = context.launch_configurations
    if given.get("topics") or given.get("params"):
        return []
    with BagReader(Path(given["bag"]).expanduser()) as bag:
        return [SetLaunchConfiguration("topics", ",".join(bag.topics))]


def play_when_ready(context):
    """The tracker's first start compiles for a while, and a short bag would be over by then."""
    given = context.launch_configurations
    command = ["ros2", "bag", "play", str(Path(given["bag"]).expanduser()), "--rate", given["rate"]]
    command += ["--delay", "2", "--disable-keyboard-controls", "--clock", "100"]
    if IfCondition(LaunchConfiguration("loop")).evaluate(context):
        command.append("--loop")
    player = ExecuteProcess(cmd=command, output="screen", on_exit=Shutdown())

    def on_output(event):
        return player if b"[ellipsoid_tracker]: ready" in event.text else None

    return [RegisterEventHandler(OnProcessIO(on_stdout=on_output, on_stderr=on_output))]


def generate_launch_description():
    large_clouds = str(HERE.parent / "config" / "fastdds_large_clouds.xml")
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The ROS 2 bag."),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed of play."),
            DeclareLaunchArgument("loop", default_value="false", description="Whether to repeat."),
            SetEnvironmentVariable(
                PROFILE, EnvironmentVariable(PROFILE, default_value=large_clouds)
            ),
            OpaqueFunction(function=find_topics),
            OpaqueFunction(function=play_when_ready),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(HERE / "track.launch.py")),
                launch_arguments=[("use_sim_time", "true")],
            ),
        ]
    )
