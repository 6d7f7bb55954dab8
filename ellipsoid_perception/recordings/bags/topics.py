"""Chooses the topics of a bag that are tracked: each camera once, and nothing but cameras."""

import logging
import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.sensors.compression import holds_depth
from ellipsoid_perception.sensors.decoding import frame_name
from ellipsoid_perception.sensors.depth import ENCODINGS, raw_topic
from ellipsoid_perception.sensors.placement import FIXED_FRAMES

logger = logging.getLogger(__name__)

CLOUD = "sensor_msgs/msg/PointCloud2"
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED = "sensor_msgs/msg/CompressedImage"
# The types that are tracked, the cheapest to read first.
SENSOR_KINDS = (CLOUD, IMAGE, COMPRESSED)

# The tracker's own clouds, which `ros2 bag record --all` records too.
_OUTPUTS = ("/ellipsoids", "/people_points", "/obstacles", "/joints", "/separation_stamped")
# The clouds of mapping and navigation: Nav2, OctoMap, RTAB-Map, Cartographer, MoveIt, ZED.
_MAPS = re.compile(
    r"costmap|octomap|rtabmap|submap|mapping|voxel_(grid|marked|unknown)(_cloud)?$|scan_matched"
    r"|clearing_endpoints|move_group|(^|[/_])(global|local)?map($|[/_])"
)
# Images that have the encoding of depth and hold something else.
_NOT_DEPTH = re.compile(r"(^|[/_])(ir|infra\w*|confidence|disparity|amplitude|thermal)($|[/_])")
# Images whose names promise depth, unlike the colour image of a camera called depth_cam.
_DEPTH = re.compile(r"depth(?!.*(rgb|colou?r)/image)|depth_to_", re.IGNORECASE)
# The part of a topic's name at which the camera's own name has ended.
_STREAM = re.compile(r"^(depth|aligned|point|cloud|image|rgb|color|foreground|(stereo|sd|q?hd)$)")
# The words in which two streams of one camera differ.
_STREAM_WORDS = {"depth", "color", "rgb", "xyz", "xyzrgb", "point", "points", "cloud", "pointcloud"}
_STREAM_WORDS |= {"sd", "hd", "qhd"}  # the Kinect 2's resolutions
# A cloud outside any namespace that is named for no camera, as the Azure Kinect's `/points2`.
_BARE_CLOUD = re.compile(r"/?(depth/)?(points|point_?cloud|cloud)2?")
_REPROJECTED = re.compile(r"aligned|registered|_to_|/q?hd/")
_PROCESSED = re.compile(r"filter|voxel|downsampl|decimat|crop|throttl|foreground|obstacle")
_MAX_LISTED = 30


def match_topics(wanted: Sequence[str], kinds: Mapping[str, str]) -> tuple[str, ...]:
    """The bag's spelling of each `wanted` topic. `kinds` is the type of each topic in the bag."""
    found = []
    for name in wanted:
        topic = recorded_as(name, kinds)
        if topic is None or kinds[topic] not in SENSOR_KINDS:
            cause = f"is a {kinds[topic]}" if topic else "has no messages in the bag"
            usable = sorted(topic for topic, kind in kinds.items() if kind in SENSOR_KINDS)
            raise RecordingError(
                f"the topic {name!r} {cause}: choose from its clouds and images, "
                f"{usable[:_MAX_LISTED]}"
            )
        found.append(topic)
    return tuple(dict.fromkeys(found))


def recorded_as(name: str, kinds: Mapping[str, str]) -> str | None:
    """The topic of the bag that `name` stands for: itself, or else its compressed form."""
    known = {topic.lstrip("/"): topic for topic in kinds}
    return known.get(name.lstrip("/")) or known.get(f"{name.lstrip('/')}/compressedDepth")


def find_topics(samples: Mapping[str, Any], kinds: Mapping[str, str]) -> tuple[str, ...]:
    """One topic for each camera: its cloud, else its depth image. What is left out is logged.

    `kinds` has the type of every topic, with messages or not. `samples` holds a message of each
    cloud and image topic that has any, or None where none is readable.
    """
    chosen: list[str] = []
    unusable: dict[str, str] = {}
    for topic in sorted(_candidates(samples, kinds), key=lambda t: _rank(t, samples, kinds)):
        twin = next((t for t in chosen if _same_camera(topic, t, samples, kinds)), None)
        if twin:
            logger.info("leaving out %r, which shows the same as %r", topic, twin)
        elif fault := _fault(topic, samples, kinds[topic]):
            unusable[topic] = fault
        elif chosen and _is_map(topic, samples[topic], [samples[t] for t in chosen]):
            logger.info(
                "leaving out %r, which seems to be a map: name the topics to read it", topic
            )
        else:
            chosen.append(topic)
    if not chosen:
        raise RecordingError(_why_none(unusable, kinds))
    for topic, fault in unusable.items():
        logger.warning("leaving out %r, which %s", topic, fault)
    return tuple(sorted(chosen))


