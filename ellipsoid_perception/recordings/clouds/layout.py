"""Points stored as records of named fields, in text or binary: the body of a PCD or PLY file."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.decoding import stack_coordinates


@dataclass(frozen=True)
class Field:
    """`count` values of one type in every record."""

    name: str
    dtype: np.dtype[Any]
    count: int = 1

    @property
    def size(self) -> int:
        return self.dtype.itemsize * self.count


def xyz(fields: list[Field]) -> list[int]:
    """The indices of the fields x, y and z."""
    names = [field.name.lower() for field in fields]
    if not {"x", "y", "z"} <= set(names):
        raise CloudError(f"it has no x, y and z, only {names[:20]}: export the positions")
    return [names.index(name) for name in "xyz"]


def cut_short(count: int) -> CloudError:
    return CloudError(
        f"it ends before the {count:,} points that its header declares: copy or export it again"
    )


def binary_points(data: memoryview, fields: list[Field], count: int) -> Floats:
    """The points (count, 3) in packed records. More data may follow them."""
    columns = xyz(fields)
    *offsets, step = 0, *accumulate(field.size for field in fields)
    if count == 0:
        return np.empty((0, 3), np.float32)
    if count * step > len(data):
        raise cut_short(count)
    return stack_coordinates(
        [np.ndarray(count, fields[i].dtype, data, offsets[i], step) for i in columns]
    )


def text_points(
    data: memoryview, fields: list[Field], count: int, first_line: int, alone: bool
) -> Floats:
    """The points (count, 3), one on a line. Unless they are `alone`, other lines may follow."""
    *starts, width = 0, *accumulate(field.count for field in fields)
    x, y, z = (starts[i] for i in xyz(fields))

    def coordinates() -> Iterator[float]:
        left = count
        # Some programs write decimal commas where the user's language has them.
        for number, line in enumerate(io.BytesIO(bytes(data).replace(b",", b".")), first_line):
            words = line.split()
            if not words or words[0].startswith((b"#", b"\0", b"\x1a")):
                continue
            if left == 0:
                if not alone:
                    break
                raise CloudError(
                    f"line {number} follows the {count:,} points that the header declares: "
                    "mend the header"
                )
            try:
                if len(words) != width:
                    raise ValueError
                yield from (float(words[x]), float(words[y]), float(words[z]))
            except ValueError:
                raise CloudError(
                    f"line {number} is not the {width} numbers that the header declares: "
                    "mend it, or export the file again"
                ) from None
            left -= 1
        if left:
            raise cut_short(count)

    dtype = np.result_type(np.float32, *(fields[i].dtype for i in xyz(fields)))
    with np.errstate(over="ignore"):
        return np.fromiter(coordinates(), np.float64).astype(dtype).reshape(-1, 3)
