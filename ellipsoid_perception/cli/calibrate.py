"""Find the cameras' poses from a recording, and draw a plan of the room.

One camera needs only some floor in view. Several need someone who walks about. No first guess is
needed. With --initial, a rough calibration is refined and its world frame is kept, by the static
scene alone if nobody is in the bag.
"""

import argparse
from pathlib import Path

from ellipsoid_perception.core.files import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, metavar="BAG", help="a bag, or one camera's cloud files or depth PNGs")
    add("--output", type=Path, required=True, metavar="F", help="the calibration file to write")
    add("--initial", type=Path, metavar="F", help="a rough calibration to start from")
    add("--preview", type=Path, metavar="F", help="the picture (default: the output, as .png)")
    add("--topics", nargs="+", metavar="T", help="clouds or depth images (default: each camera's)")
    add("--config", type=Path, metavar="F", help="the node's parameter file, for units and zones")


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from ellipsoid_perception.calibration.file import load_calibration
    from ellipsoid_perception.calibration.walk import OutputPaths, WalkRecorder
    from ellipsoid_perception.core.config import Config
    from ellipsoid_perception.core.errors import InputError
    from ellipsoid_perception.core.parameter_file import load_config
    from ellipsoid_perception.recordings import open_recording

    config = load_config(args.config) if args.config else Config()
    initial = load_calibration(args.initial) if args.initial else None
    bag = open_recording(
        args.bag,
        args.topics or (),
        usual_topics=config.topics,
        sensors=initial.poses if initial else (),
        depth_unit=config.depth_unit,
    )
    outputs = OutputPaths.checked(
        args.output, args.preview, [*bag.files, args.initial, args.config]
    )

    with bag:
        recorder = WalkRecorder(bag.topics, config)
        # disable=None hides the bar unless standard error is a terminal.
        with tqdm(bag, total=bag.count, unit=" clouds", disable=None, leave=False) as clouds:
            for arrival_ns, topic, cloud in clouds:
                if isinstance(cloud, InputError):
                    recorder.refuse(topic, cloud)
                else:
                    recorder.add(cloud, arrival_ns)
    for line in recorder.calibrate(outputs, initial, bag.transforms):
        print(printable(line))
    return 0
