"""Checks the sensors' poses against what they see, and finds the floor that they share.

A pose is believed unless the scene belies it. Then either the world is not level, which does no
harm as long as all sensors agree on its floor, or the pose is wrong.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ellipsoid_perception.scene.floor.planes import FURNITURE_HEIGHT, PARALLEL, Floor, plausibility
from ellipsoid_perception.scene.health.placed_scene import (
    LARGE_PLANE,
    LARGER_THAN_FURNITURE,
    SAME_HEIGHT,
    PlacedScene,
)
from ellipsoid_perception.scene.health.pose_mistakes import Correction

_X, _Y, _Z = np.eye(3)
_OTHER_AXES = {"y": _Y, "-y": -_Y, "-z": -_Z, "x": _X, "-x": -_X}
_LEVEL = math.cos(math.radians(2))  # a floor within this of an axis is taken to face along it
_BASE_HEIGHT = 1.0  # m; how far above the floor a robot's base frame may be
_NOT_LEVEL = "no floor that it sees is level"

STATED_FLOOR = Floor(_Z, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class SetupCheck:
    """The planes that may be the world's floor, and what is wrong with each misplaced sensor.

    Of several `floors`, the first is the likeliest, and the one on which people stand is right.
    """

    floors: list[Floor]
    faults: dict[str, str]


def check_setup(scenes: Mapping[str, PlacedScene], known: Floor | None = None) -> SetupCheck:
    """Check `scenes` against each other, and against the floor if that is `known`."""
    faults = {} if known else _plain_mistakes(scenes)
    sound = {name: scene for name, scene in scenes.items() if name not in faults}
    floors = [known or STATED_FLOOR] if known or not sound else _floors(sound.values())
    floor = floors[0]
    if floor.area > LARGE_PLANE:
        witnesses = [name for name, scene in sound.items() if scene.sighting(floor)]
        dissent = {n: _fault(scene, floor) for n, scene in sound.items() if n not in witnesses}
        faults |= {name: fault for name, fault in dissent.items() if fault}
        # One camera's word against another's settles nothing, unless it is the world's origin.
        outvoted = len(witnesses) <= sum(map(bool, dissent.values()))
        anchored = len(floors) == 1 or any(sound[name].is_origin for name in witnesses)
        if outvoted and not anchored and floor.up[2] < PARALLEL:
            faults |= dict.fromkeys(witnesses, _explain(_NOT_LEVEL, None))
    return SetupCheck(floors, faults)


def describe_tilt(floor: Floor) -> str | None:
    """What to tell the user of a world whose z is not up."""
    if floor.up[2] > _LEVEL:
        return None
    axis = next((name for name, axis in _OTHER_AXES.items() if floor.up @ axis > _LEVEL), None)
    tilt = math.degrees(math.acos(max(floor.up[2], -1.0)))
    return (
        f"the world's z is not up: the floor is seen to be {tilt:.0f}° off level"
        f"{f', so that {axis} is up' if axis else ''}. People are tracked on that floor and given "
        "in the world's coordinates. If its z should be up, correct the poses"
    )


def _plain_mistakes(scenes: Mapping[str, PlacedScene]) -> dict[str, str]:
    """The faults of those sensors that would see the floor at z = 0 but for a common mistake."""
    suspects = {name: scene for name, scene in scenes.items() if not scene.sighting(STATED_FLOOR)}
    everyone = scenes.values()
    if not suspects or any(scene.is_origin for scene in everyone) or _floor_on_axis(everyone):
        return {}
    likeliest = _by_looks(everyone)[0]
    agree = len(scenes) > 1 and all(scene.sighting(likeliest) for scene in everyone)
    faults = {}
    for name, scene in suspects.items():
        loosely = not agree and scene.is_untenable(_Z)
        if correction := scene.correction(STATED_FLOOR, _BASE_HEIGHT if loosely else SAME_HEIGHT):
            seen = "its floor is not at z = 0" if scene.facing(_Z) else _NOT_LEVEL
            faults[name] = _explain(seen, correction)
        elif scale := scene.excess_scale():
            faults[name] = (
                f"it sees the floor about {scale:.0f} times as far down as its pose says. If the "
                "pose is right, the unit is wrong: set depth_unit for 16-bit images, or cloud_scale"
            )
    return faults


def _fault(scene: PlacedScene, floor: Floor) -> str | None:
    """Why a sensor that does not see the others' `floor` cannot be where it is said to be."""
    objection, correction = scene.objection(floor), scene.correction(floor)
    if objection or correction:
        return _explain(objection or "its floor is not the room's", correction)
    return None


