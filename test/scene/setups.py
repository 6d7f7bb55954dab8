"""Set-ups as users get them wrong, or make them unusually."""

import numpy as np
from scipy.spatial.transform import Rotation

from ellipsoid_perception.core.geometry import make_pose
from ellipsoid_perception.simulation.solids import box, union
from test.studio import CAMERA, ROOM

OPTICAL = make_pose(Rotation.from_euler("ZX", [-90, -90], True).as_matrix(), (0, 0, 0))


def moved(degrees=(0, 0, 0), shift=(0, 0, 0)):
    return make_pose(Rotation.from_euler("xyz", degrees, True).as_matrix(), shift)


def w_first(pose):
    x, y, z, w = Rotation.from_matrix(pose[:3, :3]).as_quat()
    return make_pose(Rotation.from_quat([w, x, y, z]).as_matrix(), pose[:3, 3])


# What each makes of a right pose, and the words that name it.
MISTAKES = {
    "w first": (w_first, "order w, x, y, z"),
    "w first on the link": (lambda pose: w_first(pose @ OPTICAL.T) @ OPTICAL, "order w, x, y, z"),
    "inverted": (np.linalg.inv, "pose is inverted"),
    "link": (lambda pose: pose @ OPTICAL.T, "camera's link"),
    "blender": (lambda pose: pose @ moved((180, 0, 0)), "Blender"),
    "centimetres": (lambda pose: make_pose(pose[:3, :3], pose[:3, 3] * 100), "centimetres"),
    "colmap": (lambda pose: w_first(np.linalg.inv(pose)), "w, x, y, z and that the pose is inv"),
}


def shiny_view(pose, *solids, share=0.4):
    """A cloud in which `share` of the floor's pixels show the mirror image of room and ceiling."""
    walls = [box((x, x + 0.1), (-2.6, 2.6), (0, 2.3)) for x in (-3.4, 3.3)]
    walls += [box((-3.4, 3.4), (y, y + 0.1), (0, 2.3)) for y in (-2.6, 2.5)]
    above = union([*walls, box((-3.4, 3.4), (-2.6, 2.6), (2.3, 2.4)), *solids])
    direct = CAMERA.depth(union([ROOM, above]).moved(np.linalg.inv(pose)))
    # A camera that hangs upside down under the floor sees the mirror image.
    under = np.diag([1.0, 1, -1, 1]) @ pose @ np.diag([1.0, -1, 1, 1])
    mirrored = CAMERA.depth(above.moved(np.linalg.inv(under)))[::-1]
    on_floor = CAMERA.cloud(direct, None) @ pose[2, :3] + pose[2, 3] < 0.01
    tiles = np.random.default_rng(0).random((15, 20)).repeat(16, 0).repeat(16, 1) < share
    return CAMERA.cloud(np.where(on_floor & tiles, mirrored, direct), np.random.default_rng(0))
