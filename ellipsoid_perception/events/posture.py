"""Standing, sitting or lying, from the joints and their support: alike for child and adult."""

import math

from ellipsoid_perception.core.anatomy import ANKLES, HIPS, KNEES, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats

# How high a hip is above its ankle, in lengths of the leg. On a chair it is about 0.6.
_STANDING_RISE, _LYING_RISE = 0.8, 0.35
_FLAT = 0.57  # sine of 35°: the steepest that a lying person's trunk or thighs are
_ON_SEAT = 0.18  # m from the pelvis down to what bears it
_STANDING_HIPS = 1.35  # lengths of the spine above the floor; on a chair they are at about one
_GUESSED = 0.3  # m of error in the pelvis


def classify(joints: Floats, errors: Floats, seat: float, *, legs_guessed: bool = False) -> str:
    """The posture of `joints` (JOINTS, 3) with z up, over a `seat` of this height, or 0.

    Crouching and kneeling count as sitting. Legs that are guessed are taken to reach the floor.
    """
    if errors[PELVIS] > _GUESSED:
        return "unknown"
    places, rises, drops = joints.tolist(), [], []
    for side in zip(HIPS, KNEES, ANKLES, strict=True):
        hip, knee, ankle = (places[joint] for joint in side)
        thigh = math.dist(hip, knee) + 1e-9
        rises.append((hip[2] - ankle[2]) / (thigh + math.dist(knee, ankle)))
        drops.append((hip[2] - knee[2]) / thigh)
    seated = seat > 0 and places[PELVIS][2] - seat < _ON_SEAT
    spine = math.dist(places[NECK], places[PELVIS]) + 1e-9
    trunk = (places[NECK][2] - places[PELVIS][2]) / spine
    propped = legs_guessed and trunk > _FLAT and places[PELVIS][2] > _STANDING_HIPS * spine
    if (max(rises) > _STANDING_RISE or propped) and not seated:
        return "standing"
    return (
        "lying" if trunk < _FLAT and min(rises) < _LYING_RISE and min(drops) < _FLAT else "sitting"
    )