def _explain(objection: str, correction: Correction | None) -> str:
    remedy = correction or "Check the pose, or run `ellipsoid-perception calibrate`"
    return f"with its pose, {objection}. {remedy}"


def _floors(scenes: Collection[PlacedScene]) -> list[Floor]:
    origin = next((scene for scene in scenes if scene.is_origin), None)
    # The z of an optical frame is the way that the camera looks, whatever plane faces along it.
    level = None if origin and origin.looks_along(_Z) else _level_floor(scenes)
    if level and level.area and level.height == 0:
        return [level]
    if on_axis := _floor_on_axis(scenes):
        return [on_axis]
    if origin:
        # A world that is rooted in a camera is only as level as that camera happens to be.
        floors = origin.floors if origin.usual_floor else _by_looks(scenes)
        return [level] if level and level.area and floors[0].up[2] > _LEVEL else floors
    by_looks = _by_looks(scenes)
    askew = not level and any(scene.is_askew(_Z) for scene in scenes)
    if askew and by_looks[0].area:
        return by_looks
    # To a world that lies on its side, a wall is a level floor and the floor a plumb wall.
    floor = level or STATED_FLOOR
    upright = any(scene.floors[0].up[2] > PARALLEL or scene.is_upright(_Z) for scene in scenes)
    sunk = not floor.area and any(scene.is_sunk(floor) for scene in scenes)
    return [floor] if upright and not (askew or sunk) else [floor, *by_looks]


def _level_floor(scenes: Collection[PlacedScene]) -> Floor | None:
    """The floor of a world whose z is up, if it is in view. It is at 0 unless plainly not."""
    planes = [plane for scene in scenes for plane in scene.facing(_Z) if plane.bounds]
    largest = max(planes, key=lambda plane: plane.floor.area, default=None)
    height, area = (float(largest.centre[2]), largest.floor.area) if largest else (0.0, 0.0)
    at_zero = [plane for scene in scenes if (plane := scene.sighting(STATED_FLOOR))]
    area_at_zero = sum(plane.floor.area for plane in at_zero)
    # The world's origin may be on a table, but what lies far under a plane at 0 is a reflection.
    on_table = -FURNITURE_HEIGHT < height < -SAME_HEIGHT and largest not in at_zero
    if at_zero and not (on_table and area > sum(p.floor.area for p in at_zero if p.bounds)):
        return replace(STATED_FLOOR, area=area_at_zero)
    if 0 < height < FURNITURE_HEIGHT and area < LARGER_THAN_FURNITURE:
        return STATED_FLOOR
    return Floor(_Z, -height, area) if largest else None


def _floor_on_axis(scenes: Collection[PlacedScene]) -> Floor | None:
    """The floor of a world that has another axis up, as y is in graphics, and its floor at 0."""
    seeing = {scene: floor for scene in scenes if (floor := scene.usual_floor)}
    for axis in _OTHER_AXES.values():
        floor = Floor(axis, 0.0, sum(each.area for each in seeing.values()))
        faces = any(each.up @ axis > PARALLEL for each in seeing.values())
        if faces and all(scene.sighting(floor) for scene in seeing):
            return floor
    return None


def _by_looks(scenes: Collection[PlacedScene]) -> list[Floor]:
    """The planes that may be the floor, and one guess, ranked as for one sensor without a pose."""
    floors = [floor for scene in scenes for floor in scene.floors if floor.area]
    floors.append(next(floor for scene in scenes for floor in scene.floors if not floor.area))
    usual_up = np.mean([scene.usual_up for scene in scenes], axis=0)
    scene_area = sum(scene.surfaces.area for scene in scenes)

    def rank(floor: Floor) -> tuple[float, float]:
        sightings = (scene.sighting(floor) for scene in scenes if floor.area)
        whole = replace(floor, area=sum(plane.floor.area for plane in sightings if plane))
        return round(plausibility(whole, usual_up, scene_area), 1), floor.area

    return sorted(floors, key=rank, reverse=True)
