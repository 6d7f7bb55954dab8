"""Finds the cameras of a tracker that was given no topics."""

import logging
import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2

from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.recordings.bags.topics import CLOUD, COMPRESSED, IMAGE, find_topics
from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.ros.inputs.cameras import DEFAULT_TOPIC
from ellipsoid_perception.ros.nodes.running import steady_ns, steady_timer
from ellipsoid_perception.ros.tf import TfListener
from ellipsoid_perception.sensors.decoding import frame_name
from ellipsoid_perception.sensors.depth import DepthCameras, raw_topic
from ellipsoid_perception.sensors.placement import FIXED_FRAMES
from ellipsoid_perception.sensors.transforms import ancestry
from ellipsoid_perception.sensors.twins import find_twin

logger = logging.getLogger(__name__)

_INFO = "sensor_msgs/msg/CameraInfo"
_CLASSES = {CLOUD: PointCloud2, IMAGE: Image, COMPRESSED: CompressedImage, _INFO: CameraInfo}
_PERIOD, _LATER_PERIOD = 0.2, 1.0  # s between looks at the graph, before and after a first choice
_SETTLING = 0.8  # s without a new topic before a choice, since the graph arrives in pieces
_PATIENCE = 1.5  # s for a new topic to deliver: more than the period of the slowest camera


def choose_cameras(
    frames: Mapping[str, str],
    parents: Mapping[str, str],
    calibration: Calibration | None,
    world: str,
) -> list[str]:
    """Of the topics with their `frames`: the only one, or all that have a place in one frame."""
    if len(frames) == 1:
        return list(frames)
    trees = defaultdict(list)
    for topic, frame in frames.items():
        listed = calibration and not {frame, topic.lstrip("/")}.isdisjoint(calibration.poses)
        trees[ancestry(world if listed else frame, parents)[-1]].append(topic)
    placed = trees.get(ancestry(world, parents)[-1], [])
    if placed or calibration:
        return placed
    joined = [
        topics
        for root, topics in trees.items()
        if root in FIXED_FRAMES or len({frames[topic] for topic in topics}) > 1
    ]
    return joined[0] if len(joined) == 1 else []


