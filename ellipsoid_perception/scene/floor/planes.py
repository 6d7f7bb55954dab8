"""Finding the floor in a cloud, whichever way its axes point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import level_axes, make_pose, transform_points
from ellipsoid_perception.sensors.projection import viewing_axis
from ellipsoid_perception.sensors.voxels import downsample

_PATCH = 0.08  # m; voxels this large average a far surface's noise away
_MAX_PATCHES = 6000
_NEIGHBOURS = 14
_THICKNESS = 0.05  # m to either side of a plane
_MIN_ALIGNMENT = 0.85  # cosine between a patch's normal and its plane's
_MIN_AREA = 0.3  # m²
_MAX_PLANES = 10
_BELOW = 0.15  # m; nothing but reflections and a few strays lie this far under a floor
_MAX_SHARE_BELOW = 0.03
_MIN_SHINY_AREA = 1.0  # m²
_MIN_SHARE_REFLECTED = 0.7  # of the points under a shiny floor; the rest show at its ragged edge
_EDGE = 0.25  # m beyond a floor's outline in which it may still reflect
FURNITURE_HEIGHT = 1.5  # m; a plane with another less far below it is a table, not a shiny floor
_SAME_TILT = 0.03  # rad
PARALLEL = 0.98  # the cosine of 11°
_MIN_PLAUSIBILITY = 0.65  # a wall that fills half the view of a level camera stays below this
_USUAL_CAMERA_HEIGHT = 1.2  # m
_OPTICAL = (2, 1.0)  # the view of a camera that looks along z
_LOWEST_CAMERA = 0.03  # m; a plane through the lens is made of flying pixels
# A camera looks down on a plane if it faces it from this high, and sees a bed or a table on it.
_STRAIGHT_DOWN, _LOWEST_CEILING = 0.87, 1.8  # the cosine of 30°; m
_LEAST_FILL = 0.25  # share of the scene that such a plane makes up
_TOP_HEIGHTS, _MIN_TOP_AREA = (0.2, 1.1), 0.9  # m; m²
_LEAST_DROP = 0.4  # m from a camera down to a worktop; a nearer plane is a side, seen edge-on


@dataclass(frozen=True)
class Floor:
    """The plane `up`·p + `height` = 0, of which `area` m² were seen; 0 where it is a guess."""

    up: Floats
    height: float
    area: float

    @property
    def level_from_sensor(self) -> Floats:
        """The transform (4, 4) to a frame with z up and its origin on the floor."""
        x = np.eye(3)[0 if abs(self.up[0]) < 0.9 else 1]
        return make_pose(level_axes(x, self.up), (0, 0, self.height))

    def elevation(self, points: Floats) -> Floats:
        """How far `points` (..., 3) are above the plane."""
        return points @ self.up + self.height

    def is_near(self, other: "Floor") -> bool:
        """Whether the two are one plane, measured twice."""
        turn, shift = np.abs(self.up - other.up).max(), abs(self.height - other.height)
        return bool(turn < _SAME_TILT and shift < _BELOW)

    def moved(self, pose: Floats) -> "Floor":
        """The plane in the frame that `pose` (4, 4) leads to."""
        up = pose[:3, :3] @ self.up
        return Floor(up, self.height - float(up @ pose[:3, 3]), self.area)


@dataclass(frozen=True, eq=False)
class Plane:
    """A flat surface about `centre` (3,). It `bounds` the scene if that is all on its `up` side."""

    floor: Floor
    centre: Floats
    bounds: bool

    def moved(self, pose: Floats) -> "Plane":
        return Plane(self.floor.moved(pose), transform_points(pose, self.centre), self.bounds)


@dataclass(frozen=True, eq=False)
class Surfaces:
    """The largest `planes` of a cloud, and its `patches` (N, 3), which are coarse voxels.

    `view` is the axis and sign along which the cloud's camera looks, if it is one camera's.
    """

    planes: list[Plane]
    patches: Floats
    view: tuple[int, float] | None

    @property
    def area(self) -> float:
        return len(self.patches) * _PATCH**2

    @property
    def usual_up(self) -> Floats:
        """The customary way up: -y for a camera that looks along z, else z."""
        return np.array([0.0, -1.0, 0.0] if self.view == _OPTICAL else [0.0, 0.0, 1.0])

    def floors(self) -> list[Floor]:
        """Every plane that bounds the scene, and one guess; the likeliest floor first.

        Geometry alone cannot tell a floor from a wall, so large planes that face the customary way
        up come first, and one that a camera looks down on. The guess serves a camera that does not
        see the floor. A caller that can find people should prefer the plane on which they stand.
        """
        up = self.usual_up
        lowest = -float(np.quantile(self.patches @ up, 0.002)) if len(self.patches) else 0.0
        guess = Floor(up, max(lowest, _USUAL_CAMERA_HEIGHT) if self.view else lowest, 0.0)
        floors = [plane.floor for plane in self.planes if plane.bounds]
        if self.view == _OPTICAL:
            floors = [floor for floor in floors if floor.height > _LOWEST_CAMERA]

        def rank(floor: Floor) -> float:
            return plausibility(floor, floor.up if self._looks_down_on(floor) else up, self.area)

        return sorted([*floors, guess], key=rank, reverse=True)

    def _looks_down_on(self, floor: Floor) -> bool:
        """Whether something as large as a bed stands out from a plane that faces the camera.

        Were the plane a wall, that thing would reach down to a floor, and no wall show below it.
        Cupboards do hang on walls, but over worktops, which face the customary way up.
        """
        from scipy import ndimage

        if not self.view or self.usual_up[self.view[0]] or floor.height < _LOWEST_CEILING:
            return False
        facing = -self.view[1] * floor.up[self.view[0]]
        if facing < _STRAIGHT_DOWN or floor.area < _LEAST_FILL * self.area:
            return False
        tops = (p.floor for p in self.planes if not p.bounds and p.floor.height > _LEAST_DROP)
        axes = level_axes(-self.usual_up, floor.up)
        if any(-top.up @ axes[0] > PARALLEL and top.area > _MIN_TOP_AREA for top in tops):
            return False
        heights = floor.elevation(self.patches)
        near = (heights > -_BELOW) & (heights < _TOP_HEIGHTS[1])
        heights, cell = heights[near], 1.5 * _PATCH
        plan = self.patches[near] @ axes[:2].T
        cells = ((plan - plan.min(axis=0)) / cell).astype(int)
        raised, bare = np.zeros((2, *(cells.max(axis=0) + 1)), bool)
        raised[tuple(cells[heights > _TOP_HEIGHTS[0]].T)] = True
        bare[tuple(cells[heights < _THICKNESS].T)] = True
        rows = np.arange(len(bare))[:, None]  # which count down the image
        raised &= rows + 1 < (bare * rows).max(axis=0)
        broad = ndimage.binary_opening(raised, np.ones((4, 4)))  # as no wall or shelf is, edge-on
        return bool(broad.sum() * cell**2 > _MIN_TOP_AREA)


def plausibility(floor: Floor, usual_up: Floats, scene_area: float) -> float:
    """How much a plane looks like the floor of a scene of `scene_area` m², from -1 to 2."""
    return float(floor.up @ usual_up) + floor.area / scene_area if floor.area else _MIN_PLAUSIBILITY


def find_floor(points: Floats) -> Floor | None:
    """The likeliest floor under the finite `points` (N, 3), or None where none is in view."""
    best = floor_candidates(points)[0]
    return best if best.area > 0 else None


def floor_candidates(points: Floats) -> list[Floor]:
    """`Surfaces.floors` of the finite `points` (N, 3)."""
    return find_surfaces(points).floors()


def find_surfaces(points: Floats) -> Surfaces:
    """The surfaces of the finite `points` (N, 3). What a shiny floor mirrors is none of them."""
    patches = downsample(points, _PATCH).astype(np.float64)
    patches = patches[np.abs(patches).max(axis=1, initial=0) > 0]
    if len(patches) <= _NEIGHBOURS:
        return Surfaces([], patches[:0], None)
    view = viewing_axis(patches)
    members = dict(_largest_planes(patches))
    shiny = [p for p in members if view and _is_shiny(p, members[p], list(members), patches)]
    planes = [
        replace(plane, bounds=True) if plane in shiny else plane
        for plane in members
        if not any(_depth_under(mirror.floor, plane) > _BELOW for mirror in shiny)
    ]
    return Surfaces(planes, patches, view)


def _largest_planes(patches: Floats) -> Iterator[tuple[Plane, Floats]]:
    """Peel off the largest planes in turn, each with its points."""
    from scipy.spatial import cKDTree

    rng = np.random.default_rng(0)
    points = rng.permutation(patches)[:_MAX_PATCHES]
    patch_area = _PATCH**2 * len(patches) / len(points)
    around = patches[cKDTree(patches).query(points, _NEIGHBOURS)[1]]
    around -= around.mean(axis=1, keepdims=True)
    normals = np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1][:, :, 0]

    def support(normal: Floats, origin: Floats) -> Floats:
        near = np.abs(normal @ points.T - (normal * origin).sum(-1, keepdims=True)) < _THICKNESS
        return near & (np.abs(normal @ normals.T) > _MIN_ALIGNMENT)

    for _ in range(_MAX_PLANES):
        if len(points) <= _NEIGHBOURS:
            return
        votes = support(normals[:80], points[:80])  # the points are in random order
        inliers = votes[votes.sum(axis=1).argmax()]
        for _ in range(4):
            if inliers.sum() < max(_MIN_AREA / patch_area, 3):
                return
            origin = points[inliers].mean(axis=0)
            normal = np.linalg.eigh(np.cov(points[inliers].T))[1][:, 0]
            inliers = support(normal, origin)
        heights = (patches - origin) @ normal
        # The scene lies above the floor. Where there is nothing else, the sensor does.
        above = np.sum(heights > _BELOW) - np.sum(heights < -_BELOW)
        side = np.sign(above or -origin @ normal) or 1.0
        bounds = bool(np.mean(side * heights < -_BELOW) < _MAX_SHARE_BELOW)
        if not bounds:
            side = np.sign(-origin @ normal) or 1.0
        floor = Floor(side * normal, float(-side * origin @ normal), inliers.sum() * patch_area)
        yield Plane(floor, origin, bounds), points[inliers]
        points, normals = points[~inliers], normals[~inliers]


def _is_shiny(plane: Plane, members: Floats, planes: list[Plane], patches: Floats) -> bool:
    """Whether a camera sees what lies under `plane` through the plane itself, not past its edge."""
    from scipy.spatial import ConvexHull

    floor = plane.floor
    if plane.bounds or floor.area < _MIN_SHINY_AREA or floor.height < _BELOW:
        return False
    if any(_BELOW < _depth_under(floor, other) < FURNITURE_HEIGHT for other in planes):
        return False
    under = patches[floor.elevation(patches) < -_BELOW]
    crossings = under * (floor.height / -(under @ floor.up))[:, None]
    axes = floor.level_from_sensor[:2, :3].T
    edges = ConvexHull(members @ axes, qhull_options="QJ").equations
    inside = (crossings @ axes @ edges[:, :2].T + edges[:, 2] < _EDGE).all(axis=1)
    return bool(inside.mean() > _MIN_SHARE_REFLECTED)


def _depth_under(floor: Floor, plane: Plane) -> float:
    """How far `plane` lies under `floor`; 0 unless the two are parallel."""
    return -float(floor.elevation(plane.centre)) if plane.floor.up @ floor.up > PARALLEL else 0.0
