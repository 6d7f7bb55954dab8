"""The vertices of a PLY file, ascii or binary in either byte order."""

import io
from dataclasses import dataclass, field

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.recordings.clouds.layout import (
    Field,
    binary_points,
    cut_short,
    text_points,
)
from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.decoding import check_point_count

_MAX_HEADER_LINES = 1000
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    name: code
    for code, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "i8": "int64",
        "u8": "uint64",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}


@dataclass
class _Element:
    name: str
    count: int
    fields: list[Field] = field(default_factory=list)
    has_list: bool = False


def parse_ply(content: bytes) -> Floats:
    """The vertices (N, 3). Faces and all else are passed over."""
    file = io.BytesIO(content)
    encoding, elements, lines = _header(file)
    names = [element.name for element in elements]
    if "vertex" not in names:
        raise CloudError(f"it has no vertex element, only {names}: export the points")
    *earlier, vertices = elements[: names.index("vertex") + 1]
    check_point_count(vertices.count)
    is_text = encoding == "ascii"
    if vertices.has_list or (not is_text and any(e.has_list and e.count for e in earlier)):
        raise CloudError("it has lists among or before its vertices: export the points alone")
    if not is_text:
        start = file.tell() + sum(e.count * sum(f.size for f in e.fields) for e in earlier)
        return binary_points(memoryview(content)[start:], vertices.fields, vertices.count)
    for _ in range(sum(element.count for element in earlier)):
        lines += 1
        if not file.readline():
            raise cut_short(vertices.count)
    data = memoryview(content)[file.tell() :]
    return text_points(data, vertices.fields, vertices.count, lines + 1, elements[-1] is vertices)


def _header(file: io.BytesIO) -> tuple[str, list[_Element], int]:
    """The encoding, the elements and the number of lines. Leaves `file` at the data."""
    encoding = ""
    elements: list[_Element] = []
    for number in range(1, _MAX_HEADER_LINES):
        line = file.readline(2**16).decode("latin-1")
        try:
            match line.split():
                case ["format", name, _] if name in _BYTE_ORDERS:
                    encoding = name
                case ["element", name, count]:
                    if int(count) < 0:
                        raise ValueError
                    elements.append(_Element(name, int(count)))
                case ["property", "list", *_]:
                    elements[-1].has_list = True
                case ["property", kind, name]:
                    dtype = np.dtype(_BYTE_ORDERS[encoding] + _TYPES[kind])
                    elements[-1].fields.append(Field(name, dtype))
                case ["end_header"] if encoding:
                    return encoding, elements, number
                case ["format" | "element" | "property", *_]:
                    raise ValueError
        except (LookupError, ValueError):
            raise CloudError(
                f"line {number}, {line.strip()[:60]!r}, is not valid in a PLY header: "
                "export the file again"
            ) from None
    raise CloudError("it has no PLY header that ends in end_header: check the file")
