"""What the static scene offers a body to rest on or to lean against, in the level frame."""

import math

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel

_COLUMN = 0.1  # m in radius
_OVERHEAD = 0.3  # m above a place, up to which a surface is a wall beside it and no seat below
_SAME_HEIGHT = 0.15  # m
FAR_FROM_WALLS = 0.6  # m


@kernel
def find_supports(scene: Floats, pelvis: Floats, neck: Floats) -> tuple[float, float]:
    """The height of the seat under a `pelvis`, or 0; and the gap from a `neck` to a wall."""
    seat, gap = 0.0, FAR_FROM_WALLS**2
    for i in range(len(scene)):
        x, y, z = scene[i, 0], scene[i, 1], scene[i, 2]
        if (x - pelvis[0]) ** 2 + (y - pelvis[1]) ** 2 < _COLUMN**2 and z < pelvis[2] + _OVERHEAD:
            seat = max(seat, z)
        if abs(z - neck[2]) < _SAME_HEIGHT:
            gap = min(gap, (x - neck[0]) ** 2 + (y - neck[1]) ** 2)
    return seat if seat < pelvis[2] else 0.0, math.sqrt(gap)
