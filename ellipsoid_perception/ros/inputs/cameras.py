"""Subscriptions to cameras, whatever type and QoS they turn out to publish with."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2

from ellipsoid_perception.core.config import MILLIMETRE, ConfigError
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.ros.middleware import large_clouds_remedy
from ellipsoid_perception.ros.nodes.running import steady_ns, steady_timer
from ellipsoid_perception.sensors.cloud import Cloud, CloudError
from ellipsoid_perception.sensors.decoding import decode_cloud
from ellipsoid_perception.sensors.depth import DepthCameras, DepthImage, raw_topic

logger = logging.getLogger(__name__)

DEFAULT_TOPIC = "points"
_MESSAGE_CLASSES = {
    f"sensor_msgs/msg/{each.__name__}": each
    for each in (PointCloud2, Image, CompressedImage, CameraInfo)
}
_CLOUD, _IMAGE, _COMPRESSED, _INFO = _MESSAGE_CLASSES
_SENSOR_TYPES = (_CLOUD, _IMAGE, _COMPRESSED)
# Where the CameraInfo of registered depth is, as seen from the camera's namespace.
_COLOUR_INFOS = ("color/camera_info", "rgb/camera_info")

_GRAPH_PERIOD = 0.1  # s between looks at the publishers of a topic that does not deliver
# Discovery takes up to about this long (s), and the slowest camera 1.25 s for a cloud.
_PATIENCE = 2.5
_REMINDER_PERIOD = 30.0  # s between repeats of a warning
# A topic is silent after three of its own periods, and never sooner than this (s).
_MIN_SILENCE = 1.0


@dataclass
class _Topic:
    """`heard_ns` is when it last delivered, by the steady clock and by the node's own.

    `guessed` says that no publisher was known when `match` was chosen.
    """

    since_ns: int
    subscription: Any = None
    match: tuple[str, ReliabilityPolicy, DurabilityPolicy] | None = None
    guessed: bool = False
    heard_ns: tuple[int, int] | None = None
    period: float = _PATIENCE / 2
    warned_ns: int | None = None
    early: DepthImage | None = None  # one that came before its CameraInfo


class CloudInputs:
    """Delivers each message of `topics`, a cloud or a depth image, as a `Cloud`.

    The callbacks also get the time of arrival, by `steady_ns`. `on_refused` gets the topic and the
    error of a message that cannot be decoded. Only the newest message of a topic is kept waiting.
    `topics` holds the resolved names, which the clouds carry too.
    """

    def __init__(
        self,
        node: Node,
        topics: Sequence[str],
        on_cloud: Callable[[Cloud, int], None],
        on_refused: Callable[[str, InputError, int], None],
        reliability: str = "auto",
        depth_unit: float = MILLIMETRE,
    ) -> None:
        self.topics = tuple(
            dict.fromkeys(resolve_topic(node, n) for n in topics or [DEFAULT_TOPIC])
        )
        self._node, self._reliability = node, reliability
        self._on_cloud, self._on_refused = on_cloud, on_refused
        self._cameras = DepthCameras(depth_unit)
        self._cameras.warm_up()
        self._inputs = {name: _Topic(steady_ns()) for name in self.topics}
        self._infos: dict[str, _Topic] = {}
        self._info_search_ns = self._looked_ns = self._stalled_ns = 0
        steady_timer(node, _GRAPH_PERIOD, self._follow_publishers)

    def trouble(self, name: str) -> str | None:
        """Why the topic `name` is silent, with the remedy; None while it delivers."""
        topic = self._inputs[name]
        if topic.heard_ns:
            # Both clocks must have run on, so that a paused simulation is no time-out.
            age = min(now - then for now, then in zip(self._now(), topic.heard_ns, strict=True))
            age = min(age, steady_ns() - self._stalled_ns)
            if age * 1e-9 < max(3 * topic.period, _MIN_SILENCE):
                return None
        publishers = self._node.get_publishers_info_by_topic(name)
        types = sorted({publisher.topic_type for publisher in publishers})
        if not publishers:
            return f"nobody publishes {name}: start the camera, or {self._other_topics()}"
        if set(types).isdisjoint(_SENSOR_TYPES):
            return f"{name} carries {', '.join(types)}: {self._other_topics()}"
        if self._reliability == "reliable" and not _all_reliable(publishers):
            return f"{name} is published best-effort: set `reliability` to auto"
        return (
            f"{name} has a publisher, but nothing arrives: check the camera and, for large "
            f"clouds, {large_clouds_remedy()}"
        )

    def _now(self) -> tuple[int, int]:
        return steady_ns(), self._node.get_clock().now().nanoseconds

    def _published(self, type_name: str) -> list[str]:
        """The topics of a type that other nodes publish."""
        own = self._node.get_publisher_names_and_types_by_node(
            self._node.get_name(), self._node.get_namespace()
        )
        return sorted(
            name
            for name, types in self._node.get_topic_names_and_types()
            if type_name in types and name not in dict(own) and self._node.count_publishers(name)
        )

    def _other_topics(self) -> str:
        compressed = [n for n in self._published(_COMPRESSED) if n.endswith("/compressedDepth")]
        clouds, images = (
            ", ".join(names) or "none found"
            for names in (self._published(_CLOUD), self._published(_IMAGE) + compressed)
        )
        return f"set `topics` to some of the cloud topics ({clouds}) or depth images ({images})"

    def _follow_publishers(self) -> None:
        now = steady_ns()
        if (now - self._looked_ns) * 1e-9 > _MIN_SILENCE / 2:
            self._stalled_ns = now  # While the node itself was busy, no topic could deliver.
        self._looked_ns = now
        for name, topic in self._inputs.items():
            heard_ns = topic.heard_ns[0] if topic.heard_ns else 0
            if (now - heard_ns) * 1e-9 < _GRAPH_PERIOD and not topic.guessed:
                continue
            waited = (now - topic.since_ns) * 1e-9 > _MIN_SILENCE
            guess = _likely_type(name) if waited else None
            self._match(name, topic, _SENSOR_TYPES, self._reliability, self._receive, guess)
            quiet = (now - max(heard_ns, topic.since_ns)) * 1e-9
            due = topic.warned_ns is None or (now - topic.warned_ns) * 1e-9 > _REMINDER_PERIOD
            settled = (now - self._stalled_ns) * 1e-9 > _MIN_SILENCE / 2
            if quiet > _PATIENCE and due and settled and (trouble := self.trouble(name)):
                topic.warned_ns = now
                logger.warning("%s", trouble)
                if topic.match and not topic.heard_ns:
                    # A Discovery Server can lose a subscription that has just replaced another.
                    self._subscribe(name, topic, self._receive)
        if (now - self._info_search_ns) * 1e-9 > _MIN_SILENCE:
            self._follow_camera_infos()

    def _follow_camera_infos(self) -> None:
        """Listen to the CameraInfo beside each depth image or, failing that, to all there are."""
        self._info_search_ns = steady_ns()
        images = [n for n, t in self._inputs.items() if t.match and _CLOUD not in t.match]
        published = self._published(_INFO) if images else []
        for image in images:
            namespace = _namespace(raw_topic(image))
            names = [name for name in published if _namespace(name) == namespace]
            if not names:
                names = [*published, f"{namespace}/camera_info"]
                if f"{namespace}/camera_info" in self._infos and self._inputs[image].heard_ns:
                    names += [f"{_namespace(namespace)}/{name}" for name in _COLOUR_INFOS]
            for name in names:
                topic = self._infos.setdefault(name, _Topic(steady_ns()))
                self._match(name, topic, (_INFO,), "auto", self._receive_info, _INFO)

    def _match(
        self,
        name: str,
        topic: _Topic,
        types: tuple[str, ...],
        reliability: str,
        callback: Callable[[Any, str], None],
        guess: str | None,
    ) -> None:
        """Subscribe, or subscribe anew, so that every publisher of `name` is heard.

        A Discovery Server tells a node of a topic's publishers only once it has subscribed. So
        while none is known, the subscription is one of the type `guess` that any would serve.
        """
        publishers = self._node.get_publishers_info_by_topic(name)
        if found := [publisher for publisher in publishers if publisher.topic_type in types]:
            kind = found[0].topic_type
            reliable = reliability == "reliable" or (reliability == "auto" and _all_reliable(found))
            latched = {p.qos_profile.durability for p in found} == {
                DurabilityPolicy.TRANSIENT_LOCAL
            }
        elif guess and not (publishers or topic.match):
            kind, reliable, latched = guess, reliability == "reliable", False
        else:
            return
        match = (
            kind,
            ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        if found and (topic.guessed or match != topic.match):
            topic.since_ns = steady_ns()
            logger.info("listening to %s (%s, %s)", name, kind, match[1].short_key)
        topic.guessed = not found
        if match != topic.match:
            topic.match = match
            self._subscribe(name, topic, callback)

    def _subscribe(self, name: str, topic: _Topic, callback: Callable[[Any, str], None]) -> None:
        assert topic.match is not None
        kind, reliability, durability = topic.match
        if topic.subscription is not None:
            self._node.destroy_subscription(topic.subscription)
        if kind in (_IMAGE, _COMPRESSED):
            self._info_search_ns = 0
        topic.subscription = self._node.create_subscription(
            _MESSAGE_CLASSES[kind],
            name,
            lambda msg: callback(msg, name),
            QoSProfile(depth=1, reliability=reliability, durability=durability),
        )

    def _receive(self, msg: PointCloud2 | Image | CompressedImage, name: str) -> None:
        topic, now = self._inputs[name], self._now()
        if topic.heard_ns:
            gap = max(new - old for new, old in zip(now, topic.heard_ns, strict=True))
            topic.period = min(gap * 1e-9, _PATIENCE / 2)
        topic.heard_ns, topic.warned_ns = now, None
        self._deliver(msg, name, now[0])

    def _receive_info(self, msg: CameraInfo, info_name: str) -> None:
        self._cameras.add_info(msg, info_name)
        for name, topic in self._inputs.items():
            if topic.early:
                self._deliver(topic.early, name, steady_ns())

    def _deliver(self, msg: Any, name: str, arrival_ns: int) -> None:
        """Pass on a message, or the `DepthImage` of one that came early."""
        topic = self._inputs[name]
        topic.early = None
        try:
            if isinstance(msg, PointCloud2):
                cloud = decode_cloud(msg, name)
            else:
                image = msg if isinstance(msg, DepthImage) else DepthImage.from_message(msg)
                is_new = topic.guessed or (arrival_ns - topic.since_ns) * 1e-9 < _PATIENCE
                if is_new and self._cameras.info_topic(image, name) is None:
                    topic.early = image
                    return
                cloud = self._cameras.decode(image, name)
        except InputError as error:
            self._on_refused(name, error, arrival_ns)
        except Exception as error:  # Not even a message that the decoders overlook stops a node.
            self._on_refused(name, CloudError(f"{error!r}, which is worth reporting"), arrival_ns)
        else:
            self._on_cloud(cloud, arrival_ns)


def resolve_topic(node: Node, name: str) -> str:
    try:
        validate_topic_name(name)
        return str(node.resolve_topic_name(name))
    except (InvalidTopicNameException, RuntimeError, ValueError):
        raise ConfigError(
            f"topics: {name!r} is no valid topic name: write a list, as in [/cam1/points, "
            "/cam2/points]"
        ) from None


def _likely_type(name: str) -> str:
    if raw_topic(name) != name:
        return _COMPRESSED
    return _IMAGE if re.search("image|depth", name.rpartition("/")[2]) else _CLOUD


def _all_reliable(publishers: list[Any]) -> bool:
    return all(p.qos_profile.reliability == ReliabilityPolicy.RELIABLE for p in publishers)


def _namespace(topic: str) -> str:
    return topic.rpartition("/")[0]
