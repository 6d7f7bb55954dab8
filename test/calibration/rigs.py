"""Simulated rigs with nobody in them."""

from functools import cache

import numpy as np

from ellipsoid_perception.core.geometry import motion_from_twist
from ellipsoid_perception.simulation import make_scene

FIRST, SECOND = "cam1_optical", "cam2_optical"


@cache
def empty_room(rig="opposed", room="furnished"):
    """The true poses, and each camera's static scene at one point per 3x3 pixels of 640x480."""
    scene = make_scene("empty", 1, rig=rig, room=room, random_rig=True, resolution=(213, 160))
    return scene.poses, {name: xyz.reshape(-1, 3) for name, xyz in scene.render(0).items()}


def disturbed(poses, name=SECOND, degrees=(2, -1, 2), shift=(0.06, -0.06, 0.05)):
    """`poses` with one camera turned and shifted: by default 3° and 10 cm."""
    motion = motion_from_twist(np.r_[np.radians(degrees), shift], poses[name][:3, 3])
    return {**poses, name: motion @ poses[name]}
