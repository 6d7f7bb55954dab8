"""List the topics of a bag that tracking needs.

Each line is `camera TOPIC`, or `support TOPIC` for TF and camera_info.
"""

import argparse
from pathlib import Path

from ellipsoid_perception.core.files import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, metavar="BAG", help="a ROS 2 or ROS 1 bag")
    add("--topics", nargs="+", metavar="T", help="clouds or depth images (default: each camera's)")
    add("--config", type=Path, metavar="F", help="the node's parameter file, for its topics")


def run(args: argparse.Namespace) -> int:
    from ellipsoid_perception.core.parameter_file import load_config
    from ellipsoid_perception.recordings import BagReader

    usual = load_config(args.config).topics if args.config else ()
    with BagReader(args.bag, args.topics or (), usual_topics=usual) as bag:
        for role, topics in (("camera", bag.topics), ("support", bag.support_topics)):
            for topic in topics:
                print(role, printable(topic))
    return 0
