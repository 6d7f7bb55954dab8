"""How far behind its visible side a head's centre lies, judged by the head's own width.

A fit from one side must suppose the head's size. Two opposed cameras both err by the difference,
towards themselves, which no adjustment can tell from their standing further apart. But a head that
turns is on average as deep as it is wide, and its width can be seen.
"""

import numpy as np

from ellipsoid_perception.core.arrays import Floats

# Metres: around the centre, and the band above it where a head is roundest, clear of nose and jaw.
_REACH, _BAND = 0.2, 0.05
_MIN_POINTS = 15
# The depth is read from this middle share of the width, where the surface faces the camera.
_MIDDLE = 0.6
# In a short walk a head does not face all ways, so this errs about as much as the supposed size.
_TRUST = 0.5
# Metres. Beyond this the band held a hand, a hat or a wall.
_MAX_CORRECTION = 0.05


def depth_correction(xyz: Floats, centre: Floats, up: Floats) -> float:
    """The metres by which a fitted `centre` should move away from the camera; NaN if unknown.

    `xyz` (N, 3) is the raw cloud, `up` the unit vertical in its frame. One frame's value depends on
    which way the head faces, so take the median over a walk.
    """
    ahead = centre / np.linalg.norm(centre)
    aside = np.cross(ahead, up)
    aside /= np.linalg.norm(aside)
    for axis in range(3):
        xyz = xyz[np.abs(xyz[:, axis] - centre[axis]) < _REACH]
    depth, across, height = np.array([ahead, aside, np.cross(aside, ahead)]) @ (xyz - centre).T
    band = (height > 0) & (height < _BAND) & (np.hypot(depth, across) < _REACH)
    if band.sum() < _MIN_POINTS:
        return np.nan
    depth, across = depth[band], across[band] - across[band].mean()
    # Pixels spread evenly over the width, and a depth camera loses the outermost one.
    radius = np.sqrt(3) * across.std()
    radius += np.sqrt(2 * radius * _BAND / len(across))
    middle = np.abs(across) < _MIDDLE * radius
    if not middle.any():
        return np.nan
    correction = float(np.mean(depth[middle] + np.sqrt(radius**2 - across[middle] ** 2)))
    return _TRUST * correction if abs(correction) < _MAX_CORRECTION else np.nan


def deepen(points: Floats, depth: float) -> Floats:
    """`points` (N, 3), each moved `depth` metres away from the camera."""
    return points * (1 + depth / np.linalg.norm(points, axis=1, keepdims=True))
