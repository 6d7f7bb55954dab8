"""Poses from /tf and /tf_static, and the frames that the nodes publish there."""

import re
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import Transform, TransformStamped, Vector3
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.ros.messages import pose
from ellipsoid_perception.sensors.transforms import TransformTree

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

# As tf2_ros has them.
DYNAMIC_QOS = QoSProfile(depth=100)
STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_BODY_FRAME = re.compile(r"body_\d+")


class TfListener:
    """The live TF tree. It is the one that reads a bag, so both place a camera alike.

    A robot's /tf can run at a kilohertz, which costs more than tracking, so it is followed only
    from `follow` or the first `lookup` on. Without tf2_msgs the tree stays empty.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._tree = TransformTree()
        self._following = False
        if TFMessage:
            node.create_subscription(
                TFMessage, "/tf_static", lambda msg: self._tree.add(msg, static=True), STATIC_QOS
            )

    def follow(self) -> None:
        """Take in moving frames from now on."""
        if TFMessage and not self._following:
            self._node.create_subscription(TFMessage, "/tf", self._add, DYNAMIC_QOS)
            self._following = True

    def lookup(self, target: str, source: str, stamp_ns: int) -> Floats | None:
        self.follow()
        return self._tree.lookup(target, source, stamp_ns)

    def parents(self) -> Mapping[str, str]:
        return self._tree.parents()

    def _add(self, msg: Any) -> None:
        # Each new id brings new frames, which would pile up for as long as the node runs. The
        # message is told by its first frame, since a robot too may have a link called head_1.
        if msg.transforms and not _BODY_FRAME.fullmatch(msg.transforms[0].child_frame_id):
            self._tree.add(msg, static=False)


def transform(header: Header, child: str, parent_from_child: Floats) -> TransformStamped:
    """The frame `child` at the pose `parent_from_child` (4, 4) in the frame of `header`."""
    placed = pose(parent_from_child)
    translation = Vector3(x=placed.position.x, y=placed.position.y, z=placed.position.z)
    return TransformStamped(
        header=header,
        child_frame_id=child,
        transform=Transform(translation=translation, rotation=placed.orientation),
    )
