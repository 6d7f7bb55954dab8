"""Sheets and duvets: draped over a sleeper, or heaped with nobody under them."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ellipsoid_perception.core.anatomy import NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.simulation.meshes.human import Posed
from ellipsoid_perception.simulation.meshes.mesh import (
    NO_SEGMENT,
    Mesh,
    crumpled,
    join,
    ripples,
    sheet,
    superellipsoid,
)
from ellipsoid_perception.simulation.meshes.raster import rasterise
from ellipsoid_perception.simulation.solids import rotation
from training.furniture import Item, Rng, soft_thing, tilt

_CELL = 0.035  # m
_FAR_ABOVE = 100.0  # m, from where a perspective view is as good as a plan


def height_map(mesh: Mesh, xs: Floats, ys: Floats) -> tuple[Floats, Ints]:
    """The top of `mesh` over an even, ascending grid (len(ys), len(xs)), or 0; and its faces."""
    dx, dy = xs[1] - xs[0], ys[1] - ys[0]
    depth = np.full((len(ys), len(xs)), _FAR_ABOVE, np.float32)
    seen = mesh.vertices * (1, 1, -1) + (0, 0, _FAR_ABOVE)
    intrinsics = _FAR_ABOVE / dx, _FAR_ABOVE / dy, -xs[0] / dx, -ys[0] / dy
    faces = rasterise(seen, mesh.faces, intrinsics, depth)
    return _FAR_ABOVE - depth, faces


def duvet(rng: Rng, person: Posed, mattress: float, reach: float | None = None) -> Mesh:
    """A sheet or a duvet over a `person` whose head is toward +y, labelled as what it covers.

    It `reach`es from beyond the feet to the hips at 0, to the neck at 1, and over the head at 2.
    """
    if reach is None:
        reach = rng.uniform(0.65, 1.05) if rng.random() < 0.55 else rng.uniform(-0.5, 0.65)
    hips, neck = person.joints[[PELVIS, NECK]]
    edge, half = hips[1] + reach * (neck[1] - hips[1]), rng.uniform(0.42, 0.7)
    foot = min(person.joints[:, 1].min() + rng.uniform(-0.35, 0.1), edge - 0.4)
    xs = hips[0] + rng.normal(0, 0.05) + np.arange(-half, half, _CELL)
    ys = np.arange(foot, edge + 0.1, _CELL)
    x, y = np.meshgrid(xs, ys)
    hem = edge + 0.025 * _field(rng, x, y, 0.6) + rng.normal(0, 0.12) * (x - hips[0])
    heights, faces = height_map(person.mesh, xs, ys)
    covers = (y < hem) & (heights > mattress)
    cloth = _cloth(rng, x, y, np.where(covers, heights - mattress, 0), y < hem)
    under = np.where(covers, person.mesh.segments[faces], NO_SEGMENT)
    segments = under.ravel()[cloth.faces].max(axis=1).astype(np.int32)
    return replace(cloth, segments=segments).moved((0, 0, mattress))


def heaped_duvet(rng: Rng) -> Mesh:
    """A duvet, a blanket or laundry that was thrown down on z = 0, longest along y."""
    half = rng.uniform((0.22, 0.3), (0.6, 1.0))
    x, y = np.meshgrid(*(np.arange(-1.25 * h, 1.25 * h, _CELL) for h in half))
    lumps, tallest = np.zeros_like(x), rng.uniform(0.08, 0.4)
    for _ in range(rng.integers(1, 8)):
        a, b = rng.uniform(-0.7, 0.7, 2) * half
        turn = rotation("z", rng.normal(0, 45))[:2, :2] / rng.uniform((0.05, 0.12), (0.25, 0.7))
        squares = ((np.dstack([x - a, y - b]) @ turn) ** 2).sum(axis=2)
        lumps = np.maximum(lumps, tallest * rng.uniform(0.4, 1) * np.sqrt((1 - squares).clip(0)))
    lumps += rng.uniform(0, 0.07) * np.abs(_field(rng, x, y, rng.uniform(0.3, 0.9)))
    power = rng.uniform(2, 5)
    radius = (np.abs(x / half[0]) ** power + np.abs(y / half[1]) ** power) ** (1 / power)
    inset = 1 + 0.1 * _field(rng, x, y, 0.8).clip(-2, 2) - radius
    cloth = _cloth(rng, x, y, lumps, inset > 0)
    cloth.vertices[:, 2] *= np.sqrt((rng.uniform(2, 6) * inset).clip(0, 1)).ravel()
    return cloth


def laundry(rng: Rng) -> Item:
    """Bedding on the floor, perhaps with cushions or bags."""
    parts = [heaped_duvet(rng)]
    for _ in range(rng.poisson(0.5)):
        size = rng.uniform((0.3, 0.25, 0.12), (0.7, 0.5, 0.3))
        parts.append(soft_thing(rng, size).moved((*rng.normal(0, (0.2, 0.5)), 0.1), tilt(rng, 15)))
    return Item(join(parts))


def pillow(rng: Rng) -> Mesh:
    """A pillow that lies on z = 0, longest along x."""
    size = rng.uniform((0.45, 0.3, 0.09), (0.8, 0.55, 0.2))
    turn = rotation("z", rng.normal(0, 12))
    return soft_thing(rng, size).moved((0, 0, 0.3 * size[2]), turn)


def bare_bed(rng: Rng) -> Item:
    """A bed along y with nothing on it: a mattress on the floor, a divan, or one with rails."""
    width = rng.uniform(0.8, 1.1) if rng.random() < 0.65 else rng.uniform(1.1, 1.8)
    length, height = rng.uniform(1.85, 2.15), rng.uniform(0.15, 0.8)
    thickness = height if rng.random() < 0.5 else min(height, rng.uniform(0.15, 0.3))
    centre, size = (0, 0, height - thickness / 2), (width, length, thickness)
    mattress = superellipsoid(centre, size, rng.uniform(0.02, 0.2))
    parts = [crumpled(mattress, rng.uniform(0, 0.006), 0.6, rng)]
    for end, share in ((1, 0.55), (-1, 0.3)):
        if rng.random() < share:
            top = height + rng.uniform(0.05, 0.55)
            parts.append(superellipsoid((0, end * length / 2, top / 2), (width, 0.06, top), 0.1))
    if rng.random() < 0.15:
        for x in (-width / 2, width / 2):
            parts += [
                superellipsoid((x, 0.2, height + z), (0.03, 1.4, 0.05), 0.1) for z in (0.12, 0.28)
            ]
    return Item(join(parts), ((width / 2 - 0.2, rng.uniform(-0.6, 0.3), height),), (0, 0, height))


def _field(rng: Rng, x: Floats, y: Floats, wavelength: float) -> Floats:
    return ripples(np.c_[x.ravel(), y.ravel(), 0 * x.ravel()], wavelength, rng).reshape(x.shape)


def _cloth(rng: Rng, x: Floats, y: Floats, under: Floats, spread: Mask) -> Mesh:
    """Cloth over the heights `under`, where it is `spread`. Thick cloth spans more of a hollow."""
    thickness = rng.uniform(0.004, 0.015) if rng.random() < 0.35 else rng.uniform(0.02, 0.08)
    slope = rng.uniform(0.5, 1.3) if thickness > 0.02 else rng.uniform(0.8, 2.5)
    distances = _CELL * np.hypot(*np.mgrid[-6:7, -6:7])
    tent = ndimage.grey_dilation(under, structure=-slope * distances**2 / (distances + thickness))
    heights = np.maximum(ndimage.gaussian_filter(tent, 0.5 + 15 * thickness), under) + thickness
    folds = np.abs(_field(rng, x, y * rng.uniform(0.4, 1.5), rng.uniform(0.2, 0.6)))
    heights += rng.uniform(0.002, 0.008 + 0.3 * thickness) * folds
    heights[[0, -1]] = heights[:, [0, -1]] = 0
    cloth = sheet(np.dstack([x, y, np.where(spread, heights, np.minimum(heights, under) - 0.01)]))
    return Mesh.of(cloth.vertices, cloth.faces[spread.ravel()[cloth.faces].any(axis=1)])