def _candidates(samples: Mapping[str, Any], kinds: Mapping[str, str]) -> list[str]:
    """The topics that hold a camera's depth, or by their names should."""

    def is_candidate(topic: str, kind: str) -> bool:
        if "PointCloud" in kind:
            return not topic.endswith(_OUTPUTS)
        if "Image" not in kind or _NOT_DEPTH.search(topic.lower()):
            return False
        if _DEPTH.search(raw_topic(topic)):
            return True
        sample = samples.get(topic)
        encoding = getattr(sample, "encoding", "") or getattr(sample, "format", "")
        return encoding.startswith(("16UC1", "32FC1"))

    return [topic for topic, kind in kinds.items() if is_candidate(topic, kind)]


def _rank(topic: str, samples: Mapping[str, Any], kinds: Mapping[str, str]) -> tuple[Any, ...]:
    """Sorts first the topics that are usable, and nearest to what the camera measured."""
    sample, kind = samples.get(topic), kinds[topic]
    return (
        bool(_fault(topic, samples, kind)),
        bool(_MAPS.search(topic)),
        _frame(sample) in FIXED_FRAMES,
        bool(_PROCESSED.search(topic)),
        (*SENSOR_KINDS, kind).index(kind),
        bool(_REPROJECTED.search(topic)),
        "rect" not in topic,
        len(topic),
        topic,
    )


def _fault(topic: str, samples: Mapping[str, Any], kind: str) -> str | None:
    """Why a topic cannot be tracked, with the remedy."""
    if kind not in SENSOR_KINDS:
        return f"is a {kind}: record the camera's PointCloud2 or depth image"
    if topic not in samples:
        return "has no messages: check that the recorder's QoS matches the camera's"
    if (sample := samples[topic]) is None:
        return "has no message that can be read: copy or record the bag again"
    if kind == IMAGE and sample.encoding not in ENCODINGS:
        return (
            f"has the encoding {sample.encoding!r}, a picture of depth and not depth itself: "
            "turn off the driver's colorizer, and record 16UC1 or 32FC1"
        )
    if kind == COMPRESSED and not holds_depth(sample):
        return f"has the format {sample.format!r}, which is not depth: record compressedDepth"
    return None


def _is_map(topic: str, sample: Any, cameras: Sequence[Any]) -> bool:
    """Whether a cloud is a map by its name, or by lying in a map's frame as no camera does."""
    if _MAPS.search(topic):
        return True
    return _frame(sample) in FIXED_FRAMES and not any(_frame(c) in FIXED_FRAMES for c in cameras)


def _why_none(unusable: Mapping[str, str], kinds: Mapping[str, str]) -> str:
    if unusable:
        faults = [f"{topic!r} {fault}" for topic, fault in unusable.items()][:_MAX_LISTED]
        return "the bag holds no usable cloud or depth image. " + ". ".join(faults)
    listed = [f"{topic} ({kind})" for topic, kind in sorted(kinds.items())][:_MAX_LISTED]
    return (
        f"the bag holds no PointCloud2 and no depth image, only {listed or 'nothing'}: "
        "record one of those"
    )


def _same_camera(
    topic: str, other: str, samples: Mapping[str, Any], kinds: Mapping[str, str]
) -> bool:
    """Whether `topic` is another view of the camera of `other`, which ranks before it."""
    name, other_name = raw_topic(topic), raw_topic(other)
    frame, other_frame = _frame(samples.get(topic)), _frame(samples[other])
    if _words(name) == _words(other_name) or name.startswith(f"{other_name}/"):
        return True
    if _PROCESSED.search(name) and not _PROCESSED.search(other_name) and frame == other_frame:
        return True
    camera, other_camera = _camera(name), _camera(other_name)
    cloud_and_image = (kinds[topic] == CLOUD) != (kinds[other] == CLOUD)
    nested = all(a == b for a, b in zip(camera, other_camera, strict=False))
    if cloud_and_image and nested and frame and frame == other_frame:
        return True
    if camera != other_camera:
        return False
    if kinds[topic] == CLOUD and kinds[other] == CLOUD:
        derived = [bool(_REPROJECTED.search(t) or _PROCESSED.search(t)) for t in (name, other_name)]
        return derived == [True, False] and bool(camera)
    if frame == other_frame:
        return True
    if cloud_and_image and (camera or any(map(_BARE_CLOUD.fullmatch, (name, other_name)))):
        return True
    return bool(_REPROJECTED.search(name)) != bool(_REPROJECTED.search(other_name))


def _frame(sample: Any) -> str | None:
    return None if sample is None else frame_name(sample.header)


def _words(topic: str) -> list[str]:
    """The words of a name that tell one camera from another."""
    return [word for word in re.split(r"[/_]", topic) if word and word not in _STREAM_WORDS]


def _camera(topic: str) -> list[str]:
    """The namespace of the camera: `robot/front` of `/robot/front/depth/color/points`."""
    first, *rest = topic.strip("/").split("/")
    if not rest or first in ("depth", "depth_to_rgb", "depth_registered"):
        return []
    return [first, *takewhile(lambda part: not _STREAM.match(part), rest[:-1])]
