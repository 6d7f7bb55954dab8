"""The clouds, depth images and TF of a ROS 2 or ROS 1 bag, with no ROS installed."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ellipsoid_perception.core.config import MILLIMETRE
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings.bags import realsense
from ellipsoid_perception.recordings.bags.files import (
    BagFile,
    bag_files,
    warn_of_missing_files,
)
from ellipsoid_perception.recordings.bags.salvage import Message, unpack
from ellipsoid_perception.recordings.bags.topics import (
    CLOUD,
    COMPRESSED,
    IMAGE,
    SENSOR_KINDS,
    find_topics,
    match_topics,
    recorded_as,
)
from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.sensors.decoding import decode_cloud
from ellipsoid_perception.sensors.depth import DepthCameras, DepthImage, raw_topic
from ellipsoid_perception.sensors.transforms import TransformTree
from ellipsoid_perception.stream import POSE_WAIT_NS

logger = logging.getLogger(__name__)

_INFO = "sensor_msgs/msg/CameraInfo"
_VALUES = ("std_msgs/msg/Float32", "std_msgs/msg/String")
_TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
# The pose at a cloud's stamp may be recorded after the cloud, so TF is read as far ahead as a node
# would wait for it, while holding back no more clouds than this.
_MAX_HELD = 16
# Messages that a thread reads while the caller tracks: two frames of two cameras.
_READ_AHEAD = 4
# A bag may compress each message. No serialised message begins like this.
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class _Read(NamedTuple):
    """A stored message whose `content` is deserialised, or is the error that prevented that.

    `depth_unit` is the metres in a count of an image that states them.
    """

    topic: str
    kind: str
    arrival_ns: int
    content: Any
    depth_unit: float | None = None


class BagReader:
    """A context manager that yields (arrival in ns, topic, the Cloud or why it is none).

    It reads `topics`; or else the `usual_topics` of a parameter file, if it has any of them; or
    else every camera's once. After entering, `topics` are those that are read, `count` is the
    number of their messages, and `transforms` holds the static TF. The moving TF in it keeps pace
    with the iteration, which may be repeated. `depth_unit` is the metres in a count of a 16-bit
    depth image, unless the bag states them.
    """

    def __init__(
        self,
        path: str | Path,
        topics: Sequence[str] = (),
        *,
        usual_topics: Sequence[str] = (),
        depth_unit: float = MILLIMETRE,
    ) -> None:
        self._path = Path(path)
        if not self._path.exists():
            raise RecordingError(f"{path} does not exist: check the path")
        parts = bag_files(self._path)
        if not parts:
            raise RecordingError(
                f"{path} is not a bag: give a ROS 2 bag's folder, or a .mcap, .db3 or .bag file"
            )
        self.files = [*parts, parts[0].with_name("metadata.yaml")]
        self.topics = tuple(topics)
        self.count = 0
        self._usual_topics = usual_topics
        self.transforms = TransformTree()
        self.listeners: dict[str, Callable[[Any], None]] = {}
        """By topic, what is given each of its messages, at the pace of the moving TF."""
        self._cameras = DepthCameras(depth_unit)
        self._depth_units: dict[str, float | None] = {}
        self._stack = ExitStack()
        self._parts: list[BagFile] = []
        self._kinds: dict[str, str] = {}

    @property
    def support_topics(self) -> list[str]:
        """The TF and CameraInfo topics that are read beside `topics`."""
        return [*self.of_kind(*_TF), *self._infos()]

    def __enter__(self) -> "BagReader":
        with ExitStack() as stack:
            counts = self._open_parts(stack)
            self._kinds = {topic: kind for (topic, kind), count in counts.items() if count}
            self.topics = self._choose_topics(counts)
            self.count = sum(counts[topic, self._kinds[topic]] for topic in self.topics)
            self._read_latched()
            self._thread = stack.enter_context(ThreadPoolExecutor(1, "bag"))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __iter__(self) -> Iterator[tuple[int, str, Cloud | InputError]]:
        moving = [topic for topic in self.of_kind(*_TF) if not topic.endswith("_static")]
        moving += self.listeners
        lead = POSE_WAIT_NS if moving else 0
        held: deque[tuple[int, str, Cloud | InputError]] = deque()
        for message in self._read_ahead(self._messages({*self.topics, *self._infos(), *moving})):
            while held and message.arrival_ns > held[0][0] + lead:
                yield held.popleft()
            if message.topic in self.topics:
                held.append((message.arrival_ns, message.topic, self._cloud(message)))
            else:
                self._take_note(message)
            if len(held) > (_MAX_HELD if moving else 0):
                yield held.popleft()
        yield from held

    def _open_parts(self, stack: ExitStack) -> Counter[tuple[str, str]]:
        paths = self.files[:-1]
        if self._path.is_dir():
            warn_of_missing_files(self._path, paths)
        self._parts = [BagFile(path, stack) for path in paths]
        if all(part.is_damaged and not part.counts for part in self._parts):
            raise RecordingError(
                f"{self._path} is not a bag, or is damaged or cut short before its first "
                "message: copy or record it again"
            )
        if self._path.is_dir() and not self.files[-1].exists():
            self._refuse_unrelated(paths)
        for path, part in zip(paths, self._parts, strict=True):
            if part.is_damaged:
                logger.warning(
                    "%s is cut short or damaged: reading the %d whole messages that it holds",
                    path,
                    part.counts.total(),
                )
        counts: Counter[tuple[str, str]] = Counter()
        for part in self._parts:
            counts.update(part.counts)  # Unlike a sum, this keeps the topics without messages.
        return counts

    def _refuse_unrelated(self, paths: Sequence[Path]) -> None:
        """The files of a folder are read one after another, as suits only those of a split bag."""
        earlier: set[str] = set()
        for path, part in zip(paths, self._parts, strict=True):
            topics = {topic for topic, kind in +part.counts if kind in SENSOR_KINDS}
            if earlier and topics and not earlier & topics:
                raise RecordingError(
                    f"{self._path} holds several recordings, since {path.name} has other cameras "
                    f"than {paths[0].name}: give one of them, or merge them into one bag"
                )
            earlier |= topics

    def _choose_topics(self, counts: Counter[tuple[str, str]]) -> tuple[str, ...]:
        if self.topics or any(recorded_as(name, self._kinds) for name in self._usual_topics):
            return match_topics(self.topics or self._usual_topics, self._kinds)
        if self._usual_topics:
            logger.warning("the bag has none of the parameter file's topics: reading its own")
        samples = {topic: self.first(topic) for topic in self.of_kind(*SENSOR_KINDS)}
        return find_topics(samples, dict(counts.keys()) | self._kinds)

    def of_kind(self, *kinds: str) -> list[str]:
        """The topics of these types that have messages."""
        return sorted(topic for topic, kind in self._kinds.items() if kind in kinds)

    def _infos(self) -> list[str]:
        return (
            self.of_kind(_INFO) if set(self.topics) & set(self.of_kind(IMAGE, COMPRESSED)) else []
        )

    def _messages(self, topics: Collection[str]) -> Iterator[_Read]:
        for part in self._parts:
            yield from map(_deserialise, part.messages(topics))

    def _read_ahead(self, messages: Iterator[_Read]) -> Iterator[_Read]:
        """`messages`, which a thread reads and unpacks while the caller works on earlier ones."""
        ahead = deque(self._thread.submit(next, messages, None) for _ in range(_READ_AHEAD))
        while message := ahead.popleft().result():
            ahead.append(self._thread.submit(next, messages, None))
            yield message

    def first(self, topic: str) -> Any:
        """The first message of `topic` that can be deserialised, or None."""
        contents = (message.content for message in self._messages([topic]))
        return next((each for each in contents if not isinstance(each, InputError)), None)

    def _first_value(self, topic: str) -> Any:
        message = self.first(topic) if self._kinds.get(topic) in _VALUES else None
        return message and message.data

    def _read_latched(self) -> None:
        """Read first what holds from the start, though it may be recorded after the first cloud."""
        static = [topic for topic in self.of_kind(*_TF) if topic.endswith("_static")]
        for message in self._messages(static):
            self._take_note(message)
        for topic in self.topics:
            self._depth_units[topic] = _sound(realsense.stated_unit(topic, self._first_value))
            if info := realsense.stated_info(topic, self._first_value):
                self._cameras.add_info(info, raw_topic(topic).rpartition("/")[0] + "/camera_info")
        for topic in self._infos():
            if info := self.first(topic):
                self._cameras.add_info(info, topic)

    def _take_note(self, message: _Read) -> None:
        """Keep a CameraInfo or TF message. If it is damaged, the one before it stands."""
        if isinstance(message.content, InputError):
            return
        if message.topic in self.listeners:
            self.listeners[message.topic](message.content)
        elif message.kind == _INFO:
            self._cameras.add_info(message.content, message.topic)
        elif message.kind in _TF:
            namespace, _, name = message.topic.rpartition("/")
            self.transforms.add(message.content, name.endswith("_static"), namespace)

    def _cloud(self, message: _Read) -> Cloud | InputError:
        if isinstance(message.content, InputError):
            return message.content
        if message.kind not in SENSOR_KINDS:
            return RecordingError(f"it is a {message.kind}: publish one type on each topic")
        try:
            if message.kind == CLOUD:
                return decode_cloud(message.content, message.topic)
            unit = message.depth_unit or self._depth_units.get(message.topic)
            return self._cameras.decode(
                DepthImage.from_message(message.content), message.topic, unit
            )
        except InputError as error:
            return error


def _deserialise(message: Message) -> _Read:
    """The message by the standard definition of its type, since a bag may hold none."""
    store, unit = _typestore(message.is_ros1), None
    kind = _TF[0] if message.kind in _TF else message.kind
    try:
        compression = "zstd" if message.data.startswith(_ZSTD_MAGIC) else "none"
        data = memoryview(unpack(message.data, compression))
        if message.is_ros1:
            data, unit = realsense.split_unit(message.topic, data)
        content = (store.deserialize_ros1 if message.is_ros1 else store.deserialize_cdr)(data, kind)
    except Exception as error:  # On damaged bytes rosbags raises errors of a dozen kinds.
        content = RecordingError(
            f"the message is not a valid {message.kind} ({error}): copy or record the bag again"
        )
    return _Read(message.topic, message.kind, message.arrival_ns, content, _sound(unit))


def _sound(unit: float | None) -> float | None:
    """A depth unit in metres, unless it is damaged or is the 0 that stands for an unknown one."""
    return unit if unit and 0 < unit <= 1 else None


@cache
def _typestore(is_ros1: bool) -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    # The types that are read have not changed since ROS 2 began.
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    if is_ros1:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", _TF[0]))
    return store
