"""Play a bag's cameras in simulated time, and track the people in them.

It takes the arguments of track.launch.py too.
"""

import subprocess
from pathlib import Path
from runpy import run_path
from types import SimpleNamespace

from launch.actions import ExecuteProcess
from launch.conditions import IfCondition
from launch_ros.substitutions import ExecutableInPackage

track = SimpleNamespace(**run_path(str(Path(__file__).with_name("track.launch.py"))))

ARGUMENTS = {
    "bag": (None, "The ROS 2 bag."),
    "rate": ("1.0", "Speed of play."),
    "loop": ("false", "Whether to repeat."),
}
READ_AHEAD = 40  # messages; rosbag2's own 1,000 would be gigabytes of clouds


def bag_topics(context, bag):
    """The cameras' topics, and all that are to be played: no recorded command reaches a robot."""
    command = [ExecutableInPackage("ellipsoid-perception", track.PACKAGE).perform(context)]
    command += ["topics", bag, *(f"--config={path}" for path in track.parameter_files(context))]
    if topics := track.topic_list(track.argument(context, "topics")):
        command += ["--topics", *topics]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        raise RuntimeError(result.stderr.strip())
    rows = [line.split(maxsplit=1) for line in result.stdout.splitlines()]
    return [topic for role, topic in rows if role == "camera"], [topic for _, topic in rows]


def start(context):
    given = context.launch_configurations
    bag = str(Path(given["bag"]).expanduser())
    cameras, played = bag_topics(context, bag)
    given.update(topics=",".join(cameras), use_sim_time="true")
    processes = track.nodes(context)
    tracker = processes[-1]

    command = ["ros2", "bag", "play", bag, "--rate", given["rate"], "--clock", "100"]
    command += ["--delay", "2", "--disable-keyboard-controls"]
    command += ["--loop"] if IfCondition(given["loop"]).evaluate(context) else []
    command += ["--read-ahead-queue-size", str(READ_AHEAD), "--topics", *played]
    player = ExecuteProcess(cmd=command, output="screen")
    # The tracker's first start compiles for a while, and a short bag would be over by then.
    ready = f"{track.node_name(context)}/wait_until_ready"
    waiter = ExecuteProcess(
        cmd=["ros2", "service", "call", ready, "std_srvs/srv/Trigger"],
        name="wait_until_ready",
        on_exit=lambda event, _: [player] if event.returncode == 0 else [track.ending(everything)],
    )
    everything = [*processes, waiter, player]
    ends = [track.end_with(leader, everything) for leader in (tracker, player)]
    return [*ends, *processes, waiter]


def generate_launch_description():
    return track.description(ARGUMENTS, start)
