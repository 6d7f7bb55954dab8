"""Point-to-plane ICP between two sensors' static scenes, in the directions that they constrain.

Opposed cameras share little but the floor and the side walls, along which plain ICP slides by
decimetres. Open3D thins the clouds and finds the correspondences. The step is taken here, because
Open3D's own cannot hold a direction still, nor tell the front of a thing from its back.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ellipsoid_perception.calibration.overlap import choose_pairs
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import motion_from_twist, transform_points, twist_between

# Metres. Beyond this range a depth camera's distortion exceeds the errors to be corrected.
_MAX_RANGE = 8.0
# More than a 640x480 camera's learned scene holds. A denser one is thinned.
_MAX_POINTS = 50_000
# Far walls are too noisy to show a normal until this many neighbouring rays are averaged. Rays
# further apart in range than a constant plus a factor on the squared range met different things.
_SMOOTHED_RAYS = 12
_SAME_RANGE, _SAME_RANGE_GROWTH = 0.03, 0.006
_VOXEL = 0.05
PATCH_AREA = _VOXEL**2
# A patch is wide enough to average out depth noise, and narrow enough to fit on furniture.
_PATCH_RADIUS = 0.13
_PATCH_POINTS = 24
_MIN_PATCH_POINTS = 7
# A patch is flat if its thickness is below this share of its lesser width.
_FLATNESS = 0.35
# Metres. A patch this thick counts half: it is noisy, or it bends round an edge.
_HALF_WEIGHT_THICKNESS = 0.012
# Two patches are the same surface only if they face the same way, within 25°, ...
_MIN_NORMAL_AGREEMENT = 0.9
# ... and lie over one another, rather than side by side.
_MAX_SIDEWAYS = 1.2 * _VOXEL
# Metres. The search narrows to this, which still spans two real cameras' differing depth scales.
_FINAL_REACH = 0.1
_NARROWING = 0.85
_MAX_ITERATIONS = 25
_CONVERGED = 2e-4
# Metres. A turn is weighed against a shift by how far it moves a point at this distance.
_LEVER = 1.0
# A patch resists a motion if at least this share of it is along the normal. Noise in the normals of
# a large floor would otherwise add up to a constraint along the floor.
_MIN_FACING = 0.4
# Square metres of such patches that make a direction constrained: a chair's back is too little.
_MIN_AREA = 0.15
# Square metres over which depth errors go together, so that more points there add no certainty.
CORRELATED_AREA = 0.25
# Metres. What remains of a camera's error when its surfaces fit perfectly.
MIN_ERROR = 0.003


@dataclass(frozen=True, eq=False)
class Surface:
    """Flat patches in a sensor's frame: `points` (N, 3), `normals` (N, 3) that face the sensor, and
    `thickness` (N,) in metres rms."""

    points: Floats
    normals: Floats
    thickness: Floats


@dataclass(frozen=True, eq=False)
class Link:
    """What their shared surfaces say of the pose of the sensor `source` in the frame of `target`.

    `constraints` (K, 6) has one row for each constrained direction. It takes a twist about `pivot`,
    away from `target_from_source`, to standard deviations. `area` is the shared surface in m².
    `residual` is its rms gap in metres.
    """

    target: str
    source: str
    target_from_source: Floats
    pivot: Floats
    constraints: Floats
    area: float
    residual: float

    def errors(self, poses: Mapping[str, Floats]) -> Floats:
        """How far `poses` depart from this link, (K,) in standard deviations."""
        relative = np.linalg.inv(poses[self.target]) @ poses[self.source]
        return self.constraints @ twist_between(self.target_from_source, relative, self.pivot)


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Matched patches in the target's frame: `gaps` (N,) along `normals`, trusted `areas` (N,)."""

    points: Floats
    normals: Floats
    gaps: Floats
    areas: Floats


def within_range(scene: Floats) -> Floats:
    """Those points of `scene` that are valid and near enough to be trusted, (N, 3)."""
    scene = np.asarray(scene, dtype=float).reshape(-1, 3)
    extent = np.abs(scene).max(axis=1, initial=0)
    scene = scene[(extent > _VOXEL) & (extent < _MAX_RANGE)]
    return scene[:: len(scene) // _MAX_POINTS + 1]


def find_surface(scene: Floats) -> Surface:
    """The flat parts of the points (N, 3) of one sensor, which may be few or none."""
    from scipy.spatial import cKDTree

    scene = within_range(scene)
    if len(scene) < _PATCH_POINTS:
        return Surface(np.empty((0, 3)), np.empty((0, 3)), np.empty(0))
    points = np.array(_open3d_cloud(_smooth(scene)).voxel_down_sample(_VOXEL).points)

    distances, nearest = cKDTree(points).query(
        points, _PATCH_POINTS, distance_upper_bound=_PATCH_RADIUS
    )
    inside = np.isfinite(distances)[..., None]
    counts = inside.sum(axis=1)
    patches = points.take(nearest, axis=0, mode="clip") * inside
    centres = patches.sum(axis=1) / counts
    patches -= centres[:, None] * inside
    variances, axes = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches / counts[..., None])
    thickness, width, _ = np.sqrt(np.maximum(variances, 0)).T
    flat = (counts[:, 0] >= _MIN_PATCH_POINTS) & (thickness < _FLATNESS * width)
    flat &= width > _VOXEL / 2

    normals = axes[..., 0] * -np.sign(_dot(axes[..., 0], centres))[:, None]
    # In a thick cloud the nearest point is always close. Flattened, it shows the true gap.
    points -= normals * _dot(points - centres, normals)[:, None]
    return Surface(points[flat], normals[flat], thickness[flat])


