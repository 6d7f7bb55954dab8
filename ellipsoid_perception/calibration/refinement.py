"""A small correction of given poses from the sensors' static scenes, or the reason for none."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.calibration.adjustment import Adjustment, adjust, choose_anchor
from ellipsoid_perception.calibration.icp import Link, find_surface, link_surfaces
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import pose_difference

# Metres. A pose that is 10 cm and 3° off displaces a surface at 5 m by up to this much.
ROUGH_REACH = 0.4
# Beyond these a correction is more likely a false match than a badly measured mount.
_MAX_SHIFT = 0.2
_MAX_TURN = np.radians(5)
# A floor alone fixes three directions. With fewer, the sensors share only scraps.
_MIN_DIRECTIONS = 3
_MIN_SHARED_AREA = 1.0
# Standard deviations. A smaller disagreement may be the cameras' distortion, and is left alone.
_SIGNIFICANT = 4.0
_REMEDY = "run `ellipsoid-perception calibrate` on a recording of someone walking about"


@dataclass(frozen=True, eq=False)
class Refinement:
    """The poses to use, which are the given ones unless `accepted`, and a line for the log."""

    poses: dict[str, Floats]
    accepted: bool
    reason: str


def refine_poses(scenes: Mapping[str, Floats], poses: Mapping[str, Floats]) -> Refinement:
    """Correct `poses` (`world_from_sensor`) in the directions that the static scenes constrain.

    `scenes` gives (N, 3) points in each sensor's frame. One sensor keeps its pose, and with it the
    world frame. So does a sensor without a scene.
    """
    given = dict(poses)
    names = [name for name in poses if name in scenes]
    if len(names) < 2:
        return Refinement(given, False, "not refined: that takes two sensors with a static scene")
    surfaces = {name: find_surface(scenes[name]) for name in names}
    links = [
        link
        for link in link_surfaces(surfaces, poses, ROUGH_REACH)
        if len(link.constraints) >= _MIN_DIRECTIONS and link.area >= _MIN_SHARED_AREA
    ]
    if not links:
        reason = "poorly constrained: as they are placed, the sensors share too little surface"
        return Refinement(given, False, f"refinement refused, {reason}; to check them, {_REMEDY}")

    linked = {name for link in links for name in (link.target, link.source)}
    anchor = choose_anchor({name: surfaces[name] for name in names if name in linked}, poses)
    fit = adjust({name: poses[name] for name in names}, anchor, lambda at, _: _errors(links, at))
    for name in names:
        shift, turn = pose_difference(poses[name], fit.poses[name])
        if shift > _MAX_SHIFT or turn > _MAX_TURN:
            reason = f"too large: it would move {_change(name, poses, fit)}"
            return Refinement(given, False, f"refinement refused, {reason}; {_REMEDY}")

    others = [name for name in names if name != anchor]
    if np.abs(_errors(links, poses)).max() < _SIGNIFICANT:
        outcome, result = "the given poses agree with the static scene", given
    else:
        outcome = "refined: moved " + ", ".join(_change(name, poses, fit) for name in others)
        result = given | fit.poses
    unfixed = [
        f"; poorly constrained and left as given for {name}: {', '.join(directions)}"
        for name in others
        if (directions := fit.open_directions(name))
    ]
    return Refinement(result, True, outcome + "".join(unfixed))


def _errors(links: list[Link], poses: Mapping[str, Floats]) -> Floats:
    return np.concatenate([link.errors(poses) for link in links])


def _change(name: str, poses: Mapping[str, Floats], fit: Adjustment) -> str:
    shift, turn = pose_difference(poses[name], fit.poses[name])
    return f"{name} by {1000 * shift:.0f} mm and {np.degrees(turn):.1f}°"
