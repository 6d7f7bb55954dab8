"""The ways in which a camera's pose is commonly given wrongly, each with its undoing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import (
    make_pose,
    quaternion_from_rotation,
    rotation_from_quaternion,
)

# REP 103: a link has x forward and z up, an optical frame z forward and y down.
_LINK_FROM_OPTICAL = make_pose(np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]), (0, 0, 0))
_OPENGL_FROM_OPTICAL = np.diag([1.0, -1, -1, 1])
_UNITS = {"centimetres": 0.01, "millimetres": 0.001, "inches": 0.0254}

_Undo = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Correction:
    """`pose` is the right `world_from_sensor` (4, 4) if the `mistakes` were made."""

    mistakes: tuple[str, ...]
    pose: Floats

    def __str__(self) -> str:
        translation, rotation = (
            ", ".join(f"{value:.{digits}f}" for value in values.round(digits) + 0.0)
            for values, digits in (
                (self.pose[:3, 3], 3),
                (quaternion_from_rotation(self.pose[:3, :3]), 4),
            )
        )
        return (
            f"It seems that {' and that '.join(self.mistakes)}. The pose of its clouds' frame "
            f"would then be translation [{translation}], rotation [{rotation}] (x, y, z, w)"
        )


def corrections(pose: Floats, view: tuple[int, float]) -> Iterator[Correction]:
    """What `pose` may stand for, given one mistake and then given two.

    `view` is the axis and sign along which the camera's clouds look.
    """
    kinds = [_orders(), _inversions(), _units(), _axes(view)]
    # On TF, the pose that a user types is mostly that of the link above the optical frame.
    typed_frames = [np.eye(4), _LINK_FROM_OPTICAL] if view == (2, 1.0) else [np.eye(4)]
    mistakes = [(index, *mistake) for index, kind in enumerate(kinds) for mistake in kind.items()]
    for count in (1, 2):
        for made in combinations(mistakes, count):
            indices, names, undoings = zip(*made, strict=True)
            if len(set(indices)) < count:
                continue
            for typed_from_sensor in typed_frames[: 1 if len(kinds) - 1 in indices else 2]:
                typed = pose @ typed_from_sensor.T
                for undo in undoings:
                    typed = undo(typed)
                yield Correction(names, typed @ typed_from_sensor)


def _orders() -> dict[str, _Undo]:
    def reorder(pose: Floats) -> Floats:
        quaternion = np.roll(quaternion_from_rotation(pose[:3, :3]), -1)
        return make_pose(rotation_from_quaternion(quaternion), pose[:3, 3])

    return {"the quaternion is in the order w, x, y, z": reorder}


def _inversions() -> dict[str, _Undo]:
    return {
        "the pose is inverted, and gives the world in the camera's frame": np.linalg.inv,
        "the rotation is inverted": lambda pose: make_pose(pose[:3, :3].T, pose[:3, 3]),
    }


def _units() -> dict[str, _Undo]:
    def scaled(metres: float) -> _Undo:
        return lambda pose: make_pose(pose[:3, :3], pose[:3, 3] * metres)

    return {f"the translation is in {name}": scaled(metres) for name, metres in _UNITS.items()}


def _axes(view: tuple[int, float]) -> dict[str, _Undo]:
    def turned(posed_from_sensor: Floats) -> _Undo:
        return lambda pose: pose @ posed_from_sensor

    if view == (2, 1.0):
        return {
            "the pose is that of the camera's link (x forward), while its clouds or images are in "
            "the optical frame (z forward)": turned(_LINK_FROM_OPTICAL),
            "the pose has the axes of OpenGL and Blender (y up, z backward)": turned(
                _OPENGL_FROM_OPTICAL
            ),
        }
    if view == (0, 1.0):
        return {
            "the pose is that of the optical frame (z forward), while its clouds are in the "
            "camera's link (x forward)": turned(_LINK_FROM_OPTICAL.T)
        }
    return {}
