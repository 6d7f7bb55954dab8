"""What sets apart the bags that the RealSense Viewer and SDK record.

Their `.bag` has the depth unit as a Float32, or after each image. Their `.db3` has the unit and the
intrinsics as text, such as `width=848;height=480;fx=425.1`.
"""

import re
import struct
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from ellipsoid_perception.recordings.errors import RecordingError

_IMAGE_TOPIC = re.compile(r"(?P<stream>(?P<sensor>/device_\d+/sensor_\d+)/[^/]+)/image/.+")
# The SDK keeps its version of the Image where ROS has the frame, after the number and the stamp.
_VERSION_AT, _WITH_UNIT = 12, struct.pack("<I1s", 1, b"1")
_UNIT = struct.Struct("<f")

# The `data` of the first message on a topic of text or of numbers; None if there is none.
FirstValue = Callable[[str], Any]


def stated_unit(image_topic: str, first: FirstValue) -> float | None:
    """The metres in a count of `image_topic`, by its first frame or else by its sensor's option."""
    if not (match := _IMAGE_TOPIC.fullmatch(image_topic)):
        return None
    values = [_fields(first(f"{match['stream']}/image/metadata")).get("depth_units")]
    values += [first(f"{match['sensor']}/option/Depth{gap}Units/value") for gap in "_ "]
    value = next(filter(None, values), None)
    try:
        return None if value is None else float(str(value).replace(",", "."))
    except ValueError:
        raise RecordingError(
            f"the depth unit of {image_topic} is {value!r:.40}, which is no number: copy or "
            "record the bag again"
        ) from None


def stated_info(image_topic: str, first: FirstValue) -> Any:
    """The intrinsics that stand as text beside `image_topic`, with the fields of a CameraInfo."""
    match = _IMAGE_TOPIC.fullmatch(image_topic)
    if not match or not (fields := _fields(first(topic := f"{match['stream']}/camera_info"))):
        return None
    try:
        fx, fy, cx, cy = (float(fields[key]) for key in ("fx", "fy", "ppx", "ppy"))
        width, height = int(fields["width"]), int(fields["height"])
        coefficients = [float(value) for value in fields.get("coeffs", "").split(",") if value]
    except (KeyError, ValueError) as error:
        raise RecordingError(
            f"the intrinsics on {topic} cannot be read ({error!r:.80}): copy or record the "
            "bag again"
        ) from None
    return SimpleNamespace(
        header=SimpleNamespace(frame_id=""),
        width=width,
        height=height,
        # The SDK itself gives ROS every other model as plumb_bob.
        distortion_model="equidistant" if "Kannala" in fields.get("model", "") else "plumb_bob",
        d=coefficients,
        k=[fx, 0, cx, 0, fy, cy, 0, 0, 1],
        p=[0] * 12,
        binning_x=0,
        binning_y=0,
        roi=SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0),
    )


def _fields(text: Any) -> dict[str, str]:
    pairs = re.findall(r"([^;=]+)=([^;]*)", text) if isinstance(text, str) else []
    return {key.strip().lower().replace(" ", "_"): value for key, value in pairs}


def split_unit(topic: str, data: memoryview) -> tuple[memoryview, float | None]:
    """A stored message without the depth unit that newer SDKs append to an Image, and that unit."""
    version = data[_VERSION_AT : _VERSION_AT + len(_WITH_UNIT)]
    if version != _WITH_UNIT or not _IMAGE_TOPIC.fullmatch(topic):
        return data, None
    return data[: -_UNIT.size], _UNIT.unpack(data[-_UNIT.size :])[0]
