"""Takes a toy robot down each compiled path, so that no frame waits for the compiler."""

import numpy as np

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.robot.backgrounds import RobotShadow
from ellipsoid_perception.robot.description import read_urdf
from ellipsoid_perception.robot.mask import on_surface, robot_mask
from ellipsoid_perception.robot.model import PosedRobot, RobotModel
from ellipsoid_perception.scene.foreground import ForegroundExtractor
from ellipsoid_perception.scene.warm_up import warm_up_frames
from ellipsoid_perception.sensors.scan import as_xyz

_BALL = (
    '<robot><link name="ball"><collision><geometry><sphere radius="0.1"/></geometry></collision>'
    "</link></robot>"
)


def warm_up_robot() -> None:
    """Compile the robot's kernels, or load them from the cache."""
    model, config = RobotModel.from_links(read_urdf(_BALL)), Config()
    extractor, shadow, poses = ForegroundExtractor(config), RobotShadow(), np.eye(4)[None].copy()
    robot = PosedRobot(model, poses, poses, 0.0)
    for clouds, stamp_ns in warm_up_frames():
        (cloud,) = clouds.values()
        if not isinstance(cloud, np.ndarray):
            continue
        raw = as_xyz(cloud)
        points = extractor.extract(raw, stamp_ns).points
        poses[0, :3, 3] = raw[len(raw) // 2]  # so that it is in the background
        shadow.update(extractor, raw, robot, stamp_ns)
        if len(points):
            robot.nearest(points[~robot_mask(robot, points, config)])
            shadow.fills_hole(points[on_surface(points, config.voxel_size)])
