"""Takes a toy robot down each compiled path, so that no frame waits for the compiler."""

import numpy as np

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.results import Ellipsoid, Person
from ellipsoid_perception.robot.backgrounds import RobotShadow
from ellipsoid_perception.robot.clearances import ClearanceMonitor
from ellipsoid_perception.robot.description import read_urdf
from ellipsoid_perception.robot.mask import on_surface, robot_mask
from ellipsoid_perception.robot.model import PosedRobot, RobotModel
from ellipsoid_perception.scene.background.foreground import ForegroundExtractor
from ellipsoid_perception.scene.warm_up import warm_up_frames
from ellipsoid_perception.sensors.scan import as_xyz

_BALL = (
    '<robot><link name="ball"><collision><geometry><sphere radius="0.3"/></geometry></collision>'
    "</link></robot>"
)


def warm_up_robot() -> None:
    """Compile the robot's kernels, or load them from the cache."""
    model, config = RobotModel.from_links(read_urdf(_BALL)), Config()
    extractor, shadow, poses = ForegroundExtractor(config), RobotShadow(), np.eye(4)[None].copy()
    robot = PosedRobot(model, poses, poses, 0.0)
    learned, ball = False, Ellipsoid("part", np.zeros(3), np.ones(3), np.eye(4)[3], 0.1, 1.0)
    for clouds, stamp_ns in warm_up_frames():
        (cloud,) = clouds.values()
        if not isinstance(cloud, np.ndarray):
            continue
        raw = as_xyz(cloud)
        points = extractor.extract(raw, stamp_ns).points
        # It stands in the background while that is learned, and then leaves.
        poses[0, :3, 3] = raw[len(raw) // 2] * (0.3 if learned else 1.0)
        learned = extractor.learned
        shadow.update(extractor, raw, robot, stamp_ns)
        if len(points):
            points = points[~robot_mask(robot, points, config)]
            person = Person(1, np.zeros(3), np.zeros(3), 1.0, "unknown", 1.0, (ball,), points)
            ClearanceMonitor().update(robot, [person], points, stamp_ns, config)
            shadow.fills_hole(points[on_surface(points, config.voxel_size)])
