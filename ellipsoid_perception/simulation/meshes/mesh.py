"""Labelled triangle meshes, and the few shapes from which things are built. In metres."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats, Ints

NO_SEGMENT = -1


@dataclass(frozen=True, eq=False)
class Mesh:
    """`faces` (F, 3) index `vertices` (V, 3).

    `segments` (F,) gives each face's body segment, or `NO_SEGMENT`. Faces with the same one of
    `materials` (F,) return a sensor's light equally well.
    """

    vertices: Floats
    faces: Ints
    segments: Ints
    materials: Ints

    @classmethod
    def of(cls, vertices: ArrayLike, faces: Ints, segment: int = NO_SEGMENT) -> "Mesh":
        """A mesh of one material."""
        labels = np.full(len(faces), segment, np.int32)
        return cls(np.asarray(vertices, np.float32), faces, labels, np.zeros_like(labels))

    def moved(self, shift: ArrayLike = (0, 0, 0), turn: Floats | None = None) -> "Mesh":
        """The mesh after the linear map `turn` (3, 3), then `shift`."""
        vertices = self.vertices if turn is None else self.vertices @ turn.T.astype(np.float32)
        return replace(self, vertices=vertices + np.asarray(shift, np.float32))

    def labelled(self, segment: int) -> "Mesh":
        return replace(self, segments=np.full_like(self.segments, segment))


def join(meshes: Iterable[Mesh]) -> Mesh:
    """All of `meshes`, at least one, each keeping materials of its own."""
    parts = list(meshes)
    firsts = np.cumsum([0, *(len(part.vertices) for part in parts)]).tolist()
    materials = np.cumsum([0, *(part.materials.max(initial=0) + 1 for part in parts)]).tolist()
    return Mesh(
        np.concatenate([part.vertices for part in parts]),
        np.concatenate([part.faces + first for part, first in zip(parts, firsts, strict=False)]),
        np.concatenate([part.segments for part in parts]),
        np.concatenate([part.materials + n for part, n in zip(parts, materials, strict=False)]),
    )


def sheet(grid: Floats) -> Mesh:
    """The surface through a `grid` (rows, columns, 3) of points."""
    return Mesh.of(grid.reshape(-1, 3), _grid_faces(*grid.shape[:2]))


def lathe(radii: ArrayLike, heights: ArrayLike, sides: int = 10) -> Mesh:
    """The surface of revolution about z with these `radii` at these `heights`."""
    angles = np.linspace(0, 2 * np.pi, sides + 1) + np.pi / 4
    radii = np.asarray(radii, float)
    grid = np.empty((len(radii), sides + 1, 3))
    grid[..., 0], grid[..., 1] = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    grid[..., 2] = np.reshape(heights, (-1, 1))
    return sheet(grid)


def cuboid(centre: ArrayLike, size: ArrayLike) -> Mesh:
    unit = _unit_cube()
    return Mesh.of(unit.vertices * np.asarray(size) + np.asarray(centre), unit.faces)


def superellipsoid(centre: ArrayLike, size: ArrayLike, roundness: float = 1.0) -> Mesh:
    """An ellipsoid at `roundness` 1, a cushion at 0.5, and nearly a cuboid at 0.2."""
    unit = _unit_ball()
    vertices = np.sign(unit.vertices) * np.abs(unit.vertices) ** roundness
    return Mesh.of(vertices * np.asarray(size) / 2 + np.asarray(centre), unit.faces)


def rod(start: ArrayLike, end: ArrayLike, radius: float, *, rounded: bool = False) -> Mesh:
    """A cylinder, or a capsule if `rounded`."""
    axis = np.subtract(end, start)
    length = float(np.linalg.norm(axis)) + 1e-9
    if rounded:
        cap = np.linspace(0, np.pi / 2, 4)
        radii = radius * np.r_[np.sin(cap), np.cos(cap)]
        upright = lathe(radii, np.r_[-radius * np.cos(cap), length + radius * np.sin(cap)])
    else:
        upright = lathe([0, radius, radius, 0], [0, 0, length, length], 5 if radius < 0.04 else 12)
    # The reflection that exchanges z with the axis; a rod looks the same in a mirror.
    normal = axis / length - (0, 0, 1)
    return upright.moved(
        start, np.eye(3) - 2 * np.outer(normal, normal) / (normal @ normal + 1e-12)
    )


def ripples(points: Floats, wavelength: float, rng: np.random.Generator) -> Floats:
    """A smooth random field (N,) of about unit size at `points` (N, 3)."""
    waves = rng.normal(0, 2 * np.pi / wavelength / np.sqrt(3), (3, 6))
    return np.sin(points @ waves + rng.uniform(0, 2 * np.pi, 6)).sum(axis=1) / np.sqrt(3)


def crumpled(mesh: Mesh, depth: float, wavelength: float, rng: np.random.Generator) -> Mesh:
    """`mesh` with soft dents and folds about `depth` deep."""
    shift = np.column_stack([ripples(mesh.vertices, wavelength, rng) for _ in range(3)])
    return mesh.moved(depth * shift)


@cache
def _grid_faces(rows: int, columns: int) -> Ints:
    index = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


@cache
def _unit_cube() -> Mesh:
    return lathe(np.sqrt(0.5) * np.array([0, 1, 1, 0]), [-0.5, -0.5, 0.5, 0.5], 4)


@cache
def _unit_ball() -> Mesh:
    angles = np.linspace(0, np.pi, 9)
    return lathe(np.sin(angles), -np.cos(angles), 12)
