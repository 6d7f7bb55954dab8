import math

import numpy as np
import pytest

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.robot.cell import RobotCell
from ellipsoid_perception.robot.locator import LinkLocator
from ellipsoid_perception.sensors.transforms import TransformTree
from test.messages import EPOCH, ROS2, header, make, pose, tf_message
from test.robot.robots import joint, shape

MS = 10**6
BALL = shape('sphere radius="0.02"')
MIMIC = '<mimic joint="to_arm" multiplier="0.1" offset="0.5"/>'
URDF = f"""<robot>
  <link name="base">{BALL}</link><link name="arm">{BALL}</link>
  <link name="finger">{BALL}</link><link name="camera"/>
  {joint("continuous", "base", "arm", "0 0 1")}
  {joint("prismatic", "arm", "finger", "1 0 0", MIMIC)}
  {joint("fixed", "arm", "camera", "0 2 0")}
</robot>"""


def locator(tree=None, **settings):
    cell = RobotCell(Config(robot_description=URDF, **settings))
    return cell, LinkLocator(cell, tree or TransformTree())


def turned(angle, stamp):
    values = {"position": np.array([angle]), "velocity": np.empty(0), "effort": np.empty(0)}
    return make(ROS2, "sensor_msgs/JointState", header=header(stamp, ""), name=["to_arm"], **values)


def test_joint_states_and_the_base_place_links_and_a_carried_camera_between_samples():
    cell, links = locator(robot_base_pose=(5, 0, 0, 0, 0, 0))
    cell.joints.add(turned(0.0, EPOCH))
    assert links.awaits("world", EPOCH + 50 * MS)
    cell.joints.add(turned(2.0, EPOCH + 100 * MS))
    assert not links.awaits("world", EPOCH + 50 * MS)
    finger = links.locate("world", EPOCH + 50 * MS)["finger"]
    np.testing.assert_allclose(finger[:3, 3], [5 + math.cos(1), math.sin(1), 1.6])
    camera = links.for_topic("/points").lookup("world", "camera", EPOCH)
    np.testing.assert_allclose(camera[:3, 3], [5, 2, 1])


def test_a_continuous_joint_wraps_the_short_way():
    cell, links = locator(robot_base_pose=(0,) * 6)
    cell.joints.add(turned(3.1, EPOCH))
    cell.joints.add(turned(-3.1, EPOCH + 100 * MS))
    assert links.locate("world", EPOCH + 50 * MS)["arm"][0, 0] == pytest.approx(-1)


def test_a_stale_joint_or_an_unknown_base_places_nothing_below_it():
    cell, links = locator()
    cell.joints.add(turned(0.0, EPOCH))
    assert links.locate("world", EPOCH) == {}
    assert links.locate("base", EPOCH).keys() == {"base", "arm", "finger"}
    assert links.locate("base", EPOCH + 150 * MS).keys() == {"base"}


def test_a_bag_that_starts_over_is_followed():
    cell, links = locator()
    cell.joints.add(turned(1.0, EPOCH + 9000 * MS))
    cell.joints.add(turned(0.0, EPOCH))
    assert links.locate("base", EPOCH)["arm"][0, 0] == 1


def test_tf_outranks_joint_states():
    tree = TransformTree()
    placed = {("world", "base"): pose(x=3), ("base", "arm"): pose(z=1)}
    placed["arm", "finger"] = pose(y=1)
    tree.add(tf_message(placed, EPOCH), static=False)
    cell, links = locator(tree, robot_base_pose=(0,) * 6)
    cell.joints.add(turned(1.0, EPOCH))
    np.testing.assert_allclose(links.locate("world", EPOCH)["finger"][:3, 3], [3, 1, 1])
    assert not cell.needs_joint_states
