"""Machines, stands, heaps and whatever else is about as large as a person."""

import numpy as np

from ellipsoid_perception.simulation.furniture.parts import (
    Item,
    Rng,
    garment,
    lamp,
    ornament,
    soft_thing,
    tilt,
    vase,
)
from ellipsoid_perception.simulation.meshes.mesh import (
    cuboid,
    join,
    rod,
    superellipsoid,
)
from ellipsoid_perception.simulation.solids import rotation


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
        return Item(lamp(rng, height))
    if kind == 1:
        return Item(vase(rng, rng.uniform(0.3, 1.5), rng.uniform(0.12, 0.35)))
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
        rod(trunk[0], trunk[1], radius, rounded=True),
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
