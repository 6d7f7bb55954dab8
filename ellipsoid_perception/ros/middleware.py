"""What each ROS middleware needs to carry large clouds."""

import os
from importlib.metadata import PackageNotFoundError, version

from rclpy.utilities import get_rmw_implementation_identifier

# The first major versions of rclpy in Iron, and in Kilted, which brought Fast DDS 3.
_IRON, _KILTED = 4, 9

NO_TF = (
    "TF cannot be read, since the package tf2_msgs is not installed: run in a sourced ROS that has "
    "it, or give the poses in calibration_file"
)


def profile_variable() -> str:
    """The environment variable in which this distribution's Fast DDS expects its profile."""
    return f"{'FASTDDS' if _rclpy_major() >= _KILTED else 'FASTRTPS'}_DEFAULT_PROFILES_FILE"


def large_clouds_remedy() -> str:
    """What to do where clouds are published but lost on the way."""
    middleware = get_rmw_implementation_identifier()
    if "cyclone" in middleware:
        return "raise the receive buffer: sudo sysctl -w net.core.rmem_max=2147483647"
    if "fastrtps" not in middleware:
        return "subscribe to the depth image instead"
    # Humble adds a loopback transport to the profile's own, which would still reach the network.
    confined = _rclpy_major() < _IRON and os.environ.get("ROS_LOCALHOST_ONLY") == "1"
    profile = "fastdds_loopback.xml" if confined else "fastdds_large_clouds.xml"
    return f"start its driver with {profile_variable()} set to the profile {profile}"


def _rclpy_major() -> int:
    try:
        return int(version("rclpy").partition(".")[0])
    except PackageNotFoundError:  # A build from source may leave no metadata.
        return _IRON
