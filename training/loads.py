"""What people carry and push, with the arms that hold it."""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.anatomy import NECK, PELVIS, WRISTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.bones import BONES, bones_named
from ellipsoid_perception.simulation.meshes.human import Posed
from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid, join, lathe, rod
from ellipsoid_perception.simulation.solids import rotation
from training import furniture
from training.furniture import Rng, soft_thing, tilt
from training.poses import pose_of
from training.stock import Stock

LOADS = {"box": 0.28, "bag": 0.3, "laundry": 0.12, "chair": 0.15, "trolley": 0.15}
"""Each kind of load, and how common it is."""
_CHEST = BONES.index("chest")
_BELLY = 0.13  # m from the spine
# The ranges of the shoulder's flexion, abduction and inward twist, and of the elbow's bend.
_HUGGING = (0, 5, -10, 45), (45, 25, 20, 100)
_RAISED = (40, 5, -10, 10), (95, 25, 20, 80)
_PUSHING = (10, 3, -5, 15), (45, 15, 15, 65)
_HANGING = (-10, 8, -10, 3), (15, 22, 20, 25)
_HELD_OUT = (10, 0, -20, 0), (100, 85, 20, 60)


@dataclass(frozen=True, eq=False)
class Load:
    """A `mesh` about the grip, facing +x, which the `hands` hold: 0 is the left, and 1 the right.

    `arms` (BONES, 3, 3) is a pose whose arms hold it. What `rolls` stays on the floor.
    """

    mesh: Mesh
    hands: tuple[int, ...]
    arms: Floats
    rolls: bool = False

    def pose(self, pose: Floats) -> Floats:
        """`pose`, with its arms holding the load."""
        bones = [
            bones_named(name)[hand]
            for name in ("clavicle", "upper_arm", "forearm", "hand")
            for hand in self.hands
        ]
        pose = pose.copy()
        pose[bones] = pose[_CHEST] @ self.arms[bones]
        return pose

    def held_by(self, person: Posed, pose: Floats) -> Mesh:
        """The load in the hands of a `person` who stands on z = 0 in `pose`."""
        turn = rotation("z", np.degrees(np.arctan2(pose[_CHEST, 1, 0], pose[_CHEST, 0, 0])))
        grip = person.joints[[WRISTS[hand] for hand in self.hands]].mean(axis=0)
        if len(self.hands) == 2:
            spine = (person.joints[[NECK, PELVIS]] @ turn[:, 0]).mean()
            gap = grip @ turn[:, 0] + self.mesh.vertices[:, 0].min() - spine - _BELLY
            grip = grip - min(gap, 0) * turn[:, 0]
        grip[2] = 0 if self.rolls else max(grip[2], -self.mesh.vertices[:, 2].min())
        return self.mesh.moved(grip, turn)


def random_load(stock: Stock, kind: str | None = None) -> Load:
    """One of the `LOADS`."""
    rng = stock.rng
    kind = kind or str(rng.choice(list(LOADS), p=list(LOADS.values())))
    if kind == "bag":
        style = _HANGING if rng.random() < 0.4 else _HELD_OUT
        return Load(_bag(rng), (int(rng.integers(2)),), _arms(rng, style))
    if kind == "trolley":
        return Load(_trolley(stock), (0, 1), _arms(rng, _PUSHING), rolls=True)
    if kind == "chair":
        mesh = stock.some("chair").mesh.moved(turn=tilt(rng, 20))
    elif kind == "laundry":
        mesh = _laundry(rng)
    else:
        size = rng.uniform((0.04, 0.25, 0.15), (0.62, 0.7, 0.62))
        mesh = cuboid((0, 0, 0), size).moved(turn=rotation("y", rng.normal(0, 5)))
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    grip = low + (high - low) * rng.uniform((0, 0.42, 0), (0.5, 0.58, 0.8))
    return Load(mesh.moved(-grip), (0, 1), _arms(rng, _RAISED if rng.random() < 0.2 else _HUGGING))


def _arms(rng: Rng, style: tuple[tuple[int, ...], ...]) -> Floats:
    flexion, abduction, twist, elbow = rng.uniform(*style)
    angles = np.zeros((len(BONES), 3))
    angles[bones_named("upper_arm")] = -flexion, abduction, -twist
    angles[bones_named("forearm"), 0] = -elbow
    return pose_of(angles)


def _bag(rng: Rng) -> Mesh:
    """A backpack, a shopping bag, a sack or a case, which hangs from the origin."""
    size = rng.uniform((0.1, 0.25, 0.25), (0.35, 0.5, 0.68))
    parts = [cuboid((0, 0, 0), size) if rng.random() < 0.2 else soft_thing(rng, size)]
    if rng.random() < 0.5:
        parts.append(soft_thing(rng, 0.6 * size).moved(size * (0.4, 0, -0.15)))
        for side in (-0.3, 0.3):
            end = size * (-0.6, side, -0.5) + rng.normal(0, 0.08, 3)
            parts.append(rod(size * (-0.4, side, 0.4), end, 0.022))
    drop = size[2] / 2 + rng.uniform(-0.05, 0.2)
    return join(parts).moved((0, 0, -drop), tilt(rng, 8))


def _laundry(rng: Rng) -> Mesh:
    """An armful, or a basket full."""
    parts = [
        soft_thing(rng, rng.uniform(0.2, 0.5, 3)).moved(
            rng.normal(0, (0.04, 0.1, 0.1)), tilt(rng, 40)
        )
        for _ in range(rng.integers(1, 5))
    ]
    if rng.random() < 0.5:
        basket = lathe([0, 0.17, 0.22], [-0.3, -0.3, 0], 12)
        parts.append(basket.moved(turn=np.diag(rng.uniform((0.9, 1, 0.8), (1.1, 1.5, 1.5)))))
    elif rng.random() < 0.5:
        parts.append(furniture.garment(rng).moved((0.1, 0, 0), 0.7 * np.eye(3)))
    return join(parts)


def _trolley(stock: Stock) -> Mesh:
    """A trolley with shelves and goods, or an empty wheelchair, with its handle over the origin."""
    rng = stock.rng
    if rng.random() < 0.25:
        return stock.item(furniture.wheelchair).mesh.moved((0.45, 0, 0))
    length, width, height = rng.uniform((0.35, 0.4, 0.6), (1.0, 0.65, 1.05))
    parts = [rod((0, -width / 2, height), (0, width / 2, height), 0.018)]
    for x in (0, length):
        parts += [rod((x, y, 0), (x, y, height), 0.018) for y in (-width / 2, width / 2)]
    for z in rng.uniform(0.15, height, rng.integers(1, 4)):
        parts.append(cuboid((length / 2, 0, z), (length, width, rng.choice([0.03, 0.03, 0.3]))))
        if rng.random() < 0.6:
            goods = _laundry(rng) if rng.random() < 0.4 else furniture.ornament(rng)
            parts.append(goods.moved((length / 2, 0, z - goods.vertices[:, 2].min())))
    return join(parts)
