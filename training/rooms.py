"""Random rooms with furniture and people in them, and cameras on any mounting. z is up."""

from dataclasses import dataclass, field

import numpy as np

from ellipsoid_perception.core.anatomy import JOINTS, PELVIS
from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.simulation.meshes.human import Posed
from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid, join
from ellipsoid_perception.simulation.solids import rotation
from training import furniture
from training.bedding import duvet
from training.loads import random_load
from training.people import capsule_figure, carried
from training.poses import free_pose, sampled_pose
from training.sleepers import sleeper
from training.stock import Stock

UP = np.array([0.0, 0.0, 1.0])
NOBODY = -1
MATTRESS_GIVE = 0.09  # m, the most that a body sinks into one
_CAPSULE_FIGURES = 0.1  # share of the people


@dataclass(frozen=True, eq=False)
class Room:
    """What is `fixed`, and what `moves`, with the person (F,) whom each of its faces belongs to.

    `joints` is (people, JOINTS, 3), `sights` (N, 3) are things worth aiming a camera at, and
    `half_size` (2,) is the floor's.
    """

    fixed: Mesh
    moves: Mesh
    owners: Ints
    joints: Floats
    sights: Floats
    half_size: Floats


@dataclass
class Plan:
    """A room while it is filled. `taken` holds the x, y and radius of what stands on the floor."""

    stock: Stock
    half_size: Floats
    fixed: list[Mesh] = field(default_factory=list)
    loose: list[Mesh] = field(default_factory=list)
    people: list[Posed] = field(default_factory=list)
    taken: list[tuple[float, float, float]] = field(default_factory=list)
    sights: list[Floats] = field(default_factory=list)

    def is_free(self, place: Floats, radius: float) -> bool:
        x, y = place[:2].tolist()
        inside = (np.abs(place[:2]) < self.half_size - 0.7 * radius).all()
        return inside and all(
            (x - a) ** 2 + (y - b) ** 2 > (radius + r) ** 2 for a, b, r in self.taken
        )

    def figure(self, pose: Floats) -> Posed:
        rng, human = self.stock.rng, self.stock.human()
        return (
            capsule_figure(rng, human, pose)
            if rng.random() < _CAPSULE_FIGURES
            else human.posed(pose)
        )


def random_room(stock: Stock, *, empty: bool = False) -> Room:
    rng = stock.rng
    half_size, ceiling = rng.uniform(1.4, 4.2, 2), rng.uniform(2.4, 4.6)
    if rng.random() < 0.17:
        half_size[0] = rng.uniform(0.55, 1.1)  # a corridor
    plan = Plan(stock, half_size)
    plan.fixed.append(cuboid((0, 0, ceiling / 2), (*(2 * half_size), ceiling)))
    occupancy = 0 if empty else rng.choice([0, 0, 0.1, 0.2])
    for _ in range(int(half_size.prod() * rng.uniform(0.5, 5.5))):
        _furnish(plan, occupancy)
    for _ in range(0 if empty else rng.choice([0, 0, 1, 1, 2, 3, 5])):
        add_person(plan)
    return finished(plan)


def furnished(stock: Stock, half_size: Floats, kept_clear: Floats) -> Mesh:
    """A room with nobody in it, whose furniture keeps off the places `kept_clear` (N, 2)."""
    plan = Plan(stock, half_size, [cuboid((0, 0, 1.6), (*(2 * half_size), 3.2))])
    plan.taken += [(x, y, 1.3) for x, y in kept_clear.tolist()]
    for _ in range(int(half_size.prod() * stock.rng.uniform(0.7, 2.5))):
        _furnish(plan, 0)
    return join(plan.fixed + plan.loose)


def finished(plan: Plan) -> Room:
    plan.loose.append(cuboid((0, 0, -1), (0.1, 0.1, 0.1)))  # so that there is always something
    meshes = [person.mesh for person in plan.people] + plan.loose
    numbers = [*range(len(plan.people)), *[NOBODY] * len(plan.loose)]
    moves = join(meshes)
    owners = np.where(
        moves.segments < 0, NOBODY, np.repeat(numbers, [len(m.faces) for m in meshes])
    )
    joints = np.array([person.joints for person in plan.people]).reshape(-1, len(JOINTS), 3)
    return Room(
        join(plan.fixed), moves, owners, joints, np.array([UP, *plan.sights]), plan.half_size
    )


