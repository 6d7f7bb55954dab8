"""Unpacks depth images: 16-bit PNG, and the `compressedDepth` of image_transport in PNG or RVL."""

import io
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.decoding import check_point_count

Counts = NDArray[np.uint16]

# The signature, and the start of the chunk that must follow it.
_PNG_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
_PNG_HEAD = struct.Struct(">16xIIBB")  # width, height, bits, colour type
PNG_HEAD_BYTES = _PNG_HEAD.size
# Before each compressedDepth image: a constant, and a and b of depth = a / (count - b).
_SETTINGS = struct.Struct("<4xff")
_RVL_HEAD = struct.Struct("<II")  # width, height
# A value of RVL has three bits in each nibble, and no run is longer than the largest image.
_MAX_NIBBLES = 9


def is_depth_png(data: bytes) -> bool:
    """Whether `data` begins as a PNG with one channel of 16 bits."""
    is_png = data.startswith(_PNG_START) and len(data) >= _PNG_HEAD.size
    return is_png and _PNG_HEAD.unpack_from(data)[2:] == (16, 0)


def holds_depth(msg: Any) -> bool:
    """Whether a `sensor_msgs/CompressedImage` is of a kind that `unpack_depth` takes."""
    return "compressedDepth" in msg.format or is_depth_png(bytes(msg.data[: _PNG_HEAD.size]))


def unpack_depth(msg: Any) -> NDArray[Any]:
    """The pixels (H, W) of a CompressedImage: uint16 counts, or float32 metres. 0 is no reading."""
    if not holds_depth(msg):
        raise CloudError(
            f"the compressed image's format is {msg.format!r}, which does not hold depth: use "
            "the depth image's compressedDepth topic, or its raw one"
        )
    data = bytes(msg.data)
    is_inverse = msg.format.startswith("32FC1")
    if data.startswith(_PNG_START) and not is_inverse:  # as the plain `compressed` transport has it
        return unpack_png(data)
    counts = (_unpack_rvl if "rvl" in msg.format else unpack_png)(data[_SETTINGS.size :])
    if not is_inverse:
        return counts
    a, b = map(np.float32, _SETTINGS.unpack_from(data))
    with np.errstate(all="ignore"):
        return np.where(counts > 0, a / (counts - b), np.float32(0))


def unpack_png(data: bytes) -> Counts:
    """The pixels (H, W) of a 16-bit PNG."""
    from PIL import Image

    if not is_depth_png(data):
        raise CloudError(
            "the image is no PNG with one channel of 16 bits, so it holds no depth: save or "
            "publish the depth image itself, not a picture of it"
        )
    width, height, *_ = _PNG_HEAD.unpack_from(data)
    check_point_count(width * height)
    try:
        with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            if image.size != (width, height) or not image.mode.startswith("I"):
                raise ValueError("it has two headers")
            return np.asarray(image).astype(np.uint16, copy=False)
    except Exception as error:  # On damaged bytes Pillow raises errors of many kinds.
        raise CloudError(f"the PNG is damaged ({error}): copy or record it again") from None


def _unpack_rvl(data: bytes) -> Counts:
    if len(data) >= _RVL_HEAD.size:
        width, height = _RVL_HEAD.unpack_from(data)
        check_point_count(max(width, 1) * max(height, 1))
        counts = np.zeros((height, width), np.uint16)
        words = np.frombuffer(data, "<u4", (len(data) - _RVL_HEAD.size) // 4, _RVL_HEAD.size)
        if _expand_runs(words.astype(np.uint32), counts.reshape(-1)):
            return counts
    raise CloudError("the RVL image is damaged or cut short: check the publisher")


def warm_up() -> None:
    """Compile the kernels, so that the first image is not late."""
    _unpack_rvl(_RVL_HEAD.pack(0, 0))


@kernel
def _expand_runs(words: NDArray[np.uint32], counts: Counts) -> bool:
    """Decode RVL (A. Wilson, 2017) into the zeroed `counts`. False if the code does not fit them.

    Runs of zeros alternate with runs of readings, each reading given as its step from the last.
    """
    nibble = pixel = previous = 0
    while pixel < len(counts):
        zeros, nibble = _read_value(words, nibble)
        readings, nibble = _read_value(words, nibble)
        if min(zeros, readings) < 0 or pixel + zeros + readings > len(counts):
            return False
        pixel += zeros
        for _ in range(readings):
            zigzag, nibble = _read_value(words, nibble)
            if zigzag < 0:
                return False
            previous = (previous + ((zigzag >> 1) ^ -(zigzag & 1))) & 0xFFFF
            counts[pixel] = previous
            pixel += 1
    return True


@inner_kernel
def _read_value(words: NDArray[np.uint32], start: int) -> tuple[int, int]:
    """The value that begins at nibble `start`, or -1 if it does not end; and the next nibble."""
    value = 0
    for at in range(start, min(start + _MAX_NIBBLES, 8 * len(words))):
        nibble = int(words[at >> 3]) >> (28 - 4 * (at & 7))
        value |= (nibble & 7) << (3 * (at - start))
        if not nibble & 8:
            return value, at + 1
    return -1, start
