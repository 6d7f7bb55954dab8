"""Two RealSense cameras, as depth images: a fraction of the bytes of their clouds.

ros2 launch two_realsense.launch.py serial1:=_123456789012 serial2:=_210987654321 \\
    calibration:=calibration.yaml rviz:=true
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

# The driver's node starts every stream that it is not told to leave off.
UNUSED_STREAMS = ("color", "infra", "infra1", "infra2", "gyro", "accel")


def driver(number):
    """Publishes /camN/camera/depth/image_rect_raw, in the frame camN_depth_optical_frame."""
    return Node(
        package="realsense2_camera",
        executable="realsense2_camera_node",
        namespace=f"cam{number}",
        name="camera",
        parameters=[
            {
                "camera_name": f"cam{number}",
                "serial_no": LaunchConfiguration(f"serial{number}"),
                **{f"enable_{stream}": False for stream in UNUSED_STREAMS},
                "depth_module.depth_profile": "640x480x30",
            }
        ],
        condition=IfCondition(LaunchConfiguration("drivers")),
    )


def generate_launch_description():
    track = [FindPackageShare("ellipsoid_perception"), "launch", "track.launch.py"]
    topics = "/cam1/camera/depth/image_rect_raw,/cam2/camera/depth/image_rect_raw"
    return LaunchDescription(
        [
            DeclareLaunchArgument("serial1", description="A serial number, after an underscore."),
            DeclareLaunchArgument("serial2", description="The other camera's."),
            DeclareLaunchArgument(
                "drivers", default_value="true", description="false if they run already."
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(PathJoinSubstitution(track)),
                launch_arguments=[("topics", topics)],
            ),
            driver(1),
            driver(2),
        ]
    )
