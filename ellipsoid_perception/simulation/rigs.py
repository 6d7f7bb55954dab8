"""Where the cameras are, and how they move."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.room import Room
from ellipsoid_perception.simulation.solids import direction, rotation

Mount = Callable[[float], Floats]
"""A camera's 4x4 world_from_sensor, by time."""

# Bearings from the middle of the room in degrees, never quite symmetric, as in real rooms.
RIGS: dict[str, Sequence[float]] = {
    "single": (186,),
    "opposed": (186, 8),
    "right_angle": (186, 274),
    "three": (186, 62, 304),
    "four": (186, 8, 274, 92),
}
_HEIGHT = 2.05
_AIM_HEIGHT = 1.05  # keeps the head of someone tall in view, however near they come


def wall_mounts(rig: str | int, room: Room, rng: np.random.Generator | None) -> list[Mount]:
    """Cameras that look at the stage: a named rig or an evenly spaced number, varied by `rng`."""
    bearings = RIGS[rig] if isinstance(rig, str) else [186 + 360 * i / rig for i in range(rig)]
    mounts = []
    for bearing in bearings:
        turn, rise, x, y, z, roll = np.zeros(6) if rng is None else rng.uniform(-1, 1, 6)
        outward = direction(bearing + 12 * turn)
        place = outward / np.abs(outward / room.mounts).max()
        target = (0.3 * x, 0.3 * y, _AIM_HEIGHT + 0.1 * z)
        mounts.append(_fixed(look_at((*place, _HEIGHT + 0.05 + 0.25 * rise), target, 4 * roll)))
    return mounts


def robot_mount(time: float) -> Floats:
    """A camera at chest height on a robot that patrols one end of the room at up to 0.5 m/s."""
    place = (-2.2 + 0.2 * math.sin(0.8 * time), math.sin(0.45 * time), 1.2)
    return look_at(place, (0.8, 0.5 * math.sin(0.7 * time), 0.9))


def bumped(mount: Mount, when: float, degrees: float, axis: str) -> Mount:
    """`mount`, turned about one of the camera's own axes from time `when` on."""
    bump = np.eye(4)
    bump[:3, :3] = rotation(axis, degrees)
    return lambda time: mount(time) @ bump if time >= when else mount(time)


def look_at(place: ArrayLike, target: ArrayLike, roll: float = 0.0) -> Floats:
    """The 4x4 world_from_sensor of an optical frame at `place` that looks at `target`."""
    forward = np.subtract(target, place)
    right = np.cross(forward, (0, 0, 1))
    axes = np.column_stack([right, np.cross(forward, right), forward])
    pose = np.eye(4)
    pose[:3, :3] = axes / np.linalg.norm(axes, axis=0) @ rotation("z", roll)
    pose[:3, 3] = place
    return pose


def _fixed(pose: Floats) -> Mount:
    return lambda _time: pose.copy()