class CameraSearch:
    """Calls `on_choice` with the topics to track whenever they change; with none for `points`.

    Each cloud and image topic below the node's namespace is heard once, and sorted as those of a
    bag are. A camera that was chosen is not dropped for falling silent: that is a fault to report.
    `doubt` lists the choices for as long as there are several cameras and none can be chosen.
    """

    def __init__(
        self,
        node: Node,
        transforms: TfListener,
        calibration: Calibration | None,
        config: Config,
        on_choice: Callable[[tuple[str, ...]], None],
    ) -> None:
        self.doubt: str | None = None
        self._node, self._transforms, self._on_choice = node, transforms, on_choice
        self._calibration, self._world = calibration, (calibration or config).world_frame
        self._depth_unit = config.depth_unit
        self._scope = node.get_namespace().rstrip("/") + "/"
        self._kinds: dict[str, str] = {}
        self._samples: dict[str, Any] = {}
        self._listening: dict[str, Any] = {}
        self._cameras: dict[str, str] | None = {}  # each one's frame; None when there is news
        self._chosen: tuple[str, ...] = ()
        self._said = ""
        self._appeared_ns = steady_ns()
        self._timer = steady_timer(node, _PERIOD, self._look)
        logger.info("no topics are set: looking for cameras below %s", self._scope)

    def _look(self) -> None:
        if self._node.count_publishers(self._scope + DEFAULT_TOPIC):
            self._settle_on_default()
            return
        self._follow(self._published())
        waited = (steady_ns() - self._appeared_ns) * 1e-9
        if waited >= (_PATIENCE if self._listening else _SETTLING):
            self._decide()

    def _settle_on_default(self) -> None:
        self._timer.cancel()
        self._follow({})
        self._samples, self.doubt = {}, None
        if self._chosen:
            logger.info("%s has appeared, and takes the place of the others", DEFAULT_TOPIC)
            self._on_choice(())

    def _published(self) -> dict[str, str]:
        """The type of each topic that may be a camera's."""
        graph = dict(self._node.get_topic_names_and_types())
        found = {
            topic: kind
            for topic, kinds in graph.items()
            for kind in kinds
            if kind in _CLASSES and topic.startswith(self._scope)
            # Listening would set a tracker to work on its outputs.
            if f"{topic.rpartition('/')[0]}/ellipsoids" not in graph
            if self._node.count_publishers(topic)
        }
        # The same holds for a driver and its compression.
        return {
            topic: kind
            for topic, kind in found.items()
            if kind != COMPRESSED
            or (topic.endswith("/compressedDepth") and raw_topic(topic) not in found)
        }

    def _follow(self, published: Mapping[str, str]) -> None:
        """Listen to the topics that are new, and forget those that have gone."""
        for topic in self._kinds.keys() - published.keys() - set(self._chosen):
            del self._kinds[topic]
            self._samples.pop(topic, None)
            self._cameras = None
        for topic in self._listening.keys() - (self._kinds.keys() - self._samples.keys()):
            self._node.destroy_subscription(self._listening.pop(topic))
        for topic in published.keys() - self._kinds.keys():
            self._kinds[topic], self._appeared_ns = published[topic], steady_ns()
            self._listening[topic] = self._subscribe(topic)

    def _subscribe(self, topic: str) -> Any:
        def keep(message: Any) -> None:
            self._samples[topic], self._cameras = message, None

        # A large cloud gets through more surely if it is sent reliably.
        policy = ReliabilityPolicy.RELIABLE
        publishers = self._node.get_publishers_info_by_topic(topic)
        if any(each.qos_profile.reliability != policy for each in publishers):
            policy = ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=1, reliability=policy)
        return self._node.create_subscription(_CLASSES[self._kinds[topic]], topic, keep, qos)

    def _lightest(self, topic: str) -> str:
        """`topic`, or the depth image of the same points unless the cloud is known by its name."""
        named = self._calibration and topic.lstrip("/") in self._calibration.poses
        if self._kinds[topic] != CLOUD or named or topic in self._chosen:
            return topic
        cameras = DepthCameras(self._depth_unit)
        for name, sample in self._samples.items():
            if self._kinds[name] == _INFO:
                cameras.add_info(sample, name)
        images = {name: each for name, each in self._samples.items() if self._kinds[name] == IMAGE}
        twin = find_twin(self._samples[topic], images, cameras)
        if twin and twin not in self._chosen:
            logger.info("%s has the points of %s in fewer bytes, and takes its place", twin, topic)
        return twin or topic

    def _decide(self) -> None:
        if self._cameras is None:
            try:
                topics = find_topics(self._samples, {t: self._kinds[t] for t in self._samples})
            except RecordingError:
                topics = ()  # The warning that nobody publishes `points` lists what there is.
            lightest = map(self._lightest, topics)
            self._cameras = {topic: frame_name(self._samples[topic].header) for topic in lightest}
        cameras, parents = self._cameras, self._transforms.parents()
        chosen = tuple(choose_cameras(cameras, parents, self._calibration, self._world))
        if chosen and chosen != self._chosen:
            self._chosen, self._timer.timer_period_ns = chosen, round(_LATER_PERIOD * 1e9)
            logger.info("taking %s", ", ".join(chosen))
            self._on_choice(chosen)
        self.doubt = _choices(list(cameras)) if cameras and not self._chosen else None
        advice = self.doubt or ""
        if self._chosen and (others := [topic for topic in cameras if topic not in self._chosen]):
            advice = f"leaving out {', '.join(others)}, which neither the calibration nor TF places"
        if self._transforms.fault and advice:
            advice += f". {self._transforms.fault}"
        self.doubt = self.doubt and advice
        if advice and advice != self._said:
            logger.warning("%s", advice)
        self._said = advice


def _choices(topics: list[str]) -> str:
    if shutil.which("ros2"):
        one = f"ros2 launch ellipsoid_perception track.launch.py topics:={topics[0]}"
        every = f"ros2 launch ellipsoid_perception calibrate.launch.py topics:={','.join(topics)}"
    else:
        one = f"ellipsoid_tracker --ros-args -p topics:={topics[0]}"
        every = f'ellipsoid_calibrator --ros-args -p "topics:=[{", ".join(topics)}]"'
    return (
        f"found {len(topics)} cameras that neither a calibration nor TF places: "
        f"{', '.join(topics)}. To track in one, run `{one}`. To calibrate them all, run `{every}`"
    )
