"""Poses from /tf and /tf_static, and the frames that the nodes publish there."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from geometry_msgs.msg import Transform, TransformStamped, Vector3
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.ros.messages import pose
from ellipsoid_perception.ros.middleware import NO_TF
from ellipsoid_perception.sensors.transforms import TransformTree

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

# As tf2_ros has them.
DYNAMIC_QOS = QoSProfile(depth=100)
STATIC_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# What a robot publishes at a kilohertz, during the slowest frame.
BACKLOG = 1000
_BODY_FRAME = re.compile(r"(.*)body_((?:\w*[a-z])?\d+)")


class TfListener:
    """The live TF tree. It is the one that reads a bag, so both place a camera alike.

    A robot's /tf can run at a kilohertz, which costs more than tracking, so it is followed only
    from `follow` or the first question on. Without tf2_msgs the tree stays empty.
    """

    namespace = ""
    fault = None if TFMessage else NO_TF

    def __init__(self, node: Node) -> None:
        self._node = node
        self._tree = TransformTree()
        self._subscriptions: list[Any] = []
        self._following = False
        self._subscribe("/tf_static", lambda msg: self._tree.add(msg, static=True), STATIC_QOS)

    def follow(self) -> None:
        """Take in moving frames from now on."""
        if not self._following:
            self._subscribe("/tf", self._add, QoSProfile(depth=BACKLOG))
            self._following = True

    def for_topic(self, topic: str) -> "TfListener":
        """As with tf2, a node has one tree, and remapping /tf and /tf_static chooses it."""
        return self

    def lookup(self, target: str, source: str, stamp_ns: int) -> Floats | None:
        return self._current().lookup(target, source, stamp_ns)

    def known_until(self, target: str, source: str) -> float | None:
        return self._current().known_until(target, source)

    def parents(self) -> Mapping[str, str]:
        return self._tree.parents()

    def _subscribe(self, topic: str, callback: Callable[[Any], None], qos: QoSProfile) -> None:
        if TFMessage:
            subscription = self._node.create_subscription(TFMessage, topic, callback, qos)
            self._subscriptions.append(subscription)

    def _current(self) -> TransformTree:
        """The tree with every message that has arrived.

        The executor takes one message of each topic in turn, so on its own TF would advance by
        one sample for each frame that is tracked.
        """
        self.follow()
        for subscription in self._subscriptions:
            drain(subscription, subscription.callback)
        return self._tree

    def _add(self, msg: Any) -> None:
        # Each new id brings new frames, which would pile up for as long as the node runs.
        if not _holds_people(msg.transforms):
            self._tree.add(msg, static=False)


def drain(subscription: Any, callback: Callable[[Any], None]) -> None:
    """Give `callback` the messages that wait for `subscription`."""
    for _ in range(BACKLOG):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken is None:
            break
        callback(taken[0])


def _holds_people(links: Sequence[TransformStamped]) -> bool:
    """Whether `links` are a tracker's: nothing but `body_<id>`s, each above its `head_<id>`."""
    parents = {link.child_frame_id: link.header.frame_id for link in links}
    bodies = {match[0]: match for match in map(_BODY_FRAME.fullmatch, parents) if match}
    return all(child in bodies or parent in bodies for child, parent in parents.items()) and all(
        parents.get(match.expand(r"\1head_\2")) == body for body, match in bodies.items()
    )


def transform(header: Header, child: str, parent_from_child: Floats) -> TransformStamped:
    """The frame `child` at the pose `parent_from_child` (4, 4) in the frame of `header`."""
    placed = pose(parent_from_child)
    translation = Vector3(x=placed.position.x, y=placed.position.y, z=placed.position.z)
    return TransformStamped(
        header=header,
        child_frame_id=child,
        transform=Transform(translation=translation, rotation=placed.orientation),
    )