def link_surfaces(
    surfaces: Mapping[str, Surface], poses: Mapping[str, Floats], reach: float
) -> list[Link]:
    """Register pairs of sensors whose shared surface `poses` put within `reach` metres."""
    placed = {
        name: (
            transform_points(poses[name], surface.points),
            surface.normals @ poses[name][:3, :3].T,
        )
        for name, surface in surfaces.items()
    }
    links = (_register(surfaces, poses, *pair, reach) for pair in choose_pairs(placed))
    return [link for link in links if link is not None]


def _smooth(scene: Floats) -> Floats:
    from scipy.spatial import cKDTree

    ranges = np.linalg.norm(scene, axis=1, keepdims=True)
    rays = scene / ranges
    nearest = cKDTree(rays).query(rays, _SMOOTHED_RAYS)[1]
    same = np.abs(ranges[nearest, 0] - ranges) < _SAME_RANGE + _SAME_RANGE_GROWTH * ranges**2
    counts = np.maximum(same.sum(axis=1, keepdims=True), 1)
    return np.einsum("ij,ijk->ik", same, scene[nearest]) / counts


def _register(
    surfaces: Mapping[str, Surface],
    poses: Mapping[str, Floats],
    target: str,
    source: str,
    reach: float,
) -> Link | None:
    pose = np.linalg.inv(poses[target]) @ poses[source]
    for _ in range(_MAX_ITERATIONS):
        pairs = _match(surfaces[target], surfaces[source], pose, reach)
        if pairs.areas.sum() < _MIN_AREA:
            return None
        pivot = np.average(pairs.points, axis=0, weights=pairs.areas)
        jacobian = np.hstack(
            [np.cross(pairs.points - pivot, pairs.normals) / _LEVER, pairs.normals]
        )
        directions, stiffness = _constrained_directions(jacobian, pairs.areas)
        step = -(directions @ (jacobian.T @ (pairs.areas * pairs.gaps)) / stiffness) @ directions
        pose = motion_from_twist(np.r_[step[:3] / _LEVER, step[3:]], pivot) @ pose
        if reach <= _FINAL_REACH and np.linalg.norm(step) < _CONVERGED:
            break
        reach = max(reach * _NARROWING, _FINAL_REACH)
    if not len(directions):
        return None
    residual = float(np.sqrt(np.average(pairs.gaps**2, weights=pairs.areas)))
    deviations = np.hypot(residual, MIN_ERROR) * np.sqrt(CORRELATED_AREA / stiffness)
    constraints = directions * np.repeat([_LEVER, 1], 3) / deviations[:, None]
    return Link(target, source, pose, pivot, constraints, len(pairs.gaps) * PATCH_AREA, residual)


def _match(target: Surface, source: Surface, target_from_source: Floats, reach: float) -> _Pairs:
    from open3d.pipelines.registration import evaluate_registration

    moved = transform_points(target_from_source, source.points)
    found = np.empty((0, 2), int)
    if len(moved) and len(target.points):
        result = evaluate_registration(_open3d_cloud(moved), _open3d_cloud(target.points), reach)
        found = np.array(result.correspondence_set).reshape(-1, 2)
    ours, theirs = found.T
    turned = source.normals[ours] @ target_from_source[:3, :3].T
    alike = _dot(turned, target.normals[theirs]) > _MIN_NORMAL_AGREEMENT
    ours, theirs = ours[alike], theirs[alike]

    normals = turned[alike] + target.normals[theirs]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offsets = moved[ours] - target.points[theirs]
    gaps = _dot(offsets, normals)
    over = _dot(offsets, offsets) - gaps**2 < _MAX_SIDEWAYS**2
    roughness = np.hypot(source.thickness[ours], target.thickness[theirs]) / _HALF_WEIGHT_THICKNESS
    tukey = (1 - (gaps / reach) ** 2) ** 2
    areas = PATCH_AREA * tukey / (1 + roughness**2)
    return _Pairs(moved[ours][over], normals[over], gaps[over], areas[over])


def _constrained_directions(jacobian: Floats, areas: Floats) -> tuple[Floats, Floats]:
    """The principal motions (K, 6) that enough surface resists, and their stiffness (K,) in m²."""
    stiffness, directions = np.linalg.eigh(jacobian.T @ (jacobian * areas[:, None]))
    facing = jacobian @ directions
    constrained = areas @ np.where(np.abs(facing) > _MIN_FACING, facing**2, 0) >= _MIN_AREA
    return directions.T[constrained], stiffness[constrained]


def _open3d_cloud(points: Floats) -> Any:
    import open3d

    return open3d.geometry.PointCloud(open3d.utility.Vector3dVector(np.array(points, dtype=float)))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)
