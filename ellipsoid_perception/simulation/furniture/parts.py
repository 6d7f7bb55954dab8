"""The pieces of which furniture is made, and what stands on it."""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.mesh import (
    Mesh,
    crumpled,
    cuboid,
    join,
    lathe,
    rod,
    superellipsoid,
)
from ellipsoid_perception.simulation.solids import rotation

Rng = np.random.Generator


@dataclass(frozen=True, eq=False)
class Item:
    """`seats` are where people can sit, and `bed` the middle of where one can lie along y."""

    mesh: Mesh
    seats: tuple[tuple[float, float, float], ...] = ()
    bed: tuple[float, float, float] | None = None


def tilt(rng: Rng, degrees: float) -> Floats:
    """A turn to any heading, and about `degrees` off the vertical."""
    return rotation("z", rng.uniform(0, 360)) @ rotation("y", rng.normal(0, degrees))


def soft_thing(rng: Rng, size: Floats | tuple[float, ...]) -> Mesh:
    """A pillow, a bag or a heap of clothes, about its centre."""
    shape = superellipsoid((0, 0, 0), size, rng.uniform(0.45, 1))
    return crumpled(shape, rng.uniform(0.003, 0.025), rng.uniform(0.15, 0.5), rng)


def garment(rng: Rng) -> Mesh:
    """A coat, a shirt or a towel that hangs from the origin, with sleeves or without."""
    length, width, flatness = (
        rng.uniform(0.55, 1.25),
        rng.uniform(0.13, 0.28),
        rng.uniform(0.3, 0.8),
    )
    drop = np.array([0, 0.02, rng.uniform(0.06, 0.3), 0.4, 0.6, 0.8, 1, 1]) * length
    radii = width * np.r_[0, rng.uniform(0.1, 0.5), 0.9, rng.uniform(0.8, 1.15, 4), 0]
    parts = [lathe(radii, -drop, 16).moved(turn=np.diag([flatness, 1, 1]))]
    if rng.random() < 0.6:
        for side in (-1, 1):
            cuff = (
                rng.normal(0, 0.04),
                side * (width + rng.normal(0, 0.03)),
                -rng.uniform(0.55, 0.75),
            )
            parts.append(rod((0, side * width * 0.8, -drop[2] - 0.03), cuff, 0.04, rounded=True))
    return crumpled(join(parts), rng.uniform(0.008, 0.022), rng.uniform(0.12, 0.35), rng)


def ornament(rng: Rng) -> Mesh:
    """Something on a table or a shelf: a screen, a lamp, a vase, a box, a ball or a bag."""
    kind, size = rng.integers(7), rng.uniform(0.08, 0.42, 3)
    if kind == 0:
        screen = cuboid((0, 0, 0.3), (rng.uniform(0.03, 0.12), rng.uniform(0.3, 0.7), 0.33))
        return join([screen, rod((0, 0, 0), (0, 0, 0.2), 0.03)])
    if kind == 1:
        return lamp(rng, rng.uniform(0.35, 0.8))
    if kind == 2:
        return vase(rng, rng.uniform(0.15, 0.6), rng.uniform(0.05, 0.18))
    if kind == 3:
        return superellipsoid((0, 0, size[0] / 2), size[[0, 0, 0]])
    if kind == 4:
        return soft_thing(rng, size * 1.3).moved((0, 0, size[2] * 0.55))
    return cuboid((0, 0, size[2] / 2), size)


def vase(rng: Rng, height: float, radius: float) -> Mesh:
    radii = np.r_[0, rng.uniform(0.35, 1, 5) * radius, 0]
    return lathe(radii, np.r_[0, np.linspace(0, height, 5), height])


def lamp(rng: Rng, height: float) -> Mesh:
    radius, depth = rng.uniform(0.09, 0.24), rng.uniform(0.15, 0.32)
    shade = lathe([radius, radius * rng.uniform(0.4, 1), 0], [height - depth, height, height])
    if rng.random() < 0.3:
        shade = superellipsoid((0, 0, height - radius), np.full(3, 2 * radius))
    return join([shade, vase(rng, height - depth / 2, rng.uniform(0.02, 0.12))])


def legs(rng: Rng, depth: float, width: float, height: float) -> list[Mesh]:
    side = rng.uniform(0.02, 0.06)
    corners = [(x * depth, y * width) for x in (-0.45, 0.45) for y in (-0.45, 0.45)]
    return [cuboid((x, y, height / 2), (side, side, height)) for x, y in corners]


def strewn(
    rng: Rng, count: int | np.integer, depth: float, width: float, height: float
) -> list[Mesh]:
    places = rng.uniform(-0.4, 0.4, (count, 2)) * (depth, width)
    return [ornament(rng).moved((x, y, height), tilt(rng, 0)) for x, y in places]
