"""What a home is furnished with."""

import numpy as np

from ellipsoid_perception.simulation.furniture.parts import (
    Item,
    Rng,
    garment,
    legs,
    soft_thing,
    strewn,
    tilt,
    vase,
)
from ellipsoid_perception.simulation.meshes.mesh import (
    cuboid,
    join,
    lathe,
    ripples,
    rod,
    sheet,
    superellipsoid,
)
from ellipsoid_perception.simulation.solids import rotation


def chair(rng: Rng) -> Item:
    """A dining chair, an office chair or a stool, perhaps with a coat or a bag on it."""
    height, width, top = rng.uniform(0.4, 0.52), rng.uniform(0.38, 0.55), rng.uniform(0.3, 0.72)
    kind, roundness = rng.integers(7), rng.uniform(0.2, 0.8)
    height += (kind == 0) * rng.uniform(0, 0.3)
    parts = [superellipsoid((0, 0, height - 0.03), (width, width, rng.uniform(0.04, 0.12)), 0.4)]
    if kind < 4:
        parts += legs(rng, width, width, height)
    else:
        feet = np.linspace(0, 2 * np.pi, 5, endpoint=False)
        parts += [rod((0, 0, 0.12), (0.3 * np.cos(a), 0.3 * np.sin(a), 0.04), 0.022) for a in feet]
        parts.append(rod((0, 0, 0.1), (0, 0, height), 0.03))
    back = []
    if kind == 1:
        slats = np.linspace(-0.45, 0.45, rng.integers(2, 7)) * width
        back = [cuboid((0, y, top / 2), (0.025, 0.035, top)) for y in slats]
        back.append(cuboid((0, 0, top - 0.04), (0.03, width, rng.uniform(0.05, 0.2))))
    elif kind > 1:
        rest = top * rng.uniform(0.5, 1)
        size = rng.uniform(0.03, 0.14), width * rng.uniform(0.8, 1.05), rest
        back = [superellipsoid((0, 0, top - rest / 2), size, roundness)]
        back.append(cuboid((-0.02, 0, top / 3), (0.03, 0.07, top * 0.7)))
        if kind == 6:
            back.append(superellipsoid((0.02, 0, top + 0.09), (0.09, 0.27, 0.17), roundness))
    if back and rng.random() < 0.25:
        back.append(garment(rng).moved((0, 0, top + 0.04), np.diag([0.8, 1.1, 0.75])))
    if back:
        parts.append(join(back).moved((-width / 2, 0, height), rotation("y", -rng.uniform(2, 16))))
    if kind and rng.random() < 0.4:
        for y in (-width / 2 - 0.03, width / 2 + 0.03):
            parts.append(superellipsoid((0, y, height + 0.21), (width * 0.8, 0.06, 0.05), 0.5))
            parts.append(rod((0.05, y, height), (0.05, y, height + 0.2), 0.015))
    if rng.random() < 0.15:
        return Item(join([*parts, soft_thing(rng, (0.25, 0.36, 0.46)).moved((0, 0, height + 0.2))]))
    return Item(join(parts), ((-0.06, 0, height),))


def wheelchair(rng: Rng) -> Item:
    rim = lathe([0.24, 0.31, 0.31, 0.24], [-0.015, -0.015, 0.015, 0.015], 16)
    parts = [
        cuboid((0, 0, 0.47), (0.44, 0.46, 0.06)),
        cuboid((-0.24, 0, 0.7), (0.04, 0.44, rng.uniform(0.35, 0.7))),
        cuboid((0.42, 0, 0.08), (0.16, 0.4, 0.02)),
    ]
    for y in (-0.27, 0.27):
        parts += [
            rim.moved((-0.12, 1.1 * y, 0.31), rotation("x", 90)),
            cuboid((0, y, 0.62), (0.36, 0.04, rng.uniform(0.04, 0.2))),
            rod((0.22, 0.8 * y, 0.47), (0.36, 0.8 * y, 0.05), 0.018),
            rod((-0.24, 0.8 * y, 0.92), (-0.4, 0.8 * y, 0.92), 0.018),
        ]
    return Item(join(parts), ((-0.06, 0, 0.5),))


def sofa(rng: Rng) -> Item:
    """An armchair or a sofa, with cushions."""
    places, height, top = int(rng.integers(1, 4)), rng.uniform(0.38, 0.48), rng.uniform(0.7, 1.15)
    width, roundness, arm = rng.uniform(0.5, 0.68), rng.uniform(0.2, 0.6), rng.uniform(0.08, 0.28)
    middles = (np.arange(places) - (places - 1) / 2) * width
    parts = [cuboid((-0.05, 0, 0.2), (0.7, places * width, rng.uniform(0.15, 0.35)))]
    for y in middles:
        parts.append(superellipsoid((0.02, y, height - 0.1), (0.66, 1.06 * width, 0.2), roundness))
        size = rng.uniform(0.16, 0.3), 1.15 * width, top - 0.25
        parts.append(superellipsoid((-0.36, y, top / 2 + 0.12), size, roundness))
    rest = height + rng.uniform(0.08, 0.26)
    for side in (-1, 1):
        centre = -0.05, side * (places * width + arm) / 2, rest / 2 + 0.05
        parts.append(superellipsoid(centre, (0.76, arm, rest - 0.1), roundness))
    for y in rng.uniform(-0.45, 0.45, rng.integers(places + 2)) * places * width:
        cushion = soft_thing(rng, (0.16, *rng.uniform(0.3, 0.55, 2)))
        lean = rotation("z", rng.normal(0, 25)) @ rotation("y", -rng.uniform(10, 60))
        parts.append(cushion.moved((-0.14, y, height + 0.18), lean))
    seats = tuple((-0.06, y, height - 0.04) for y in middles)
    return Item(join(parts), seats, (0.04, 0, height - 0.04) if places == 3 else None)


