"""The PCD format of the Point Cloud Library: ascii, binary and binary_compressed.

Every size in the header is checked against the data before anything is allocated.
"""

import io
import struct
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.recordings.clouds.layout import (
    Field,
    binary_points,
    cut_short,
    text_points,
    xyz,
)
from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.decoding import check_point_count, stack_coordinates

_MAX_HEADER_LINES = 1000
_TYPES = {"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}
# Three bytes of LZF stand for 264 at most.
_MAX_LZF_RATIO = 88
# Twice the largest file that may be read as it is.
_MAX_UNPACKED_BYTES = 2**30


@dataclass(frozen=True)
class _Header:
    fields: list[Field]
    height: int
    count: int
    encoding: str
    lines: int
    size: int


def parse_pcd(content: bytes) -> Floats:
    """The points: (H, W, 3) if the file is organised, else (N, 3). VIEWPOINT is not applied."""
    header = _header(content)
    check_point_count(header.count)
    data = memoryview(content)[header.size :]
    if header.encoding == "ascii":
        points = text_points(data, header.fields, header.count, header.lines + 1, alone=True)
    elif header.encoding == "binary":
        points = binary_points(data, header.fields, header.count)
    elif header.encoding == "binary_compressed":
        points = _compressed_points(data, header.fields, header.count)
    else:
        raise CloudError(
            f"its DATA is {header.encoding!r}: export it as ascii, binary or binary_compressed"
        )
    return points.reshape(header.height, -1, 3) if 1 < header.height < header.count else points


def _header(content: bytes) -> _Header:
    file = io.BytesIO(content)
    entries: dict[str, list[str]] = {}
    lines = 0
    while "DATA" not in entries:
        line = file.readline(2**16)
        lines += 1
        if not line or lines > _MAX_HEADER_LINES:
            raise CloudError("it has no PCD header that ends in a DATA line: check the file")
        if words := line.decode("latin-1").split():
            entries[words[0].upper()] = words[1:]
    try:
        names = entries.get("FIELDS") or entries["COLUMNS"]
        sizes = entries.get("SIZE", ["4"] * len(names))
        kinds = entries.get("TYPE", ["F"] * len(names))
        counts = [int(count) for count in entries.get("COUNT", ["1"] * len(names))]
        codes = [kind.lower() + size for kind, size in zip(kinds, sizes, strict=True)]
        height = int(entries.get("HEIGHT", ["1"])[0])
        width = int((entries.get("WIDTH") or entries["POINTS"])[0])
        count = int(entries["POINTS"][0]) if "POINTS" in entries else width * height
        if not set(codes) <= _TYPES or min(*counts, height, width) < 0:
            raise ValueError
        fields = [
            Field(name, np.dtype("<" + code), max(repeat, 1))
            for name, code, repeat in zip(names, codes, counts, strict=True)
        ]
        encoding = entries["DATA"][0].lower()
    except (LookupError, ValueError):
        raise CloudError(
            "its header needs FIELDS with a valid SIZE, TYPE and COUNT for each, and whole "
            "numbers for WIDTH, HEIGHT and POINTS: export it again"
        ) from None
    check_point_count(count)
    if count != width * height:
        raise CloudError(f"POINTS {count} is not WIDTH {width} x HEIGHT {height}: mend the header")
    return _Header(fields, height, count, encoding, lines, file.tell())


def _compressed_points(data: memoryview, fields: list[Field], count: int) -> Floats:
    """Unpacked, the data holds all values of one field, then all of the next."""
    if count == 0:
        return np.empty((0, 3), np.float32)
    if len(data) < 8:
        raise cut_short(count)
    packed, unpacked = struct.unpack_from("<II", data)
    if packed > len(data) - 8:
        raise cut_short(count)
    if unpacked != count * sum(field.size for field in fields):
        fields = [field for field in fields if field.name != "_"]  # PCL leaves padding out.
    if unpacked > _MAX_UNPACKED_BYTES:
        raise CloudError(
            f"it unpacks to {unpacked:,} bytes, above the limit of {_MAX_UNPACKED_BYTES:,}: "
            "export fewer fields or points"
        )
    damaged = CloudError("its compressed data is damaged: copy or export it again")
    starts = [0, *accumulate(count * field.size for field in fields)]
    if unpacked != starts[-1] or unpacked > _MAX_LZF_RATIO * packed:
        raise damaged
    values = np.empty(unpacked, np.uint8)
    if not _unpack_lzf(np.frombuffer(data, np.uint8, packed, 8), values):
        raise damaged
    return stack_coordinates(
        [np.ndarray(count, fields[i].dtype, values, starts[i], fields[i].size) for i in xyz(fields)]
    )


@kernel
def _unpack_lzf(source: NDArray[np.uint8], target: NDArray[np.uint8]) -> bool:
    """Fill `target` from an LZF stream of literal runs and back references. False if damaged."""
    read = written = np.int64(0)
    while read < source.size:
        control = np.int64(source[read])
        read += 1
        if control < 32:
            length = control + 1
            if read + length > source.size or written + length > target.size:
                return False
            for i in range(length):
                target[written + i] = source[read + i]
            read += length
        else:
            length = (control >> 5) + 2
            if length == 9 and read < source.size:
                length += np.int64(source[read])
                read += 1
            if read == source.size:
                return False
            start = written - ((control & 31) << 8) - np.int64(source[read]) - 1
            read += 1
            if start < 0 or written + length > target.size:
                return False
            for i in range(length):
                target[written + i] = target[start + i]
        written += length
    return written == target.size
