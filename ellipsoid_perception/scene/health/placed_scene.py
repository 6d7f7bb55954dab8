"""What one placed sensor shows, held against a floor: does it bear that floor out, or belie it?"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.scene.floor.planes import (
    FURNITURE_HEIGHT,
    PARALLEL,
    Floor,
    Plane,
    Surfaces,
)
from ellipsoid_perception.scene.health.pose_mistakes import Correction, corrections

SAME_HEIGHT = 0.2  # m between two sightings of one floor
LARGER_THAN_FURNITURE = 4.0  # m²; a smaller level plane may be a table or a bed
LARGE_PLANE = 1.0  # m²; a smaller one may be a person's back, or that of a sofa
_ASKEW = math.radians(15)  # from level or plumb, by more than a roughly measured pose explains
_CLOSELY_PARALLEL = math.cos(math.radians(6))  # as a corrected pose must level the floor
_AT_ORIGIN = 0.15  # m from a camera's optical frame to its link
_UPRIGHT = 0.5  # the cosine of 60°
_STEP = 0.5  # m; two cameras' floors that differ by more are not one floor
_MAX_SHARE_SUNK = 0.25
_MAX_CAMERA_HEIGHT = 6.0  # m
_MOUNTING_HEIGHTS = (1.0, 4.0)  # m; a pose's z in this range is likely a height above the floor


@dataclass(frozen=True, eq=False)
class PlacedScene:
    """`surfaces` in a sensor's frame, and its `pose` when it saw them. All else is in the world."""

    surfaces: Surfaces
    pose: Floats

    @cached_property
    def planes(self) -> list[Plane]:
        return [plane.moved(self.pose) for plane in self.surfaces.planes]

    @cached_property
    def floors(self) -> list[Floor]:
        """What the sensor would take for the floor if it had no pose, the likeliest first."""
        return [floor.moved(self.pose) for floor in self.surfaces.floors()]

    @property
    def usual_up(self) -> Floats:
        return self.pose[:3, :3] @ self.surfaces.usual_up

    @property
    def usual_floor(self) -> Floor | None:
        """The floor that it sees, supposing that it is mounted upright."""
        floor = self.floors[0]
        return floor if floor.area > LARGE_PLANE and self.is_upright(floor.up) else None

    @property
    def is_origin(self) -> bool:
        """Whether the world is this camera's own frame, or its link."""
        return self.surfaces.view is not None and math.hypot(*self.pose[:3, 3]) < _AT_ORIGIN

    def is_upright(self, up: Floats) -> bool:
        """Whether the top of its image is `up`."""
        return bool(self.usual_up @ up > _UPRIGHT)

    def is_untenable(self, up: Floats) -> bool:
        """Whether the pose is wrong if `up` is right: the room is askew, or it looks at the sky."""
        return self.is_askew(up) or self.looks_along(up)

    def looks_along(self, direction: Floats) -> bool:
        """Whether it is a camera that looks within 45° of a unit vector."""
        if self.surfaces.view is None:
            return False
        axis, sign = self.surfaces.view
        return bool(sign * self.pose[:3, axis] @ direction > math.sqrt(0.5))

    def facing(self, up: Floats) -> list[Plane]:
        """The planes that face `up`."""
        return [plane for plane in self.planes if plane.floor.up @ up > PARALLEL]

    def sighting(self, floor: Floor, tolerance: float = SAME_HEIGHT) -> Plane | None:
        """The largest plane that is a part of `floor`."""
        parts = (p for p in self.facing(floor.up) if self._gap(p, floor) < tolerance)
        parts = (p for p in parts if p.bounds or p.floor.area > LARGE_PLANE)
        return max(parts, key=lambda plane: plane.floor.area, default=None)

    def is_askew(self, up: Floats) -> bool:
        """Whether it sees no level floor, and large planes that are neither level nor plumb."""
        if self.usual_floor and self.usual_floor.up @ up > PARALLEL:
            return False
        large = [plane.floor for plane in self.planes if plane.floor.area > LARGE_PLANE]
        askew = sum(
            floor.area
            for floor in large
            if math.sin(_ASKEW) < abs(floor.up @ up) < math.cos(_ASKEW)
        )
        return askew > max(sum(floor.area for floor in large) / 3, 2 * LARGE_PLANE)

    def is_sunk(self, floor: Floor) -> bool:
        """Whether much of what it sees lies under `floor`."""
        elevations = floor.elevation(transform_points(self.pose, self.surfaces.patches))
        return bool(np.sum(elevations < -_STEP) > _MAX_SHARE_SUNK * len(elevations))

    def objection(self, floor: Floor) -> str | None:
        """What shows that the pose and `floor` cannot both be right."""
        if self.sighting(floor):
            return None
        for plane in self.facing(floor.up):
            if plane.bounds and plane.floor.area > LARGER_THAN_FURNITURE:
                height = float(floor.elevation(plane.centre))
                where = f"{abs(height):.2f} m {'above' if height > 0 else 'below'}"
                return f"its floor lies {where} the room's" if abs(height) > _STEP else None
        if self.is_askew(floor.up):
            return "no floor that it sees is level"
        return "what it sees lies under the floor" if self.is_sunk(floor) else None

    def correction(self, floor: Floor, tolerance: float = SAME_HEIGHT) -> Correction | None:
        """The fewest common mistakes whose undoing makes the sensor see `floor`.

        Some undoing or other makes almost any plane fit. So the less there is against the pose as
        it is, the more is asked of the plane and of the fit.
        """
        if self.surfaces.view is None:
            return None
        untenable, usual = self.is_untenable(floor.up), self.usual_floor
        suspects = [
            own.floor
            for own, placed in zip(self.surfaces.planes, self.planes, strict=True)
            if own.bounds and own.floor.area > LARGE_PLANE
            if untenable or placed.floor.up @ (usual or floor).up > PARALLEL
        ]
        fits = []
        for correction in corrections(self.pose, self.surfaces.view) if suspects else ():
            count = len(correction.mistakes)
            turns = not np.allclose(correction.pose[:3, :3], self.pose[:3, :3])
            for plane in suspects:
                if turns and not floor.area and self.pose[:3, :3] @ plane.up @ floor.up > PARALLEL:
                    continue  # It is level as it is, and the world's origin need not be on it.
                gap = abs(floor.elevation(correction.pose[:3, 3]) - plane.height)
                level = float(correction.pose[:3, :3] @ plane.up @ floor.up)
                upright = plane.up @ self.surfaces.usual_up > _UPRIGHT
                allowed = tolerance if count == 1 and upright else SAME_HEIGHT / count
                if gap < allowed and level > _CLOSELY_PARALLEL:
                    misfit = gap + plane.height * math.acos(min(level, 1.0))
                    fits.append(((gap > SAME_HEIGHT, count, not upright, misfit), correction))
        return min(fits, key=lambda fit: fit[0])[1] if fits else None

    def excess_scale(self) -> float | None:
        """How many times too large its readings are, if its floor is too far down to be one."""
        stated = self.pose[2, 3]
        for own, placed in zip(self.surfaces.planes, self.planes, strict=True):
            if own.bounds and placed.floor.up[2] > PARALLEL and self.surfaces.view:
                too_far = own.floor.height > max(_MAX_CAMERA_HEIGHT, 1.9 * stated)
                return own.floor.height / stated if too_far and stated > _STEP else None
        return None

    def depth_scale(self, floor: Floor) -> float | None:
        """By what factor its readings are wrong, if they are why it sees `floor` far from z = 0.

        A world's origin may be on a table or upstairs, but is seldom a metre under the floor.
        """
        stated = float(self.pose[2, 3])
        mounted = self.surfaces.view and _MOUNTING_HEIGHTS[0] < stated < _MOUNTING_HEIGHTS[1]
        odd = floor.up[2] > PARALLEL and not -_STEP < floor.height < FURNITURE_HEIGHT
        return 1 + floor.height / stated if mounted and odd and self.sighting(floor) else None

    def _gap(self, plane: Plane, floor: Floor) -> float:
        """Between two parallel planes. Under the camera, a slight error of tilt adds nothing."""
        under_camera = floor.elevation(self.pose[:3, 3]) - plane.floor.elevation(self.pose[:3, 3])
        gap = abs(float(floor.elevation(plane.centre)))
        return min(gap, abs(float(under_camera))) if self.surfaces.view else gap
