"""Chooses the topics of a bag that are tracked."""

import logging
import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.sensors.decoding import frame_name
from ellipsoid_perception.sensors.depth import ENCODINGS

logger = logging.getLogger(__name__)

CLOUD = "sensor_msgs/msg/PointCloud2"
IMAGE = "sensor_msgs/msg/Image"

# The tracker's own clouds, which `ros2 bag record --all` records too.
_OUTPUTS = ("/ellipsoids", "/people_points", "/obstacles")
# Images that have the encoding of depth and hold something else.
_NOT_DEPTH = re.compile(r"(^|[/_])(ir|infra\w*|confidence|disparity|amplitude|thermal)($|[/_])")
# The part of a topic's name at which the camera's own name has ended.
_STREAM = re.compile(r"^(depth|aligned|point|cloud|image|rgb|color|foreground)")
_REPROJECTED = re.compile(r"aligned|registered|_to_")
_MAX_LISTED = 30


def match_topics(wanted: Sequence[str], kinds: Mapping[str, str]) -> tuple[str, ...]:
    """The bag's spelling of each `wanted` topic. `kinds` is the type of each topic in the bag."""
    known = {topic.lstrip("/"): topic for topic in kinds}
    for name in wanted:
        topic = known.get(name.lstrip("/"))
        if topic is None or kinds[topic] not in (CLOUD, IMAGE):
            cause = f"is a {kinds[topic]}" if topic else "has no messages in the bag"
            usable = sorted(topic for topic, kind in kinds.items() if kind in (CLOUD, IMAGE))
            raise RecordingError(
                f"the topic {name!r} {cause}: choose from its clouds and images, "
                f"{usable[:_MAX_LISTED]}"
            )
    return tuple(dict.fromkeys(known[name.lstrip("/")] for name in wanted))


def find_topics(samples: Mapping[str, Any], kinds: Mapping[str, str]) -> tuple[str, ...]:
    """Every cloud, and the depth image of each camera that has no cloud.

    `samples` holds a message of each cloud and image topic, or None where none is readable.
    """
    chosen = [t for t in samples if kinds[t] == CLOUD and not t.endswith(_OUTPUTS)]
    images = [t for t in samples if kinds[t] == IMAGE and _is_depth(t, samples[t])]
    for topic in sorted(images, key=lambda t: (bool(_REPROJECTED.search(t)), "rect" not in t, t)):
        twin = next((t for t in chosen if _same_camera(topic, t, samples, kinds)), None)
        if twin:
            logger.info("leaving out %r, which shows the same as %r", topic, twin)
        else:
            chosen.append(topic)
    if not chosen:
        listed = [f"{topic} ({kind})" for topic, kind in sorted(kinds.items())][:_MAX_LISTED]
        raise RecordingError(
            f"the bag holds no PointCloud2 and no raw depth Image, only {listed or 'nothing'}: "
            "record one of those, or decompress its images"
        )
    return tuple(sorted(chosen))


def _is_depth(topic: str, image: Any) -> bool:
    if image is None or image.encoding not in ENCODINGS or _NOT_DEPTH.search(topic.lower()):
        return False
    return image.encoding != "mono16" or "depth" in topic.lower()


def _same_camera(
    image: str, other: str, samples: Mapping[str, Any], kinds: Mapping[str, str]
) -> bool:
    if _camera(image) != _camera(other) or samples[other] is None:
        return False
    if frame_name(samples[image].header) == frame_name(samples[other].header):
        return True
    if kinds[other] == CLOUD and _camera(image):
        return True
    return bool(_REPROJECTED.search(image)) and not _REPROJECTED.search(other)


def _camera(topic: str) -> list[str]:
    """The namespace of the camera: `robot/front` of `/robot/front/depth/color/points`."""
    first, *rest = topic.strip("/").split("/")
    if not rest or first in ("depth", "depth_to_rgb", "depth_registered"):
        return []
    return [first, *takewhile(lambda part: not _STREAM.match(part), rest[:-1])]
