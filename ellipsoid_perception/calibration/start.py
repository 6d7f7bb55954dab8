"""Poses near enough for the joint adjustment to start from, or the reason why there are none."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ellipsoid_perception.calibration.adjustment import choose_anchor
from ellipsoid_perception.calibration.file import Calibration, CalibrationError
from ellipsoid_perception.calibration.pair_alignment import PairAlignment, align_pair, has_walked
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import motion_from_twist

# A floor that a rough guess tilts by more than this is some other plane.
_MAX_GUESSED_TILT = np.radians(20)
# The anchor keeps its guessed pose unless that tilts this many m² of floor by more than this. Real
# cameras misjudge the slope of a smaller patch by as much as 3°.
_WIDE_FLOOR, _MIN_CORRECTED_TILT = 5.0, np.radians(1.5)
_WALK = "record someone walking about for ten seconds, in curves, with their head in view of"


@dataclass(frozen=True, eq=False)
class Start:
    """First `poses`, and clock `offsets` in seconds ahead of `anchor`.

    The cameras in `walked` are tied to the anchor by a walker, and the rest stand as guessed.
    `before` holds the guess or, without one, each camera on its own floor.
    """

    anchor: str
    poses: dict[str, Floats]
    offsets: dict[str, float]
    walked: set[str]
    before: dict[str, Floats]


def find_start(views: Mapping[str, View], initial: Calibration | None) -> Start:
    """Place the cameras by the walker, each from the placed camera that shares most heads."""
    if initial is None:
        before = levels = {name: on_own_floor(name, view) for name, view in views.items()}
        anchor = next(iter(views))
        poses = {anchor: before[anchor]}
    else:
        before = guessed_poses(views, initial)
        anchor = choose_anchor({name: views[name].surface for name in before}, before)
        levels = _levelled(views, before)
        floor = views[anchor].floor
        tolerance = _MIN_CORRECTED_TILT if floor and floor.area >= _WIDE_FLOOR else np.inf
        poses = {anchor: _upright(views[anchor], before[anchor], tolerance)}

    alignments: dict[tuple[str, str], PairAlignment] = {}
    for first, second in combinations(views, 2):
        if found := align_pair(views[first], views[second], levels[first], levels[second]):
            back = PairAlignment(
                np.linalg.inv(found.target_from_source), -found.offset, found.score
            )
            alignments |= {(first, second): found, (second, first): back}
    offsets = dict.fromkeys(views, 0.0)
    while reach := [pair for pair in alignments if pair[0] in poses and pair[1] not in poses]:
        placed, new = max(reach, key=lambda pair: alignments[pair].score)
        poses[new] = poses[placed] @ alignments[placed, new].target_from_source
        offsets[new] = offsets[placed] + alignments[placed, new].offset

    if initial is None and len(poses) < len(views):
        raise CalibrationError(_why_unplaced(views, list(poses)))
    return Start(anchor, before | poses, offsets, set(poses), before)


def on_own_floor(name: str, view: View) -> Floats:
    """The pose above the origin of the camera's own floor, looking along x."""
    if view.floor is None:
        raise CalibrationError(
            f"{name} sees no floor: tilt it down or clear a square metre of floor in its view "
            "and record again, or give rough poses as the initial calibration"
        )
    level = view.floor.level_from_sensor
    x, y = level[:2, :3] @ view.sight
    return motion_from_twist(np.array([0, 0, -np.arctan2(y, x), 0, 0, 0]), np.zeros(3)) @ level


def guessed_poses(views: Mapping[str, View], initial: Calibration) -> dict[str, Floats]:
    """The `initial` pose of each view, all of which must have one."""
    if missing := [name for name in views if name not in initial.poses]:
        raise CalibrationError(
            f"the initial calibration lists {list(initial.poses)} but not {missing}: add rough "
            "poses for them, leave their topics out, or calibrate without it"
        )
    return {name: pose for name, pose in initial.poses.items() if name in views}


def _levelled(views: Mapping[str, View], guess: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each camera on its own floor if all see one: a guess 3° off misplaces heads by 20 cm."""
    floors = {name: view.floor for name, view in views.items()}
    found = {
        name: floor.level_from_sensor
        for name, floor in floors.items()
        if floor and guess[name][2, :3] @ floor.up > np.cos(_MAX_GUESSED_TILT)
    }
    if len(found) == len(views):
        return found
    return {name: _upright(views[name], pose, 0) for name, pose in guess.items()}


def _upright(view: View, pose: Floats, tolerance: float) -> Floats:
    """`pose`, turned on the spot so that its floor is level, unless it is within `tolerance`."""
    if view.floor is None:
        return pose
    up = pose[:3, :3] @ view.floor.up
    tilt = np.arccos(min(up[2], 1))
    if not tolerance < tilt < _MAX_GUESSED_TILT:
        return pose
    turn = np.cross(up, [0, 0, 1]) * tilt / np.sin(tilt)
    return motion_from_twist(np.r_[turn, 0, 0, 0], pose[:3, 3]) @ pose


def _why_unplaced(views: Mapping[str, View], placed: list[str]) -> str:
    lost = next(name for name in views if name not in placed)
    if empty := [name for name, view in views.items() if not len(view.heads.times)]:
        return (
            f"nobody was seen moving by {' or '.join(empty)}: {_WALK} two cameras at a time, or "
            "give rough poses as the initial calibration"
        )
    both = f"both {lost} and {' or '.join(placed)}"
    if not any(has_walked(view) for view in views.values()):
        return f"the person never moved more than a step, which fixes no heading: {_WALK} {both}"
    return (
        f"nobody was seen walking by {both} at the same time: {_WALK} both. If someone did, "
        "check that no camera's image is mirrored, and that their depths are in the same unit"
    )
