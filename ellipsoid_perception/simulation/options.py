"""What can be chosen about a scene."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.simulation.rigs import RIGS
from ellipsoid_perception.simulation.room import ROOMS

_MAX_CAMERAS = 8
_MAX_SIDE = 4096  # pixels
_MAX_DURATION = 4 * 3600.0  # seconds; a walk is planned in advance, so its length costs memory


class SceneError(InputError):
    """A scene that the simulator cannot make."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `make_scene`. None leaves a choice to the scene or to its seed."""

    variant: str | None = None
    duration: float | None = None  # seconds
    resolution: tuple[int, int] = (640, 480)  # width, height
    rig: str | int = "opposed"  # a name in RIGS, or a number of evenly spaced cameras
    random_rig: bool = False  # vary each camera's place, height, aim and roll by the seed
    room: str = "furnished"
    stature: float | None = None  # of the first person, in metres
    noise: bool = True  # range noise, holes and flying pixels
    bump_time: float | None = None  # when the last camera is knocked
    bump_degrees: float = 3.0
    realistic: bool = False  # dressed meshes in place of capsules
    motion: str | Path | None = None  # a folder of motion capture clips, for the everyday scene

    def __post_init__(self) -> None:
        require_choice("room", self.room, ROOMS)
        if isinstance(self.rig, str):
            require_choice("rig", self.rig, RIGS)
        else:
            require_range("number of cameras", self.rig, 1, _MAX_CAMERAS)
        for side in self.resolution:
            require_range("resolution", side, 16, _MAX_SIDE)
        require_range("duration", self.duration, 0.01, _MAX_DURATION)
        require_range("stature", self.stature, 0.9, 2.1)
        require_range("bump_time", self.bump_time, 0, math.inf)
        require_range("bump_degrees", self.bump_degrees, -180, 180)


def require_choice(what: str, value: str, choices: Collection[str]) -> None:
    """Raise SceneError unless `value` is one of `choices`."""
    if value not in choices:
        remedy = f"choose from {', '.join(choices)}" if choices else "leave it out"
        raise SceneError(f"there is no {what} {value!r}: {remedy}")


def require_range(what: str, value: float | None, low: float, high: float) -> None:
    """Raise SceneError unless `value` is None or within the bounds."""
    if value is not None and not low <= value <= high:
        raise SceneError(f"the {what} cannot be {value}: give a value from {low:g} to {high:g}")
