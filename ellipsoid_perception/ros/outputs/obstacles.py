"""Points around a person, for the planners that avoid point clouds."""

import math

import numpy as np

from ellipsoid_perception.core.anatomy import feet
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import sphere_points
from ellipsoid_perception.results import Ellipsoid, Person
from ellipsoid_perception.sensors.voxels import downsample

_SPACING = 0.05  # m between points: the cell of a default Nav2 costmap
_MAX_POINTS = 2048  # per ellipsoid
# Copies along the way ahead are this far apart (m), less than a body is deep.
_SWEEP_STEP = 0.15
_MAX_COPIES = 20
_AROUND_A_POINT = 12


def obstacle_points(person: Person, margin: float, horizon: float) -> Floats:
    """Points (N, 3) `margin` (m) outside each segment, now and for the next `horizon` (s).

    Whatever was seen of the person outside their segments is surrounded too. The way ahead is that
    of their present velocity, in case they keep it, and widens by the prediction's deviation.
    """
    shell = np.concatenate(
        [_shell(part, margin) for part in person.segments] + [_loose(person, margin)]
    )
    if not horizon:
        return shell
    ahead, up = person.predict(horizon), np.array(person.dynamics.up)
    travel = person.velocity * horizon
    growth = ahead.covariance[:3, :3] - person.covariance[:3, :3]
    spread = math.sqrt(max(np.trace(growth) - up @ growth @ up, 0.0) / 2)
    outward = shell - person.position
    outward -= np.outer(outward @ up, up)
    outward *= spread / (np.linalg.norm(outward, axis=1, keepdims=True) + 1e-9)
    reach = np.linalg.norm(travel) + spread
    shares = np.linspace(0.0, 1.0, min(math.ceil(reach / _SWEEP_STEP), _MAX_COPIES) + 1)
    return (shell + shares[:, None, None] * (travel + outward)).reshape(-1, 3)


def _loose(person: Person, margin: float) -> Floats:
    """Points `margin` around their feet, and those of their own points that no segment holds."""
    points = person.points
    for part in person.segments:
        radii = (points - part.center) @ part.rotation / part.semi_axes
        points = points[(radii * radii).sum(axis=1) > 1]
    points = downsample(points, max(margin, _SPACING))
    sphere, (centres, radius) = sphere_points(_AROUND_A_POINT), feet(person.joints)
    spheres = points[:, None] + margin * sphere, centres[:, None] + (margin + radius) * sphere
    around = np.concatenate(spheres).reshape(-1, 3)
    return around[person.distance_to(around) > margin - _SPACING / 2]


def _shell(part: Ellipsoid, margin: float) -> Floats:
    a, b, c = part.semi_axes + margin
    area = 4 / 3 * math.pi * (a * b + b * c + c * a)
    count = 2 ** math.ceil(math.log2(max(area / _SPACING**2, 32)))
    sphere = sphere_points(min(count, _MAX_POINTS))
    # Directions are taken on the grown ellipsoid, on which they spread about evenly, and each is
    # followed to where the true offset surface has the same normal.
    normals = sphere / (a, b, c)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    stretched = normals * part.semi_axes
    surface = stretched * part.semi_axes / np.linalg.norm(stretched, axis=1, keepdims=True)
    return (surface + margin * normals) @ part.rotation.T + part.center
