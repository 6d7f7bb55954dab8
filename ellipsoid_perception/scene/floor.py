"""Finding the floor in a cloud, whichever way its axes point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import level_axes, make_pose
from ellipsoid_perception.sensors.projection import viewing_axis
from ellipsoid_perception.sensors.voxels import downsample

_PATCH = 0.08  # m; voxels this large average a far surface's noise away
_MAX_PATCHES = 6000
_NEIGHBOURS = 14
_THICKNESS = 0.05  # m to either side of a plane
_MIN_ALIGNMENT = 0.85  # cosine between a patch's normal and its plane's
_MIN_AREA = 0.3  # m²
_MAX_PLANES = 10
_BELOW = 0.15  # m; nothing but a few reflections lies this far under a floor
_MAX_SHARE_BELOW = 0.03
_MIN_PLAUSIBILITY = 0.65  # a wall that fills half the view of a level camera stays below this
_USUAL_CAMERA_HEIGHT = 1.2  # m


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


def find_floor(points: Floats) -> Floor | None:
    """The likeliest floor under the finite `points` (N, 3), or None where none is in view."""
    best = floor_candidates(points)[0]
    return best if best.area > 0 else None


def floor_candidates(points: Floats) -> list[Floor]:
    """Every plane that bounds the finite `points` (N, 3), and one guess; the likeliest first.

    Geometry alone cannot tell a floor from a wall, so large planes that face the customary way up
    (-y for a camera that looks along z, else z) come first. The guess serves a camera that does
    not see the floor. A caller that can find people should prefer the plane on which they stand.
    """
    patches = downsample(points, _PATCH).astype(np.float64)
    patches = patches[np.abs(patches).max(axis=1, initial=0) > 0]
    if len(patches) <= _NEIGHBOURS:
        return [Floor(np.array([0.0, 0.0, 1.0]), 0.0, 0.0)]
    view = viewing_axis(patches)
    usual_up = np.array([0.0, -1.0, 0.0] if view == (2, 1.0) else [0.0, 0.0, 1.0])
    lowest = -float(np.quantile(patches @ usual_up, 0.002))
    guess = Floor(usual_up, max(lowest, _USUAL_CAMERA_HEIGHT) if view else lowest, 0.0)

    def plausibility(floor: Floor) -> float:
        share = floor.area / (len(patches) * _PATCH**2)
        return floor.up @ usual_up + share if floor.area else _MIN_PLAUSIBILITY

    return sorted([*_bounding_planes(patches), guess], key=plausibility, reverse=True)


def _bounding_planes(patches: Floats) -> Iterator[Floor]:
    """Peel off the largest planes in turn, and yield those with the scene all on one side."""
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
        if np.mean(side * heights < -_BELOW) < _MAX_SHARE_BELOW:
            yield Floor(side * normal, float(-side * origin @ normal), inliers.sum() * patch_area)
        points, normals = points[~inliers], normals[~inliers]
