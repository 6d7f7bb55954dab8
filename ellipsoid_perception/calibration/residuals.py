"""The heads and the floors as terms of the joint adjustment. Errors are in standard deviations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ellipsoid_perception.calibration.head_depth import deepen
from ellipsoid_perception.calibration.head_observations import Coincidences
from ellipsoid_perception.calibration.icp import CORRELATED_AREA, MIN_ERROR, PATCH_AREA
from ellipsoid_perception.calibration.pair_alignment import MATCH_DISTANCE
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import transform_points

# Metres. However well two tracks agree, a fitted head is no surer than this.
_MIN_HEAD_ERROR = 0.01
# Metres within which heads err alike, by the cameras' distortion and the way the walker faces.
# Each place counts once, so the cameras agree best in the middle of the area that was walked.
_CORRELATED_DISTANCE = 0.3
# Standard deviations at which a pair of heads counts half.
_HALF_WEIGHT_GAP = 3.0
_MIN_HEAD_PAIRS = 3
# The median length of a normal error, in standard deviations.
_MEDIAN_LENGTH_1D, _MEDIAN_LENGTH_2D = 0.674, 1.177
# Patches within this many metres and 15° of the floor that was found belong to it.
_FLOOR_THICKNESS = 0.04
_FLOOR_ALIGNMENT = np.cos(np.radians(15))
_MIN_FLOOR_PATCHES = 40
# A camera's distortion bends its whole floor, so more than this many areas add no certainty.
_MAX_FLOOR_AREAS = 16
# A camera reads all depths long or short by about this share, which lifts or lowers its floor.
_SCALE_ERROR = 0.015


@dataclass(frozen=True, eq=False)
class HeadMatches:
    """The same heads in two cameras, paired for a source clock that is `offset` seconds ahead.

    `weights` (M, 3) take their gaps along the world's axes to standard deviations.
    """

    target: str
    source: str
    offset: float
    pairs: Coincidences
    weights: Floats

    def gaps(
        self, poses: Mapping[str, Floats], offset: float, depth_biases: Mapping[str, float]
    ) -> Floats:
        """From the target's heads to the source's, (M, 3) in the world, in metres."""
        other = self.pairs.other - self.pairs.velocities * (offset - self.offset)
        ours = transform_points(
            poses[self.source], deepen(self.pairs.own, depth_biases[self.source])
        )
        return ours - transform_points(poses[self.target], deepen(other, depth_biases[self.target]))


def match_heads(
    views: Mapping[str, View],
    poses: Mapping[str, Floats],
    pair: tuple[str, str],
    offset: float,
    depth_biases: Mapping[str, float],
) -> HeadMatches | None:
    """Pair each head of the source with the nearest that the target saw at that moment."""
    target, source = pair
    both = views[target].paths.coincidences(views[source].heads, offset)
    unweighted = HeadMatches(target, source, offset, both, np.ones_like(both.own))
    gaps = unweighted.gaps(poses, offset, depth_biases)
    distances = np.linalg.norm(gaps, axis=1)
    order = np.argsort(distances)
    nearest = order[np.unique(both.index[order], return_index=True)[1]]
    nearest = nearest[distances[nearest] < MATCH_DISTANCE]
    if len(nearest) < _MIN_HEAD_PAIRS:
        return None
    both, gaps = both.subset(nearest), gaps[nearest]

    crowding = cKDTree(both.own).query_ball_point(
        both.own, _CORRELATED_DISTANCE, return_length=True
    )
    # About their median, so that a gap which all pairs share is closed rather than distrusted.
    spread = gaps - [_median(axis, 1 / crowding) for axis in gaps.T]
    level = _median(np.hypot(*spread.T[:2]), 1 / crowding) / _MEDIAN_LENGTH_2D
    upright = _median(np.abs(spread[:, 2]), 1 / crowding) / _MEDIAN_LENGTH_1D
    # A depth camera's errors grow with the square of the range.
    reach = np.hypot(np.sum(both.own**2, axis=1), np.sum(both.other**2, axis=1))
    scatter = np.outer(reach / np.median(reach), [level, level, upright]).clip(_MIN_HEAD_ERROR)
    slack = both.slack[:, None] * [1, 1, 0.25]
    outlying = np.sum(spread**2 / (scatter**2 + slack**2), axis=1) / _HALF_WEIGHT_GAP**2
    variances = scatter**2 * crowding[:, None] + slack**2
    weights = 1 / np.sqrt(variances * (1 + outlying[:, None] ** 2))
    return HeadMatches(target, source, offset, both, weights)


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(reached, reached[-1] / 2)]])


@dataclass(frozen=True, eq=False)
class FloorPatch:
    """Four `points` (4, 3) that span the floor a camera sees, and `weights` (4, 4) that take
    errors in their heights to independent standard deviations."""

    points: Floats
    weights: Floats


def find_floor_patch(view: View, distortion: float) -> FloorPatch | None:
    """The floor of a view, fitted anew to its flat patches, which leave out skirting and feet.

    `distortion` is how many metres the cameras are seen to disagree about the shape of things.
    """
    if view.floor is None:
        return None
    surface, up, height = view.surface, view.floor.up, view.floor.height
    on_floor = np.abs(surface.points @ up + height) < _FLOOR_THICKNESS
    points = surface.points[on_floor & (surface.normals @ up > _FLOOR_ALIGNMENT)]
    if len(points) < _MIN_FLOOR_PATCHES:
        return None
    variances, axes = np.linalg.eigh(np.cov(points.T))
    spans = (axes[:, 1:] * np.sqrt(2 * variances[1:])).T
    areas = min(len(points) * PATCH_AREA / CORRELATED_AREA, _MAX_FLOOR_AREAS)
    variance = variances[0] + max(distortion, MIN_ERROR) ** 2
    covariance = np.eye(4) * variance * 4 / areas + (_SCALE_ERROR * height) ** 2
    weights = np.linalg.inv(np.linalg.cholesky(covariance))
    return FloorPatch(points.mean(axis=0) + np.vstack([spans, -spans]), weights)


def floor_errors(
    floor_patches: Mapping[str, FloorPatch], poses: Mapping[str, Floats]
) -> tuple[Floats, Floats]:
    """How far the cameras' floors are from one plane, and that plane: z = (x, y, 1) · plane."""
    rows = []
    for name, floor_patch in floor_patches.items():
        x, y, z = transform_points(poses[name], floor_patch.points).T
        rows.append(floor_patch.weights @ np.column_stack([x, y, np.ones(4), z]))
    design, heights = np.vstack(rows)[:, :3], np.vstack(rows)[:, 3]
    plane = np.linalg.lstsq(design, heights, rcond=None)[0]
    return heights - design @ plane, plane
