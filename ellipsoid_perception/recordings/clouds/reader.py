"""One cloud from one file, in any of the common formats."""

import io
import math
import warnings
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import decode_text, read_bytes
from ellipsoid_perception.recordings.clouds.pcd import parse_pcd
from ellipsoid_perception.recordings.clouds.ply import parse_ply
from ellipsoid_perception.recordings.clouds.table import parse_table
from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.decoding import check_point_count, stack_coordinates

SUFFIXES = (".pcd", ".ply", ".npy", ".xyz", ".xyzn", ".xyzrgb", ".pts", ".csv", ".tsv", ".txt")
# The most points that a cloud may have, at the 32 bytes of the widest driver layout, and a header.
MAX_FILE_BYTES = 2**29 + 2**16

# Position, colour, normal and a few more. A wider array is something else, such as a depth image.
_MAX_COLUMNS = 16


def read_cloud(path: str | Path) -> Floats:
    """The points of a PCD, PLY, NPY or text file: (H, W, 3) if organised, else (N, 3).

    They are in the file's own coordinates and unit, and invalid ones stay in place.
    """
    content = read_bytes(path, MAX_FILE_BYTES)
    suffix = Path(path).suffix.lower()
    try:
        if not content:
            raise CloudError("the file is empty: export it again")
        if suffix == ".npy" or content.startswith(b"\x93NUMPY"):
            return _parse_npy(content)
        start = content[:100]
        if 0 in start[:4] or (b"\r" in start and b"\n" not in start):
            # Text in UTF-16 or UTF-32, or with the line ends of old Macs.
            content = decode_text(content, path).encode()
        content = content.removeprefix(b"\xef\xbb\xbf")
        if suffix == ".ply" or content.startswith((b"ply\n", b"ply\r")):
            return parse_ply(content)
        if suffix == ".pcd" or content.startswith((b"# .PCD", b"VERSION")):
            return parse_pcd(content)
        if suffix not in SUFFIXES and 0 in content[:4096]:
            raise CloudError(f"it is not a cloud file: convert it to one of {' '.join(SUFFIXES)}")
        return parse_table(decode_text(content, path))
    except CloudError as error:
        raise RecordingError(f"cannot read {path}: {error}") from None


def _parse_npy(content: bytes) -> Floats:
    """An array (N, 3), (H, W, 3) or (3, N), with further columns, or with fields x, y and z."""
    file = io.BytesIO(content)
    try:
        version = np.lib.format.read_magic(file)
        read_header = (
            np.lib.format.read_array_header_1_0
            if version == (1, 0)
            else np.lib.format.read_array_header_2_0
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of headers that Python 2 wrote.
            shape, fortran_order, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise CloudError("it is not an NPY file: write it with numpy.save") from None
    named = {"x", "y", "z"} <= set(dtype.names or ())
    kinds = {dtype[name].kind for name in "xyz"} if named else {dtype.kind}
    if dtype.hasobject or not kinds <= set("fiu"):
        raise CloudError(f"it holds {dtype} values: save an array of numbers")
    transposed = not named and len(shape) == 2 and shape[0] == 3 and shape[1] > _MAX_COLUMNS
    *grid, columns = (*shape, 3) if named else shape[::-1] if transposed else shape or (0,)
    if len(grid) not in (1, 2) or min(grid) < 0 or not 3 <= columns <= _MAX_COLUMNS:
        raise CloudError(f"its shape is {shape}: save an array (N, 3) or (H, W, 3)")
    check_point_count(math.prod(max(size, 1) for size in grid))
    if math.prod(shape) * dtype.itemsize > len(content) - file.tell():
        raise CloudError(f"it is too short for its shape {shape}: copy or export it again")
    array = np.ndarray(shape, dtype, content, file.tell(), order="F" if fortran_order else "C")
    array = array.T if transposed else array
    return stack_coordinates(
        [array[name] for name in "xyz"] if named else [array[..., axis] for axis in range(3)]
    )