def _furnish(plan: Plan, occupancy: float) -> None:
    """Add one item, against a wall or in the open, and perhaps someone on it."""
    rng, item = plan.stock.rng, plan.stock.item()
    scale = rng.uniform(0.9, 1.1, 3) if item.seats else rng.uniform(0.8, 1.2, 3)
    low, high = item.mesh.vertices.min(axis=0), item.mesh.vertices.max(axis=0)
    place, heading = np.r_[rng.uniform(-1, 1, 2) * plan.half_size, 0], rng.uniform(0, 360)
    if rng.random() < 0.5:
        axis, side = rng.integers(2), rng.choice([-1, 1])
        place[axis], heading = side * (plan.half_size[axis] + low[0]), 90 * axis + 90 * (side + 1)
    radius = 0.22 * float((high - low)[:2].sum())
    if not plan.is_free(place * 0.8, 0) or any(
        np.hypot(place[0] - x, place[1] - y) < 0.7 * (radius + r) for x, y, r in plan.taken
    ):
        return
    turn = rotation("z", heading)
    plan.taken.append((place[0], place[1], radius))
    plan.sights.append(place + UP * min(0.7 * high[2], 1.4))
    moved = rng.random() < (0.35 if radius < 0.55 else 0.04)
    (plan.loose if moved else plan.fixed).append(item.mesh.moved(place, turn * scale))
    if item.bed and rng.random() < 2 * occupancy:
        plan.people.append(_lying(plan, item.bed * scale).moved(place, turn))
        return
    for seat in item.seats:
        if rng.random() < occupancy:
            person = plan.figure(sampled_pose(rng, "sitting"))
            shift = seat * scale + (rng.uniform(0, 0.1), 0, 0.09) - person.joints[PELVIS]
            plan.people.append(person.moved(shift).moved(place, turn))
    if len(item.seats) == 1 and radius < 0.4 and rng.random() < 0.45:
        desk = plan.stock.item(furniture.table).mesh
        ahead = place + turn[:, 0] * (rng.uniform(0.05, 0.35) - desk.vertices[:8, 0].min())
        plan.fixed.append(desk.moved(ahead, turn))
        plan.taken.append((ahead[0], ahead[1], 0.45))


def _lying(plan: Plan, bed: Floats) -> Posed:
    rng = plan.stock.rng
    person = sleeper(rng, plan.figure, bed[2], MATTRESS_GIVE).moved(bed * (1, 1, 0))
    if rng.random() < 0.4:
        return person._replace(mesh=join([person.mesh, duvet(rng, person, bed[2])]))
    return person


def add_person(plan: Plan, *, in_group: bool = False) -> None:
    """Add someone on the floor: anywhere, by a wall, or close to the last one."""
    rng = plan.stock.rng
    pose = (
        sampled_pose(rng, rng.choice(["standing", "walking"]))
        if in_group
        else free_pose(rng, plan.stock.clips)
    )
    pose = rotation("z", rng.uniform(0, 360)) @ pose
    for _ in range(12):
        place, choice = np.r_[rng.uniform(-1, 1, 2) * plan.half_size, 0], rng.random()
        if plan.people and (in_group or choice < 0.45):
            beside = rotation("z", rng.uniform(0, 360))[:, 0] * (0.27 + 0.55 * rng.random() ** 2)
            place = plan.people[-1].joints[PELVIS] * (1, 1, 0) + beside
        elif choice > 0.78:
            place[0] = np.sign(place[0]) * (plan.half_size[0] - rng.uniform(0.15, 0.35))
        if plan.is_free(place, 0.11):
            break
    else:
        return
    load = random_load(plan.stock) if pose[0, 2, 2] > 0.97 and rng.random() < 0.08 else None
    pose = load.pose(pose) if load else pose
    person = plan.figure(pose)
    heights = person.mesh.vertices[person.mesh.faces[:, 0], 2]
    lies = np.ptp(person.joints[:, 2]) < 0.7
    person = person.moved(place - UP * (np.quantile(heights, 0.06) if lies else heights.min()))
    if load:
        person = person._replace(mesh=join([person.mesh, load.held_by(person, pose)]))
    elif not lies and rng.random() < 0.17:
        person = person._replace(mesh=join([person.mesh, carried(rng, person, pose)]))
    plan.people.append(person)
    plan.taken.append((place[0], place[1], 0.16))


def hall(stock: Stock) -> Plan:
    """A bare hall, in whose middle a small scene is set."""
    return Plan(stock, np.array([0.6, 0.6]), [cuboid((0, 0, 3), (14, 14, 6))])


def portrait_room(stock: Stock, count: int | None = None) -> Room:
    """So many people in a close group, or else one thing, alone in a hall: quick to render."""
    plan = hall(stock)
    count = int(stock.rng.choice(4, p=[0.6, 0.28, 0.04, 0.08])) if count is None else count
    for _ in range(count):
        add_person(plan, in_group=count > 1)
        plan.half_size = np.array([2.0, 2.0])
    if not plan.people:
        plan.loose.append(stock.some("movable").mesh)
        plan.sights.append(plan.loose[0].vertices.mean(axis=0))
    elif count == 1 and stock.rng.random() < 0.45:  # a wall within a step of them, or touched
        turn = rotation("z", stock.rng.uniform(0, 360))
        reach = (plan.people[0].mesh.vertices @ turn[:, 0]).max()
        wall = cuboid((reach + 0.8 * stock.rng.random() ** 3, 0, 1.5), (0.1, 4, 3))
        plan.fixed.append(wall.moved(turn=turn))
    return finished(plan)
