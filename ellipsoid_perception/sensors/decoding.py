"""From a `sensor_msgs/PointCloud2` to points, without a copy where the layout allows.

Messages are read by attribute, so those of rclpy and of rosbags serve alike.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.sensors.cloud import Cloud, CloudError

# More than a 4096x3072 depth image, the largest that a common driver publishes.
MAX_POINTS = 2**24

# PointField.datatype. The 64-bit integers are newer than Jazzy.
_TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"], start=1))


def decode_cloud(msg: Any, topic: str) -> Cloud:
    """The points of a PointCloud2: (H, W, 3) if it is organised, else (N, 3).

    Invalid points stay in place, whatever `is_dense` claims.
    """
    is_foreground = any(field.name == "foreground" for field in msg.fields)
    return Cloud(topic, frame_name(msg.header), stamp_ns(msg.header), _xyz(msg), is_foreground)


def stamp_ns(header: Any) -> int:
    """The stamp of a `std_msgs/Header`."""
    return int(header.stamp.sec) * 10**9 + int(header.stamp.nanosec)


def frame_name(header: Any) -> str:
    """The frame of a `std_msgs/Header`, without the leading slash that ROS 1 allowed."""
    return str(header.frame_id).lstrip("/")


def check_point_count(count: int) -> None:
    """Refuse a cloud above the limit, before anything is allocated for it."""
    if count > MAX_POINTS:
        raise CloudError(
            f"the cloud declares {count:,} points, above the limit of {MAX_POINTS:,}: "
            "downsample it, or mend its header"
        )


def row_stride(length: int, height: int, row_bytes: int, declared: int) -> int:
    """Bytes from one row to the next, in `length` bytes that hold `height` rows of `row_bytes`.

    Drivers get the `declared` step wrong, so it counts only where the length leaves room for doubt.
    """
    if length < height * row_bytes:
        raise CloudError(
            f"the data is {length:,} bytes, shorter than the {height * row_bytes:,} that its "
            "size declares: check the publisher"
        )
    if height == 1 or length == height * row_bytes:
        return row_bytes
    if declared >= row_bytes and length >= (height - 1) * declared + row_bytes:
        return declared
    raise CloudError(
        f"{length:,} bytes of data do not fit {height} rows of {row_bytes:,} bytes that are "
        f"declared {declared:,} bytes apart: check the publisher"
    )


def stack_coordinates(columns: Sequence[NDArray[Any]]) -> Floats:
    """Columns x, y and z of any type as one array (..., 3), float32 unless that loses digits."""
    dtype = np.result_type(np.float32, *(column.dtype for column in columns))
    xyz = np.empty((*columns[0].shape, 3), dtype)
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN is no fault.
        for axis, column in enumerate(columns):
            xyz[..., axis] = column
    return xyz


def _xyz(msg: Any) -> Floats:
    height, width, step = int(msg.height), int(msg.width), int(msg.point_step)
    if height * width == 0:
        return np.empty((0, 3), np.float32)
    check_point_count(height * width)
    types, offsets = zip(*(_coordinate(msg, name) for name in "xyz"), strict=True)
    data = memoryview(msg.data).toreadonly()
    row = row_stride(data.nbytes, height, width * step, int(msg.row_step))

    shape: tuple[int, ...] = (height, width)
    strides: tuple[int, ...] = (row, step)
    if min(shape) == 1:
        shape, strides = (height * width,), (step if height == 1 else row,)

    dtype, first = types[0], offsets[0]
    in_order = offsets == (first, first + dtype.itemsize, first + 2 * dtype.itemsize)
    whole_items = step % dtype.itemsize == 0 and row % dtype.itemsize == 0
    if in_order and whole_items and len(set(types)) == 1 and dtype in (np.float32, np.float64):
        return np.ndarray((*shape, 3), dtype, data, first, (*strides, dtype.itemsize))
    return stack_coordinates(
        [np.ndarray(shape, t, data, o, strides) for t, o in zip(types, offsets, strict=True)]
    )


def _coordinate(msg: Any, name: str) -> tuple[np.dtype[Any], int]:
    """The type of the field `name` and its offset in a point."""
    field = next((field for field in msg.fields if field.name.lower() == name), None)
    if field is None:
        raise CloudError(
            f"the cloud has no field {name!r}, only {[field.name for field in msg.fields[:20]]}: "
            "use a topic with x, y and z"
        )
    if field.datatype not in _TYPES:
        raise CloudError(
            f"field {name!r} has the unknown datatype {field.datatype}: check the publisher"
        )
    dtype = np.dtype((">" if msg.is_bigendian else "<") + _TYPES[field.datatype])
    if field.offset + dtype.itemsize > msg.point_step:
        raise CloudError(
            f"field {name!r} at offset {field.offset} lies outside the point_step of "
            f"{msg.point_step}: check the publisher"
        )
    return dtype, int(field.offset)