def bed(rng: Rng) -> Item:
    """A bed along y, with pillows, and bedding that is made or not."""
    width, height = rng.uniform(0.9, 1.9), rng.uniform(0.35, 0.75)
    parts = [
        superellipsoid((0, 0, height / 2), (width, 2.05, height), 0.2),
        cuboid((0, 1.05, height), (width, 0.06, rng.uniform(0.3, 1.5))),
    ]
    if rng.random() < 0.3:
        parts.append(cuboid((0, -1.05, height * 0.7), (width, 0.05, height)))
    for x, y in rng.uniform((-0.33 * width, 0.6), (0.33 * width, 0.9), (rng.integers(1, 6), 2)):
        pillow = soft_thing(rng, (rng.uniform(0.35, 0.75), rng.uniform(0.3, 0.5), 0.17))
        parts.append(pillow.moved((x, y, height + 0.1), rotation("x", rng.uniform(0, 65))))
    if rng.random() < 0.5:
        x, y = np.meshgrid(np.linspace(-0.52, 0.52, 16) * width, np.linspace(-1.05, 0.5, 20))
        grid = np.dstack([x, y, x * 0])
        folds = ripples(grid.reshape(-1, 3), rng.uniform(0.25, 0.9), rng).reshape(x.shape)
        grid[..., 2] = height + rng.uniform(0.01, 0.09) * np.abs(folds)
        parts.append(sheet(grid))
    for _ in range(rng.poisson(0.5)):
        heap = soft_thing(rng, rng.uniform((0.2, 0.3, 0.1), (0.5, 1.2, 0.3)))
        parts.append(heap.moved((*rng.uniform(-0.4, 0.4, 2), height + 0.05), tilt(rng, 0)))
    return Item(join(parts), ((width / 2 - 0.2, rng.uniform(-0.6, 0.3), height),), (0, 0, height))


def table(rng: Rng) -> Item:
    depth, width = rng.uniform(0.5, 1.0), rng.uniform(0.6, 2.0)
    height = rng.uniform(0.7, 0.78) if rng.random() < 0.75 else rng.uniform(0.35, 1.05)
    parts = [cuboid((0, 0, height), (depth, width, 0.04)), *legs(rng, depth, width, height)]
    if rng.random() < 0.3:
        parts.append(cuboid((depth * 0.4, 0, height * 0.65), (0.03, width, height * 0.7)))
    return Item(join(parts + strewn(rng, rng.integers(6), depth, width, height)))


def shelves(rng: Rng) -> Item:
    """Open shelves or a cabinet, with things in and on it."""
    depth, width, height = rng.uniform((0.25, 0.4, 0.5), (0.65, 1.8, 2.2))
    if rng.random() < 0.5:
        parts = [cuboid((0, 0, height / 2), (depth, width, height))]
    else:
        parts = [cuboid((0, y * width, height / 2), (depth, 0.03, height)) for y in (-0.5, 0.5)]
        for z in np.arange(height, 0, -rng.uniform(0.3, 0.5)):
            parts.append(cuboid((0, 0, z), (depth, width, 0.03)))
            parts += strewn(rng, rng.integers(4), depth / 2, width, z)
    return Item(join(parts + strewn(rng, rng.integers(4), depth, width, height)))


def plant(rng: Rng) -> Item:
    height, spread = rng.uniform(0.6, 2.0), rng.uniform(0.08, 0.28)
    parts = [vase(rng, rng.uniform(0.2, 0.55), 0.2), rod((0, 0, 0), (0, 0, height * 0.8), 0.02)]
    leaf = sheet(np.array([[[0, 0, 0], [0.6, 0.4, 0]], [[0.6, -0.4, 0], [1.4, 0, -0.2]]]))
    size = rng.uniform(0.08, 0.25)
    for z in rng.uniform(rng.uniform(0.3, 0.7), 1, rng.integers(25, 90)) * height:
        parts.append(leaf.moved((*rng.normal(0, spread / 2, 2), z), size * tilt(rng, 50)))
    return Item(join(parts))


def clothes(rng: Rng) -> Item:
    """Coats on a stand or along a rail."""
    height, count = rng.uniform(1.3, 1.9), rng.integers(1, 6)
    parts = [
        rod((0, 0, 0), (0, 0, height + rng.uniform(0, 0.15)), 0.02),
        lathe([0.2, 0], [0, 0.05]),
    ]
    rail = rng.random() < 0.4
    for i in range(count):
        place = (
            (0, 0.14 * i, height)
            if rail
            else (*rng.normal(0, 0.08, 2), height - 0.15 * rng.random())
        )
        parts.append(garment(rng).moved(place, rotation("z", 90) if rail else tilt(rng, 3)))
    return Item(join(parts))


def curtain(rng: Rng) -> Item:
    y, z = np.meshgrid(np.linspace(-0.5, 0.5, 36), np.linspace(rng.uniform(0, 0.9), 2.4, 6))
    folds = rng.uniform(0.02, 0.08) * np.sin(rng.uniform(15, 50) * y + 2 * np.sin(9 * y))
    gathered = 1 - rng.uniform(0, 0.6) * np.exp(-(((z - 1.1) / 0.5) ** 2))
    return Item(sheet(np.dstack([folds, y * gathered * rng.uniform(0.3, 1.8), z])))
