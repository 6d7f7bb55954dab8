"""The topics that describe the robot and place its joints."""

import logging
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from ellipsoid_perception.robot.cell import RobotCell
from ellipsoid_perception.robot.description import RobotError
from ellipsoid_perception.ros.nodes.running import steady_timer
from ellipsoid_perception.ros.tf import BACKLOG, drain

logger = logging.getLogger(__name__)

# As robot_state_publisher offers it.
DESCRIPTION_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_JOINTS_QOS = QoSProfile(depth=BACKLOG, reliability=ReliabilityPolicy.BEST_EFFORT)
_DISCOVERY = 2.0  # s that a new subscription may take to deliver
_PERIOD = 0.2  # s between looks at what the robot needs


class RobotInputs:
    """Feeds whichever `cell` the node's tracker has.

    Joint states can come at a kilohertz, so they are heard only while TF does not place the links.
    """

    def __init__(self, node: Node, cell: Callable[[], RobotCell]) -> None:
        self._node, self._cell = node, cell
        self._description: str | None = None
        self._joints: Any = None
        if topic := cell().config.robot_description_topic:
            node.create_subscription(String, topic, self._on_description, DESCRIPTION_QOS)
        if cell().is_expected:
            steady_timer(node, _PERIOD, self._supply)
            self._supply()

    def _on_description(self, msg: String) -> None:
        self._description = msg.data
        self._supply()

    def _on_joints(self, msg: JointState) -> None:
        add = self._cell().joints.add
        add(msg)
        drain(self._joints, add)

    def _supply(self) -> None:
        cell = self._cell()
        cell.patience = _DISCOVERY
        if self._description is not None:
            try:
                cell.describe(self._description)
            except RobotError as error:
                logger.error("%s", error)
        topic = cell.config.joint_states_topic
        if cell.needs_joint_states and topic and self._joints is None:
            self._joints = self._node.create_subscription(
                JointState, topic, self._on_joints, _JOINTS_QOS
            )
        elif not cell.needs_joint_states and self._joints is not None:
            self._node.destroy_subscription(self._joints)
            self._joints = None
