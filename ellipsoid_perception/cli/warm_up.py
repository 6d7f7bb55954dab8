"""Compile the kernels for this machine, so that the first start does not wait for that.

Run it after installing, or in an image's build, as the user who will run the tracker.
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(args: argparse.Namespace) -> int:
    from ellipsoid_perception.precompile import precompile_aside
    from ellipsoid_perception.robot.warm_up import warm_up_robot
    from ellipsoid_perception.sensors.depth import DepthCameras
    from ellipsoid_perception.tracker import PeopleTracker

    precompile_aside()
    PeopleTracker().warm_up()
    DepthCameras.warm_up()
    warm_up_robot()
    print("The kernels are compiled.")
    return 0
