"""The pinhole of a folder of depth PNGs, from the file that such folders come with."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ellipsoid_perception.core.files import read_text, read_yaml
from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.sensors.lens import Lens, Pinhole, resized

_SUFFIXES = (".txt", ".csv", ".json", ".yaml", ".yml")
_NAME = re.compile(r"intrinsic|camera|calib|^(cam_?)?k$|^recording$")
_OTHER_NAME = re.compile(r"extrinsic|pose")
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_NAMED_NUMBER = re.compile(rf"\b([a-z_]+)[ \t]*[:= ][ \t]*({_NUMBER.pattern})")
_KEYS = (("fx",), ("fy",), ("cx", "ppx"), ("cy", "ppy"))
_MATRIX_KEYS = ("camera_matrix", "intrinsic_matrix", "intrinsics", "k", "cam_k")


@dataclass(frozen=True)
class Intrinsics:
    """fx, fy, cx and cy in pixels, of images whose (width, height) is `size` if the file says."""

    path: Path
    pinhole: Pinhole
    size: tuple[int, int] | None = None
    model: str = ""
    distortion: tuple[float, ...] = ()

    def lens(self, width: int, height: int) -> Lens:
        """The lens of an image of this size."""
        fx, fy, cx, cy = resized(self.pinhole, self.size or (width, height), width, height)
        if not (0.25 < cx / width < 0.75 and 0.25 < cy / height < 0.75):
            raise RecordingError(
                f"the centre ({cx:g}, {cy:g}) in {self.path} is far from the middle of a "
                f"{width}x{height} image: give the intrinsics of the depth images"
            )
        return Lens.checked(width, height, (fx, fy, cx, cy), self.model, self.distortion)


def find_intrinsics(folder: Path) -> Intrinsics:
    """Those in `folder` or else in the one above it. Of several, the depth camera's are taken."""
    for place in (folder, folder.resolve().parent):
        files = [path for path in sorted(place.iterdir()) if _is_named_so(path)]
        files = [path for path in files if not _holds_poses(path)]
        files = [path for path in files if "depth" in path.name.lower()] or files
        files = [path for path in files if "intrinsic" in path.name.lower()] or files
        if len(files) > 1:
            raise RecordingError(
                f"both {files[0]} and {files[1]} may hold the intrinsics: call the right one "
                f"depth_intrinsics{files[0].suffix}"
            )
        if files:
            return read_intrinsics(files[0])
    raise RecordingError(
        f"the depth images in {folder} come without their camera's intrinsics: write "
        "`fx fy cx cy`, in pixels, into a file intrinsics.txt beside them"
    )


def read_intrinsics(path: Path) -> Intrinsics:
    """A camera matrix or `fx fy cx cy` as text; or JSON or YAML, as of ROS, Open3D or RealSense."""
    try:
        if path.suffix.lower() in (".txt", ".csv"):
            return _from_text(path)
        is_json = path.suffix.lower() == ".json"
        return _from_mapping(path, json.loads(read_text(path)) if is_json else read_yaml(path))
    except json.JSONDecodeError as error:
        raise RecordingError(f"{path} is not valid JSON: {_json_fault(error)}") from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise RecordingError(
            f"{path} holds no intrinsics that can be read: write the camera matrix or "
            "`fx fy cx cy`, in pixels, into a file intrinsics.txt"
        ) from None


def _json_fault(error: json.JSONDecodeError) -> str:
    """The line, the cause and the remedy. Python's own message says only what it expected."""
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if before.endswith(",") and rest.startswith(("}", "]")):
        line = before.count("\n") + 1
        return f"line {line} has a trailing comma: remove it"
    if re.match(r",\s*[}\]]", rest):  # Python 3.13 points at the comma itself.
        return f"line {error.lineno} has a trailing comma: remove it"
    if rest.startswith(("//", "/*", "#")):
        return f"line {error.lineno} has a comment, which JSON does not allow: remove it"
    if rest.startswith("'"):
        return f"line {error.lineno} has single quotes: use double ones"
    return f"line {error.lineno}, column {error.colno}: {error.msg.lower()}: mend it there"


def _is_named_so(path: Path) -> bool:
    name = path.stem.lower()
    named = _NAME.search(name) and not _OTHER_NAME.search(name) and not name.startswith(".")
    return bool(named) and path.suffix.lower() in _SUFFIXES and path.is_file()


def _holds_poses(path: Path) -> bool:
    """Whether it is this package's own calibration, which may be written beside the images."""
    with path.open("rb") as file:
        return b"world_frame:" in file.read(1024)


def _from_text(path: Path) -> Intrinsics:
    text = re.sub(r"#.*", "", read_text(path))
    named = dict(_NAMED_NUMBER.findall(text.lower()))
    numbers, headings = _NUMBER.findall(text), re.findall(r"\b[a-z_]\w*", text.lower())
    if "fx" not in named and "fx" in headings:  # A row of names stands above the numbers.
        named = dict(zip(headings, numbers, strict=True))
    return _from_mapping(path, named) if "fx" in named else Intrinsics(path, _pinhole(numbers))


def _from_mapping(path: Path, content: Mapping[str, Any]) -> Intrinsics:
    entries = {str(key).lower(): value for key, value in content.items()}

    def entry(*keys: str) -> Any:
        """The first of `keys` that is there. ROS wraps a matrix's numbers in `data`."""
        value = next((entries[key] for key in keys if key in entries), None)
        return value["data"] if isinstance(value, Mapping) else value

    numbers = [entry(*keys) for keys in _KEYS] if "fx" in entries else entry(*_MATRIX_KEYS)
    width, height = entry("width", "image_width"), entry("height", "image_height")
    return Intrinsics(
        path,
        _pinhole(numbers),
        (max(int(width), 1), max(int(height), 1)) if width and height else None,
        str(entry("distortion_model") or ""),
        tuple(map(float, entry("distortion_coefficients", "d") or ())),
    )


def _pinhole(numbers: Any) -> Pinhole:
    """fx, fy, cx, cy of those four, or of a 3x3, 3x4 or 4x4 matrix in rows or in columns."""
    values = np.array(numbers, float).ravel()
    if len(values) != 4:
        matrix = values.reshape({9: (3, 3), 12: (3, 4), 16: (4, 4)}[len(values)])[:3, :3]
        matrix = matrix.T if matrix[2, 0] else matrix  # Open3D and MATLAB write columns.
        if matrix[2].tolist() != [0, 0, 1]:
            raise ValueError
        values = matrix[[0, 1, 0, 1], [0, 1, 2, 2]]
    if not all(0 < value < math.inf for value in values):
        raise ValueError
    fx, fy, cx, cy = values.tolist()
    return fx, fy, cx, cy
