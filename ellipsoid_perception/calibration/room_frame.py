"""The world frame of a calibration that was given none."""

from collections.abc import Mapping

import numpy as np

from ellipsoid_perception.calibration.residuals import FloorPatch, floor_errors
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import motion_from_twist

# Walls give the axes if about this share of all patches belongs to walls at right angles.
_MIN_WALL_SHARE = 0.1


def room_frame(
    views: Mapping[str, View],
    poses: Mapping[str, Floats],
    floor_patches: Mapping[str, FloorPatch],
    anchor: str,
) -> Floats:
    """From the world of roughly level `poses` to one on the floor under `anchor`, with z up.

    x follows the walls in the direction nearest to the anchor's view, so that regions and zones
    are easy to write down.
    """
    along_x, along_y, height = (
        floor_errors(floor_patches, poses)[1] if floor_patches else np.zeros(3)
    )
    level = motion_from_twist(np.array([-along_y, along_x, 0, 0, 0, -height]), np.zeros(3))
    turn = motion_from_twist(
        np.array([0, 0, -_heading(views, poses, anchor), 0, 0, 0]), np.zeros(3)
    )
    room_from_world = turn @ level
    room_from_world[:2, 3] -= (room_from_world @ poses[anchor])[:2, 3]
    return room_from_world


def _heading(views: Mapping[str, View], poses: Mapping[str, Floats], anchor: str) -> float:
    sight = poses[anchor][:2, :3] @ views[anchor].sight
    heading = np.arctan2(sight[1], sight[0])
    x, y = np.hstack([poses[name][:2, :3] @ view.surface.normals.T for name, view in views.items()])
    # In the fourth power, walls at right angles point the same way and level patches vanish.
    walls = np.sum(((x + 1j * y) * np.exp(-1j * heading)) ** 4)
    return float(heading + (np.angle(walls) / 4 if abs(walls) > _MIN_WALL_SHARE * len(x) else 0))
