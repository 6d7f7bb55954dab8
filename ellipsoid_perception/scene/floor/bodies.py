"""Tells the floor from a wall, a ceiling or a table by who stands on it."""

import math
from collections.abc import Sequence

import numpy as np

from ellipsoid_perception.core.anatomy import ANKLES, HEAD, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.floor.planes import Floor

_UPRIGHT = math.cos(math.radians(40))  # between a trunk and the vertical
_FAR_OVER = math.cos(math.radians(75))
_TALLEST = 2.2  # m
_FOOT_SLACK = 0.2  # m by which feet may miss their floor, besides the error of their fit
_HIGHEST_BED = 0.95  # m
_ALIGNED = math.radians(25)  # a plane this near to level or to plumb is taken to be so
_ANKLE = 0.08  # m above the sole


def stands_on(floor: Floor, joints: Floats, errors: Floats) -> bool:
    """Whether the body with these `joints` (JOINTS, 3) stands or sits on a plane that was seen."""
    lowest = (joints[ANKLES] @ floor.up).min() + floor.height - _ANKLE
    near = abs(lowest) < _FOOT_SLACK + 2 * errors[ANKLES].min()
    return bool(floor.area and near and _trunk(joints) @ floor.up > _UPRIGHT)


def may_lie_on(floor: Floor, joints: Floats) -> bool:
    """Whether the body is low over a plane that was seen, as on it or on a bed."""
    return bool(
        floor.area and -_FOOT_SLACK < joints.mean(axis=0) @ floor.up + floor.height < _HIGHEST_BED
    )


def may_lean_over(floor: Floor, joints: Floats) -> bool:
    """Whether the body is where one would be who leans over a plane that was seen.

    Legs that are hidden are fitted in line with the trunk, and so may end well above the floor.
    """
    heights = floor.elevation(joints)
    lean = _trunk(joints) @ floor.up
    legs = joints[PELVIS] - joints[ANKLES].mean(axis=0)
    rises = lean > _FAR_OVER or legs @ floor.up > _UPRIGHT * np.linalg.norm(legs)
    return bool(
        floor.area and rises and heights.min() > -2 * _FOOT_SLACK and heights[HEAD] < _TALLEST
    )


def floor_by_body(joints: Floats, planes: Sequence[Floor]) -> Floor:
    """A floor that was not seen: under the feet, square to the trunk, and true to the `planes`."""
    up = _trunk(joints)
    for plane in sorted((plane for plane in planes if plane.area), key=lambda plane: plane.area):
        cosine = float(plane.up @ up)
        if abs(cosine) > math.cos(_ALIGNED):
            up = np.sign(cosine) * plane.up
        elif abs(cosine) < math.sin(_ALIGNED):
            up = (up - cosine * plane.up) / math.sqrt(1 - cosine**2)
    return Floor(up, _ANKLE - float((joints[ANKLES] @ up).min()), 0.0)


def _trunk(joints: Floats) -> Floats:
    trunk = joints[HEAD] - joints[PELVIS]
    return trunk / (np.linalg.norm(trunk) + 1e-9)
