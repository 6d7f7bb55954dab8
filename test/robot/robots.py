"""Small URDFs, and distances to them."""

import numpy as np

from ellipsoid_perception.robot.description import read_urdf
from ellipsoid_perception.robot.model import PosedRobot, RobotModel


def shape(geometry, tag="collision", xyz="0 0 0", rpy="0 0 0"):
    return f'<{tag}><origin xyz="{xyz}" rpy="{rpy}"/><geometry><{geometry}/></geometry></{tag}>'


def one_link(*shapes):
    return f'<robot name="r"><link name="base">{"".join(shapes)}</link></robot>'


def joint(kind, parent, child, xyz="0 0 0", more=""):
    return (
        f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}"/><axis xyz="0 0 1"/>{more}</joint>'
    )


def at_origin(description, attachments=()):
    model = RobotModel.from_links(read_urdf(str(description))).carrying(attachments)
    poses = np.tile(np.eye(4), (len(model.parts), 1, 1))
    return PosedRobot(model, poses, poses, 0.0)


def gap(robot, *point):
    return robot.nearest(np.array([point]))[0]
