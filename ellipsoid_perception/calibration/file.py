"""The calibration file: where each sensor stands in the world."""

import difflib
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.core.files import atomic_write, read_yaml
from ellipsoid_perception.core.geometry import (
    make_pose,
    quaternion_from_rotation,
    rotation_from_quaternion,
)

_VERSION = 1
# A quaternion typed with one or two decimals is this close to unit length; angles are not.
_UNIT_TOLERANCE = 0.02
# Metres. No room is this far from its origin, and every mounting height in millimetres is.
_MAX_TRANSLATION = 1000.0
# Written decimals: a micrometre, and two microradians.
_DECIMALS = 6


class CalibrationError(InputError):
    """A calibration that cannot be read, or cannot be estimated from what was recorded."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """Each sensor's `world_from_sensor` (4, 4), in the frame `world_frame`, whose z is up.

    A sensor is named by its clouds' frame_id or by their topic. Leading slashes are dropped from
    all names, as tf2 drops them.
    """

    world_frame: str
    poses: Mapping[str, Floats]

    def __post_init__(self) -> None:
        poses: dict[str, Floats] = {}
        for given, pose in self.poses.items():
            name = _name(given, "a sensor's name")
            if name in poses:
                raise CalibrationError(f"sensor {name!r} is listed twice: remove one entry")
            poses[name] = _rigid(pose, name)
        object.__setattr__(self, "world_frame", _name(self.world_frame, "world_frame"))
        object.__setattr__(self, "poses", poses)

    def pose_of(self, name: str) -> Floats | None:
        """The pose of the sensor `name`, with or without a leading slash, or None."""
        return self.poses.get(name.lstrip("/"))


def load_calibration(path: str | Path) -> Calibration:
    """Read a calibration file. Whatever could be misread is refused with its place in the file."""
    document = read_yaml(path)
    try:
        return _parse(document)
    except CalibrationError as error:
        raise CalibrationError(f"calibration file {path}: {error}") from None


def save_calibration(calibration: Calibration, path: str | Path) -> None:
    """Write a calibration file. An existing file is replaced whole or not at all."""
    document = {
        "version": _VERSION,
        "world_frame": calibration.world_frame,
        "sensors": {name: pose_fields(pose) for name, pose in calibration.poses.items()},
    }
    header = "# p_world = rotation * p_sensor + translation; metres; quaternions are x, y, z, w\n"
    body = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)
    with atomic_write(path) as file:
        file.write((header + body).encode())


def pose_fields(pose: Floats) -> dict[str, list[float]]:
    """A pose's `translation` and `rotation` (x, y, z, w with w ≥ 0), rounded as in the file."""
    fields = {"translation": pose[:3, 3], "rotation": quaternion_from_rotation(pose[:3, :3])}
    # Adding zero turns -0.0 into 0.0.
    return {key: (values.round(_DECIMALS) + 0.0).tolist() for key, values in fields.items()}


def _parse(document: Any) -> Calibration:
    version = document.get("version", _VERSION) if isinstance(document, dict) else _VERSION
    if version not in (_VERSION, str(_VERSION)):
        raise CalibrationError(
            f"it has version {version!r}, and this release reads version {_VERSION}: "
            "upgrade ellipsoid_perception, or calibrate again"
        )
    _require_keys(document, ("version", "world_frame", "sensors"), "the file")
    sensors = document["sensors"]
    if not isinstance(sensors, dict) or not sensors:
        raise CalibrationError("sensors must map each frame_id to its translation and rotation")
    poses = {name: _parse_pose(entry, f"sensor {name!r}") for name, entry in sensors.items()}
    return Calibration(document["world_frame"], poses)


def _parse_pose(entry: Any, where: str) -> Floats:
    _require_keys(entry, ("translation", "rotation"), where)
    translation = _numbers(entry["translation"], "xyz", f"the translation of {where}")
    quaternion = _numbers(entry["rotation"], "xyzw", f"the rotation of {where}")
    if np.abs(translation).max() > _MAX_TRANSLATION:
        raise CalibrationError(
            f"the translation of {where} is over {_MAX_TRANSLATION:.0f} m: "
            "give it in metres, from an origin near the room"
        )
    length = float(np.hypot.reduce(quaternion))
    if abs(length - 1) > _UNIT_TOLERANCE:
        raise CalibrationError(
            f"the rotation of {where} has length {length:.3g}: give a unit quaternion [x, y, z, w]"
        )
    return make_pose(rotation_from_quaternion(quaternion), translation)


def _require_keys(entry: Any, keys: tuple[str, ...], where: str) -> None:
    expected = ", ".join(keys)
    if not isinstance(entry, dict):
        raise CalibrationError(f"{where} must be a mapping with the keys {expected}")
    for key in entry:
        if key not in keys:
            near = difflib.get_close_matches(str(key), keys, n=1)
            remedy = f"did you mean {near[0]!r}?" if near else f"its keys are {expected}"
            raise CalibrationError(f"{where} has the unknown key {key!r}: {remedy}")
    for key in keys:
        if key not in entry:
            raise CalibrationError(f"{where} lacks {key!r}: its keys are {expected}")


def _numbers(value: Any, axes: str, what: str) -> Floats:
    """One finite number per axis."""
    if not (
        isinstance(value, list)
        and len(value) == len(axes)
        and all(type(item) in (int, float) and abs(item) <= sys.float_info.max for item in value)
    ):
        raise CalibrationError(f"{what} must be {len(axes)} finite numbers, [{', '.join(axes)}]")
    return np.array(value, dtype=float)


def _name(value: Any, what: str) -> str:
    if not isinstance(value, str) or not value.lstrip("/"):
        raise CalibrationError(f"{what} must be text that is not empty, got {value!r}: quote it")
    return value.lstrip("/")


def _rigid(pose: Floats, name: str) -> Floats:
    matrix = np.array(pose, dtype=float)
    if not (
        matrix.shape == (4, 4)
        and np.isfinite(matrix).all()
        and np.allclose(matrix[3], [0, 0, 0, 1])
        and np.allclose(matrix[:3, :3] @ matrix[:3, :3].T, np.eye(3), atol=_UNIT_TOLERANCE)
        and np.linalg.det(matrix[:3, :3]) > 0
    ):
        raise CalibrationError(f"the pose of {name!r} must be a 4x4 rotation and translation")
    return matrix
