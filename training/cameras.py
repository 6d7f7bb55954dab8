"""Cameras on any mounting, at a reduced resolution that still has more pixels than voxels."""

from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.anatomy import HEAD, KNEES, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.detection.views import view_axes
from ellipsoid_perception.simulation.solids import rotation
from training.furniture import Rng
from training.rooms import UP, Room

# How often; then the ranges of the height, and of the distance along the floor, in metres.
_MOUNTINGS = {
    "wall": (0.33, (1.8, 3.0), (1.3, 6.0)),
    "ceiling": (0.19, (2.3, 4.4), (0.0, 1.3)),
    "tripod": (0.26, (0.6, 1.8), (1.5, 5.0)),
    "desk": (0.14, (0.7, 1.7), (0.55, 1.8)),
    "floor": (0.08, (0.15, 0.6), (0.8, 4.0)),
}
_AIMS = HEAD, NECK, NECK, PELVIS, PELVIS, PELVIS, KNEES[0]


class Camera(NamedTuple):
    """The rows of `axes` (3, 3) point right, down and forward. `focal` is in pixels."""

    origin: Floats
    axes: Floats
    focal: float
    shape: tuple[int, int]


def room_camera(rng: Rng, room: Room, voxel_size: float) -> Camera:
    """A camera that is aimed near someone or something, and may well cut them off."""
    if len(room.joints) and rng.random() < 0.75:
        target = room.joints[rng.integers(len(room.joints)), rng.choice(_AIMS)]
    else:
        target = room.sights[rng.integers(len(room.sights))]
    mounting, origin = _mounted(rng, target)
    inside = np.append(room.half_size, room.fixed.vertices[:20, 2].max()) - 0.05
    origin = np.clip(origin, -inside, inside)
    distance = float(np.linalg.norm(target - origin))
    forward = -UP if mounting == "ceiling" and rng.random() < 0.6 else (target - origin) / distance
    forward = forward + rng.normal(0, 0.08 if mounting == "ceiling" else 0.16, 3)
    focal = rng.uniform(140, 250) if rng.random() < 0.9 else rng.uniform(100, 140)
    if rng.random() < 0.9:  # a piece of a larger image
        focal = max(focal, 1.6 * distance / voxel_size)
    return Camera(origin, view_axes(forward, UP + rng.normal(0, 0.04, 3)), focal, (192, 256))


def portrait_camera(rng: Rng, room: Room) -> Camera:
    """A small image of the few people or the one thing in `room`; from close up, a part of them."""
    target = room.joints.mean(axis=(0, 1)) if len(room.joints) else room.sights[-1]
    mounting, origin = _mounted(rng, target)
    if len(room.joints) > 1 and rng.random() < 0.55:
        mounting, origin = "ceiling", np.append(rng.normal(target[:2], 0.35), rng.uniform(2.2, 3.3))
    if mounting == "desk" and len(room.joints):
        target = room.joints[0, rng.choice(_AIMS)] + rng.normal(0, 0.12, 3)
        focal, shape = rng.uniform(80, 140), (104, 136)
    else:
        focal = np.linalg.norm(target - origin) / rng.uniform(0.016, 0.02)
        shape = (144, 104) if len(room.joints) < 2 else (144, 144)
    return Camera(origin, view_axes(target - origin, UP), focal, shape)


def scene_camera(rng: Rng, room: Room) -> Camera:
    """A square image of the last of the `room`'s sights, with what is within a step or two."""
    target = room.sights[-1] + rng.normal(0, 0.12, 3)
    mounting, origin = _mounted(rng, target)
    origin[2] = max(origin[2], target[2] + rng.uniform(-0.2, 0.6))
    focal = np.linalg.norm(target - origin) / rng.uniform(0.016, 0.021)
    up = rng.normal(0, 1, 3) if mounting == "ceiling" else UP
    return Camera(origin, view_axes(target - origin, up), max(focal, 75), (128, 144))


def bedside_camera(rng: Rng, room: Room) -> Camera:
    """As `scene_camera`, but mostly from where a bed is watched: the ceiling, or high on a wall."""
    if rng.random() < 0.35:
        return scene_camera(rng, room)
    target = room.sights[-1] + rng.normal(0, 0.1, 3)
    reach = rng.uniform(0, 0.8) if rng.random() < 0.5 else rng.uniform(0.8, 3.6)
    origin = target + reach * rotation("z", rng.uniform(0, 360))[:, 0]
    origin[2] = rng.uniform(1.9 if reach < 1.5 else 1.2, 2.9)
    focal = np.linalg.norm(target - origin) / rng.uniform(0.017, 0.022)
    up = rng.normal(0, 1, 3) if reach < 0.8 else UP
    return Camera(origin, view_axes(target - origin, up), focal, (136, 144))


def edge_camera(rng: Rng, room: Room) -> Camera:
    """A view whose edge cuts through the first person in `room`."""
    target = room.joints[0, rng.choice([NECK, PELVIS, PELVIS])]
    _, origin = _mounted(rng, target)
    focal = max(np.linalg.norm(target - origin) / 0.018, 80)
    right, down, forward = view_axes(target - origin, UP)
    aside = rng.choice([right * 68, right * -68, down * 52, down * -52]) * rng.uniform(0.75, 1.05)
    return Camera(origin, view_axes(forward + aside / focal, UP), focal, (104, 136))


def studio_camera(rng: Rng, room: Room) -> Camera:
    """The whole of the one person in `room`, from as near and as level as limbs show well."""
    target = room.joints[0].mean(axis=0)
    origin = target + rng.uniform(1.8, 4.0) * rotation("z", rng.uniform(0, 360))[:, 0]
    origin[2] = rng.uniform(0.8, 2.6)
    focal = np.linalg.norm(target - origin) / 0.015
    return Camera(origin, view_axes(target - origin, UP), focal, (168, 128))


def close_camera(rng: Rng, room: Room) -> Camera:
    """The head and the chest of the first person in `room`, from within a step of them."""
    target = room.joints[0, NECK] + rng.normal(0, 0.1, 3)
    origin = target + rng.uniform(0.5, 1.5) * rotation("z", rng.uniform(0, 360))[:, 0]
    origin[2] += rng.uniform(-0.35, 0.35)
    return Camera(origin, view_axes(target - origin, UP), rng.uniform(80, 125), (104, 136))


def _mounted(rng: Rng, target: Floats) -> tuple[str, Floats]:
    name = rng.choice(list(_MOUNTINGS), p=[share for share, _, _ in _MOUNTINGS.values()])
    _, heights, reaches = _MOUNTINGS[name]
    origin = target + rng.uniform(*reaches) * rotation("z", rng.uniform(0, 360))[:, 0]
    origin[2] = rng.uniform(*heights)
    return name, origin
