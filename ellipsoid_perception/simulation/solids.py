"""What a scene is built of: capsules, boxes and meshes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose, transform_points
from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid

_CUBE = cuboid((0, 0, 0), (2, 2, 2))


@dataclass(frozen=True, eq=False)
class Solids:
    """A union of shapes, in metres.

    `capsules` (N, 7) holds the two ends of each axis, then the radius. `boxes` (M, 5, 3) holds
    each box's three unit axes, its centre, and its half sizes along those axes. `meshes` are
    drawn with them, but have no distance.
    """

    capsules: Floats = field(default_factory=lambda: np.empty((0, 7)))
    boxes: Floats = field(default_factory=lambda: np.empty((0, 5, 3)))
    meshes: tuple[Mesh, ...] = ()

    def moved(self, target_from_source: Floats) -> "Solids":
        """The same shapes after a rigid 4x4 transform."""
        capsules, boxes = self.capsules.copy(), self.boxes.copy()
        capsules[:, :3] = transform_points(target_from_source, capsules[:, :3])
        capsules[:, 3:6] = transform_points(target_from_source, capsules[:, 3:6])
        boxes[:, :4] = boxes[:, :4] @ target_from_source[:3, :3].T
        boxes[:, 3] += target_from_source[:3, 3]
        turn, shift = target_from_source[:3, :3], target_from_source[:3, 3]
        return Solids(capsules, boxes, tuple(mesh.moved(shift, turn) for mesh in self.meshes))

    def box_mesh(self) -> Mesh:
        """The faces of the boxes, except those around the origin: a camera sees out of them."""
        origin = np.einsum("mij,mj->mi", self.boxes[:, :3], self.boxes[:, 3])
        boxes = self.boxes[(np.abs(origin) > self.boxes[:, 4]).any(axis=1)]
        corners = _CUBE.vertices * boxes[:, 4:] @ boxes[:, :3] + boxes[:, 3:4]
        firsts = np.arange(len(boxes), dtype=np.int32)[:, None, None] * len(_CUBE.vertices)
        return Mesh.of(corners.reshape(-1, 3), (_CUBE.faces + firsts).reshape(-1, 3))

    def distance_to(self, points: ArrayLike) -> Floats:
        """The exact distance from points (..., 3) to the nearest surface; 0 inside."""
        at = np.asarray(points, float)[..., None, :]
        start, radii = self.capsules[:, :3], self.capsules[:, 6]
        axes = self.capsules[:, 3:6] - start
        along = np.clip(((at - start) * axes).sum(-1) / (axes * axes).sum(-1), 0, 1)
        to_capsules = np.linalg.norm(at - start - along[..., None] * axes, axis=-1) - radii
        local = np.einsum("mij,...mj->...mi", self.boxes[:, :3], at - self.boxes[:, 3])
        to_boxes = np.linalg.norm(np.maximum(np.abs(local) - self.boxes[:, 4], 0), axis=-1)
        return np.concatenate([to_capsules, to_boxes], -1).min(-1, initial=np.inf).clip(0)


def union(parts: Iterable[Solids]) -> Solids:
    """All the shapes of `parts`."""
    every = [Solids(), *parts]
    return Solids(
        np.concatenate([part.capsules for part in every]),
        np.concatenate([part.boxes for part in every]),
        tuple(mesh for part in every for mesh in part.meshes),
    )


def capsule(start: ArrayLike, end: ArrayLike, radius: float) -> Solids:
    """The points within `radius` of the segment between two different points."""
    return Solids(capsules=np.hstack([start, end, float(radius)])[None])


def box(x: tuple[float, float], y: tuple[float, float], z: tuple[float, float]) -> Solids:
    """The box that spans these ranges along the axes."""
    low, high = np.array([x, y, z], float).T
    return Solids(boxes=np.vstack([np.eye(3), (low + high) / 2, np.abs(high - low) / 2])[None])


def rotation(axis: str, degrees: float) -> Floats:
    """The 3x3 right-handed rotation about "x", "y" or "z"."""
    c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    if axis == "x":
        return np.array([[1, 0, 0], [0, c, -s], [0, s, c]])
    if axis == "y":
        return np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]])
    return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])


def placed(x: float, y: float, heading: float = 0.0) -> Floats:
    """The 4x4 pose of something on the floor that faces `heading` degrees from the x axis."""
    return make_pose(rotation("z", heading), (x, y, 0))


def direction(heading: float) -> Floats:
    """The unit vector (2,) on the floor, `heading` degrees from the x axis."""
    return rotation("z", heading)[:2, 0]
