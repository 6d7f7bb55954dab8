"""Random furniture, soft clutter and machines. Each stands on z = 0 at the origin, facing +x."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.mesh import (
    Mesh,
    crumpled,
    cuboid,
    join,
    lathe,
    ripples,
    rod,
    sheet,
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


def soft_thing(rng: Rng, size: Floats | tuple[float, float, float]) -> Mesh:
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
        return _lamp(rng, rng.uniform(0.35, 0.8))
    if kind == 2:
        return _vase(rng, rng.uniform(0.15, 0.6), rng.uniform(0.05, 0.18))
    if kind == 3:
        return superellipsoid((0, 0, size[0] / 2), size[[0, 0, 0]])
    if kind == 4:
        return soft_thing(rng, size * 1.3).moved((0, 0, size[2] * 0.55))
    return cuboid((0, 0, size[2] / 2), size)


def _vase(rng: Rng, height: float, radius: float) -> Mesh:
    radii = np.r_[0, rng.uniform(0.35, 1, 5) * radius, 0]
    return lathe(radii, np.r_[0, np.linspace(0, height, 5), height])


def _lamp(rng: Rng, height: float) -> Mesh:
    radius, depth = rng.uniform(0.09, 0.24), rng.uniform(0.15, 0.32)
    shade = lathe([radius, radius * rng.uniform(0.4, 1), 0], [height - depth, height, height])
    if rng.random() < 0.3:
        shade = superellipsoid((0, 0, height - radius), np.full(3, 2 * radius))
    return join([shade, _vase(rng, height - depth / 2, rng.uniform(0.02, 0.12))])


def _legs(rng: Rng, depth: float, width: float, height: float) -> list[Mesh]:
    side = rng.uniform(0.02, 0.06)
    corners = [(x * depth, y * width) for x in (-0.45, 0.45) for y in (-0.45, 0.45)]
    return [cuboid((x, y, height / 2), (side, side, height)) for x, y in corners]


def _strewn(rng: Rng, count: int, depth: float, width: float, height: float) -> list[Mesh]:
    places = rng.uniform(-0.4, 0.4, (count, 2)) * (depth, width)
    return [ornament(rng).moved((x, y, height), tilt(rng, 0)) for x, y in places]


def chair(rng: Rng) -> Item:
    """A dining chair, an office chair or a stool, perhaps with a coat or a bag on it."""
    height, width, top = rng.uniform(0.4, 0.52), rng.uniform(0.38, 0.55), rng.uniform(0.3, 0.72)
    kind, roundness = rng.integers(7), rng.uniform(0.2, 0.8)
    height += (kind == 0) * rng.uniform(0, 0.3)
    parts = [superellipsoid((0, 0, height - 0.03), (width, width, rng.uniform(0.04, 0.12)), 0.4)]
    if kind < 4:
        parts += _legs(rng, width, width, height)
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
    parts = [cuboid((0, 0, height), (depth, width, 0.04)), *_legs(rng, depth, width, height)]
    if rng.random() < 0.3:
        parts.append(cuboid((depth * 0.4, 0, height * 0.65), (0.03, width, height * 0.7)))
    return Item(join(parts + _strewn(rng, rng.integers(6), depth, width, height)))


def shelves(rng: Rng) -> Item:
    """Open shelves or a cabinet, with things in and on it."""
    depth, width, height = rng.uniform((0.25, 0.4, 0.5), (0.65, 1.8, 2.2))
    if rng.random() < 0.5:
        parts = [cuboid((0, 0, height / 2), (depth, width, height))]
    else:
        parts = [cuboid((0, y * width, height / 2), (depth, 0.03, height)) for y in (-0.5, 0.5)]
        for z in np.arange(height, 0, -rng.uniform(0.3, 0.5)):
            parts.append(cuboid((0, 0, z), (depth, width, 0.03)))
            parts += _strewn(rng, rng.integers(4), depth / 2, width, z)
    return Item(join(parts + _strewn(rng, rng.integers(4), depth, width, height)))


def plant(rng: Rng) -> Item:
    height, spread = rng.uniform(0.6, 2.0), rng.uniform(0.08, 0.28)
    parts = [_vase(rng, rng.uniform(0.2, 0.55), 0.2), rod((0, 0, 0), (0, 0, height * 0.8), 0.02)]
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


def robot(rng: Rng) -> Item:
    """A jointed arm on a table, a pedestal or a mobile base; or that base with a mast."""
    size = rng.uniform((0.3, 0.3, 0.2), (0.9, 1.0, 1.0))
    parts = [superellipsoid((0, 0, size[2] / 2), size, rng.uniform(0.15, 0.6))]
    if rng.random() < 0.4:
        mast = rng.uniform(0.9, 1.6)
        parts += [rod((0, 0, 0), (0, 0, mast), rng.uniform(0.02, 0.1))]
        for height in rng.uniform(size[2], max(mast, size[2]), rng.integers(3)):
            reach = rng.uniform(0.15, 0.5) * tilt(rng, 10)[:, 0]
            hub = np.array([0, 0, height])
            parts.append(rod(hub - rng.random() * reach, hub + reach, rng.uniform(0.02, 0.06)))
        top = superellipsoid((0, 0, mast), rng.uniform(0.06, 0.4, 3), rng.uniform(0.2, 1))
        return Item(join([*parts, top]))
    joint, radius = np.array([0, 0, size[2]]), rng.uniform(0.05, 0.13)
    for link, length in enumerate(rng.uniform(0.7, 1.5) * np.array([0.22, 0.45, 0.42, 0.14, 0.12])):
        turn = tilt(rng, 35 * min(link, 2.5))
        end = joint + length * turn[:, 2]
        parts.append(rod(joint, end, radius, rounded=rng.random() < 0.6))
        parts.append(rod(end - 1.4 * radius * turn[:, 1], end + 1.4 * radius * turn[:, 1], radius))
        joint, radius = end, radius * rng.uniform(0.7, 0.95)
    return Item(join(parts))


def stand(rng: Rng) -> Item:
    """A floor lamp, a tripod, a fan, a sign, a bin or a pillar."""
    kind, height = rng.integers(5), rng.uniform(0.9, 1.9)
    if kind == 0:
        return Item(_lamp(rng, height))
    if kind == 1:
        return Item(_vase(rng, rng.uniform(0.3, 1.5), rng.uniform(0.12, 0.35)))
    if kind == 2:
        return Item(rod((0, 0, 0), (0, 0, rng.uniform(0.4, 3.5)), rng.uniform(0.04, 0.25)))
    spread, thickness = rng.uniform(0.15, 0.5), rng.uniform(0.012, 0.04)
    feet = [(spread * np.cos(a), spread * np.sin(a), 0) for a in (0, 2.1, 4.2)]
    hub = 0, 0, height * rng.uniform(0.1, 0.9)
    parts = [rod(foot, hub, thickness) for foot in [*feet, (0, 0, height)]]
    size = rng.uniform((0.04, 0.1, 0.1), (0.25, 0.6, 0.6))
    return Item(join([*parts, superellipsoid((0, 0, height), size, rng.uniform(0.2, 1))]))


def pet(rng: Rng) -> Item:
    height, radius = rng.uniform(0.2, 0.6), rng.uniform(0.22, 0.32)
    trunk = np.array([[-0.5, 0, rng.choice([0.35, 1])], [0.5, 0, 1]])
    parts = [
        rod(*trunk, radius, rounded=True),
        rod((0.7, 0, 1.35), (1, 0, 1.3), 0.18, rounded=True),
    ]
    for end in trunk:
        parts += [
            rod(np.add(end, (0, y, 0)), (end[0] + rng.normal(0, 0.15), y, 0), 0.08)
            for y in (-0.15, 0.15)
        ]
    return Item(join(parts).moved(turn=height * np.eye(3)))


def heap(rng: Rng) -> Item:
    """Boxes, bags and tubes in no order: whatever the other makers do not think of."""
    parts, top = [], 0.0
    for _ in range(rng.integers(1, 8)):
        size, kind = rng.uniform(0.1, 0.7, 3), rng.integers(4)
        place = *rng.normal(0, 0.16, 2), top + size[2] / 2
        if kind == 0:
            parts.append(cuboid((0, 0, 0), size).moved(place, tilt(rng, 5)))
        elif kind == 1:
            parts.append(rod(place, place + rng.normal(0, 0.35, 3), size[0] / 6, rounded=True))
        else:
            parts.append(soft_thing(rng, size).moved(place, tilt(rng, 25)))
        top = min(top + size[2] * rng.uniform(0, 0.9), 1.5)
    return Item(join(parts))


def wall_piece(rng: Rng) -> Item:
    """A partition, a corner that juts out, or a doorway with its door ajar."""
    depth, width = rng.uniform(0.06, 0.7) * rng.random() + 0.04, rng.uniform(0.25, 1.6)
    height = rng.uniform(1.1, 2.0) if rng.random() < 0.35 else 3.0
    parts = [cuboid((0, 0, height / 2), (depth, width, height))]
    if rng.random() < 0.5:
        jamb = width / 2 + rng.uniform(0.75, 1.0)
        door = cuboid((0, -0.42, 1), (0.04, 0.84, 2))
        parts += [
            door.moved((0, jamb, 0), rotation("z", rng.uniform(-130, 130))),
            cuboid((0, jamb + 0.15, 1.5), (depth, 0.3, 3)),
            cuboid((0, jamb / 2, 2.55), (depth, jamb, 1)),
        ]
    for y, z in rng.uniform((-width / 2, 0.3), (width / 2, min(height, 1.9)), (rng.poisson(1), 2)):
        hung = garment(rng) if z > 1.3 and rng.random() < 0.5 else ornament(rng)
        parts.append(hung.moved((depth / 2 + 0.08, y, z)))
    return Item(join(parts))


def machine(rng: Rng) -> Item:
    """A tangle of bars and pads, such as a bicycle, a ladder, a trolley or a bench for exercise."""
    knots = rng.uniform(
        (-0.3, -0.6, 0), (0.3, 0.6, rng.uniform(0.9, 2.0)), (rng.integers(5, 12), 3)
    )
    knots[:3, 2] = 0
    pairs = knots[rng.integers(len(knots), size=(2 * len(knots), 2))]
    parts = [rod(start, end + 0.01, rng.uniform(0.012, 0.045)) for start, end in pairs]
    for place in knots[3 : 3 + rng.integers(4)]:
        pad = superellipsoid((0, 0, 0), rng.uniform(0.06, 0.5, 3), rng.uniform(0.2, 1))
        parts.append(pad.moved(place, tilt(rng, 30)))
    return Item(join(parts))


MAKERS: dict[Callable[[Rng], Item], float] = {
    chair: 5,
    wheelchair: 0.5,
    sofa: 2,
    bed: 1.2,
    table: 3,
    shelves: 2.5,
    plant: 0.8,
    clothes: 1.5,
    curtain: 0.6,
    robot: 1.3,
    stand: 1.5,
    pet: 0.3,
    heap: 2.5,
    wall_piece: 2.2,
    machine: 0.8,
}
"""Each maker, and how common its items are."""
MOVABLE = (
    robot,
    robot,
    robot,
    chair,
    chair,
    clothes,
    heap,
    heap,
    machine,
    stand,
    pet,
    plant,
    wheelchair,
    wall_piece,
)
