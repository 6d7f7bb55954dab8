"""What sets apart the ROS 1 bags that the RealSense Viewer and SDK record."""

import re
import struct
from collections.abc import Iterable

_IMAGE_TOPIC = re.compile(r"(/device_\d+/sensor_\d+)/[^/]+/image/data")
# The SDK keeps its version of the Image where ROS has the frame, after the number and the stamp.
_VERSION_AT, _WITH_UNIT = 12, struct.pack("<I1s", 1, b"1")
_UNIT = struct.Struct("<f")


def unit_topic(image_topic: str, topics: Iterable[str]) -> str | None:
    """The one of `topics` whose Float32 gives the metres in a count of `image_topic`."""
    if match := _IMAGE_TOPIC.fullmatch(image_topic):
        names = {f"{match[1]}/option/Depth{gap}Units/value" for gap in "_ "}
        return next((topic for topic in topics if topic in names), None)
    return None


def split_unit(topic: str, data: memoryview) -> tuple[memoryview, float | None]:
    """A stored message without the depth unit that newer SDKs append to an Image, and that unit."""
    version = data[_VERSION_AT : _VERSION_AT + len(_WITH_UNIT)]
    if version != _WITH_UNIT or not _IMAGE_TOPIC.fullmatch(topic):
        return data, None
    return data[: -_UNIT.size], _UNIT.unpack(data[-_UNIT.size :])[0]
