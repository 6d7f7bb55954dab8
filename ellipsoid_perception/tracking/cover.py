"""Foreground that stays where a person is, when the network no longer recognises them."""

import numpy as np

from ellipsoid_perception.core.anatomy import NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.tracking.height import HEAD_RADIUS

_HEAD_AREA, _HAT_RADIUS = 0.008, 0.17  # the least m² of a crown, and the most m about its middle
_STRAYS = 0.2  # share of its points, which fly at its edges
_NEIGHBOURHOOD = 0.6  # m about a crown, in which nothing else is as high
_SAME_HEIGHT = 0.17  # m
_TURNING_OVER = 0.45  # m that a trunk moves under a cover
_TRUNK_AREA = 0.03  # m²


def find_head(points: Floats, size: float, crown: Floats, reach: float) -> Floats | None:
    """The middle (3,) of a top as narrow as a head and as high as `crown` (3,), within `reach`.

    That is what shows of someone upright behind a load or a screen. A door has no such top.
    `points` (N, 3) are voxels of this `size`.
    """
    high = points[np.abs(points[:, 2] - crown[2]) < _SAME_HEIGHT + 2 * HEAD_RADIUS]
    gaps = np.hypot(*(high - crown)[:, :2].T)
    gaps[np.abs(high[:, 2] - crown[2]) > _SAME_HEIGHT] = np.inf
    if gaps.min(initial=np.inf) > reach:
        return None
    near = high[np.hypot(*(high - high[gaps.argmin()])[:, :2].T) < _NEIGHBOURHOOD]
    top = near[:, 2].max()
    cap = near[near[:, 2] > top - 0.8 * HEAD_RADIUS]
    middle = np.median(cap, axis=0).astype(np.float64)
    narrow = np.mean(np.hypot(*(cap - middle)[:, :2].T) > _HAT_RADIUS) < _STRAYS
    fits = narrow and abs(top - crown[2]) < _SAME_HEIGHT and len(cap) * size**2 >= _HEAD_AREA
    return middle if fits else None


def is_under_cover(points: Floats, size: float, joints: Floats, area: float) -> bool:
    """Whether `points` (N, 3) have room under them for someone at rest, who showed this `area`.

    A duvet that lies flat is below where their trunk was. One that they slid under is as large
    as they were.
    """
    neck, pelvis = (
        (np.hypot(*(points - joint)[:, :2].T) < _TURNING_OVER) & (points[:, 2] > joint[2])
        for joint in joints[[NECK, PELVIS]]
    )
    return bool(neck.sum() * size**2 >= _TRUNK_AREA or pelvis.sum() * size**2 >= area / 2)
