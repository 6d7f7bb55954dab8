"""Small scenes of what homes hold, each in a bare hall. The last of its sights is its subject."""

import numpy as np

from ellipsoid_perception.core.anatomy import HEAD, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.human import Posed
from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid, join
from ellipsoid_perception.simulation.solids import rotation
from training import furniture
from training.bedding import duvet, heaped_duvet, pillow
from training.furniture import Item, tilt
from training.loads import random_load
from training.poses import free_pose, sampled_pose
from training.rooms import MATTRESS_GIVE, UP, Plan, Room, finished, hall
from training.sleepers import sleeper
from training.stock import Stock


def in_bed(stock: Stock, *, covered: bool = False) -> Room:
    """Someone on a bed or a sofa. If they are not `covered`, the duvet may lie beside them."""
    rng, plan = stock.rng, hall(stock)
    middle = _add_bed(plan)
    person = sleeper(rng, plan.figure, middle[2], MATTRESS_GIVE)
    person = person.moved(np.append(rng.normal(middle[:2], 0.07), 0))
    bedding = plan.fixed if rng.random() < 0.6 else plan.loose
    head = person.joints[HEAD] - middle[2] * UP
    if head[2] > 0.3:  # a raised back rest, or a pile of pillows
        hips = person.joints[PELVIS]
        slope = rotation("x", np.degrees(np.arctan2(head[2] - 0.1, head[1] - hips[1])))
        rest = furniture.soft_thing(rng, (rng.uniform(0.6, 0.9), 0.9, 0.16))
        bedding.append(rest.moved((0, 0.45, -0.17)).moved(hips, slope))
    elif rng.random() < 0.6:
        bedding.append(pillow(rng).moved((*rng.normal(head[:2], 0.05), middle[2] - 0.02)))
    if covered:
        person = _with(person, duvet(rng, person, middle[2]))
    elif rng.random() < 0.2:
        heap = heaped_duvet(rng).moved(turn=np.diag([0.5, 0.8, 0.8]))
        bedding.append(heap.moved(np.add(middle, (rng.choice([-0.5, 0.5]), -0.3, 0))))
    plan.people.append(person)
    return _framed(plan, person.joints.mean(axis=0))


def empty_bed(stock: Stock) -> Room:
    """A bed as someone has left it."""
    rng, plan = stock.rng, hall(stock)
    middle = _add_bed(plan)
    for x, y in rng.normal((0, 0.72), (0.18, 0.1), (rng.integers(3), 2)):
        (plan.fixed if rng.random() < 0.5 else plan.loose).append(
            pillow(rng).moved((x, y, middle[2]))
        )
    if rng.random() < 0.9:
        place = middle + rng.normal((0, -0.2, 0), (0.1, 0.15, 0))
        plan.loose.append(heaped_duvet(rng).moved(place, rotation("z", rng.normal(0, 15))))
    return _framed(plan, middle + 0.1 * UP)


def on_the_floor(stock: Stock) -> Room:
    plan = hall(stock)
    person = sleeper(stock.rng, plan.figure, 0, 0.02)
    plan.people.append(person)
    _surround(plan, np.abs(person.joints[:, :2]).max(axis=0) + 0.1)
    return _framed(plan, person.joints.mean(axis=0))


def seated(stock: Stock) -> Room:
    """Someone sunk into a seat, perhaps at a desk."""
    rng, plan = stock.rng, hall(stock)
    while not (item := stock.some("seat")).seats:
        pass
    (plan.loose if len(item.seats) == 1 and rng.random() < 0.4 else plan.fixed).append(item.mesh)
    seat = np.array(item.seats[rng.integers(len(item.seats))])
    person = plan.figure(rotation("z", rng.normal(0, 12)) @ sampled_pose(rng, "sitting"))
    person = person.moved(
        seat + rng.uniform((-0.03, 0, 0.03), (0.12, 0, 0.1)) - person.joints[PELVIS]
    )
    plan.people.append(person)
    if rng.random() < 0.5:
        desk = stock.item(furniture.table).mesh
        gap = rng.uniform(0.15, 0.4) - desk.vertices[:8, 0].min()
        plan.fixed.append(desk.moved(seat * (1, 1, 0) + (gap, 0, 0)))
    _surround(plan, np.abs(item.mesh.vertices[:, :2]).max(axis=0))
    return _framed(plan, person.joints[[NECK, PELVIS]].mean(axis=0))


def among_furniture(stock: Stock) -> Room:
    """Someone on their feet or their knees, or else seated, with things close around them."""
    if stock.rng.random() < 0.4:
        return seated(stock)
    plan = hall(stock)
    person = _grounded(plan.figure(free_pose(stock.rng, stock.clips)))
    plan.people.append(person)
    _surround(plan, np.abs(person.joints[:, :2]).max(axis=0) + 0.1)
    return _framed(plan, person.joints.mean(axis=0))


def carrier(stock: Stock, kind: str | None = None) -> Room:
    """Someone who stands or walks with a load of this `kind`, which is the subject."""
    rng, plan, load = stock.rng, hall(stock), random_load(stock, kind)
    pose = load.pose(sampled_pose(rng, rng.choice(["standing", "walking"])))
    person = _grounded(plan.figure(pose))
    held = load.held_by(person, pose)
    plan.people.append(_with(person, held))
    if rng.random() < 0.3:
        _surround(plan, np.abs(held.vertices[:, :2]).max(axis=0) + 0.3)
    return _framed(plan, (held.vertices.mean(axis=0) + person.joints[PELVIS]) / 2)


def thing(stock: Stock, kind: str) -> Room:
    """Something of a `kind` that the stock has, which has moved. A pet may be on a bed, or led."""
    rng, plan = stock.rng, hall(stock)
    mesh = stock.some(kind).mesh.moved(turn=tilt(rng, 0) * rng.uniform(0.88, 1.15, 3))
    chance = rng.random()
    if kind == "pet" and chance < 0.15:
        mesh = mesh.moved(_add_bed(plan) - 0.02 * UP)
    elif chance < 0.5:
        _surround(plan, np.abs(mesh.vertices[:, :2]).max(axis=0))
    elif chance < 0.6:
        person = _grounded(plan.figure(tilt(rng, 0) @ free_pose(rng, stock.clips)))
        gap = mesh.vertices[:, 0].max() - person.joints[:, 0].min() + rng.uniform(0, 0.4)
        plan.people.append(person.moved(np.array([gap, 0, 0])))
    plan.loose.append(mesh)
    return _framed(plan, (mesh.vertices.min(axis=0) + mesh.vertices.max(axis=0)) / 2)


def empty_seat(stock: Stock) -> Room:
    """A chair or a sofa of any proportions, with what people leave on one."""
    rng, plan, item = stock.rng, hall(stock), stock.some("seat")
    stretch = rng.uniform(0.8, 1.25, 3)
    seat = item.mesh.moved(turn=np.diag(stretch))
    plan.fixed.append(seat)
    for place in item.seats * 2:
        if rng.random() < 0.35:
            cushion = furniture.soft_thing(rng, rng.uniform((0.1, 0.3, 0.25), (0.3, 0.6, 0.6)))
            left = cushion if rng.random() < 0.6 else _shrunk(stock, stock.some("anything").mesh)
            plan.loose.append(left.moved(place * stretch + rng.normal(0, (0.05, 0.15, 0))))
    _surround(plan, np.abs(seat.vertices[:, :2]).max(axis=0))
    return _framed(plan, seat.vertices.mean(axis=0))


def pile(stock: Stock) -> Room:
    """Things of a body's bulk, heaped on and beside each other: shapes that no catalogue has."""
    rng, plan, place = stock.rng, hall(stock), np.zeros(3)
    for _ in range(rng.integers(2, 6)):
        mesh = _shrunk(stock, stock.some("anything").mesh).moved(place)
        plan.loose.append(mesh)
        if rng.random() < 0.6:
            place = np.append(
                rng.normal(place[:2], 0.1), min(0.85 * mesh.vertices[:, 2].max(), 1.4)
            )
        else:
            place = rng.normal(place, (0.25, 0.25, 0))
    vertices = join(plan.loose).vertices
    _surround(plan, np.abs(vertices[:, :2]).max(axis=0))
    return _framed(plan, (vertices.min(axis=0) + vertices.max(axis=0)) / 2)


def _shrunk(stock: Stock, mesh: Mesh) -> Mesh:
    """The `mesh` at the size of a head or a trunk, any way up, standing on the origin."""
    rng = stock.rng
    scale = rng.uniform(0.25, 0.85) / np.ptp(mesh.vertices, axis=0).max() * rng.uniform(0.7, 1.3, 3)
    mesh = mesh.moved(turn=tilt(rng, rng.choice([0, 60])) * scale)
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    return mesh.moved(-np.append((low + high)[:2] / 2, low[2]))


def _framed(plan: Plan, subject: Floats) -> Room:
    plan.sights.append(subject)
    plan.half_size = np.array([1.6, 1.6])
    return finished(plan)


def _with(person: Posed, mesh: Mesh) -> Posed:
    return person._replace(mesh=join([person.mesh, mesh]))


def _grounded(person: Posed) -> Posed:
    heights = person.mesh.vertices[person.mesh.faces[:, 0], 2]
    lies = np.ptp(person.joints[:, 2]) < 0.7
    return person.moved(-UP * (np.quantile(heights, 0.06) if lies else heights.min()))


def _add_bed(plan: Plan) -> Floats:
    """Add a bed or a long sofa. Returns the middle of where one lies."""
    item: Item = plan.stock.some("bed")
    while item.bed is None:
        item = plan.stock.some("bed")
    plan.fixed.append(item.mesh)
    _surround(plan, np.abs(item.mesh.vertices[:, :2]).max(axis=0))
    return np.array(item.bed)


def _surround(plan: Plan, half_size: Floats) -> None:
    """Stand furniture or a wall on some sides of a rectangle about the origin."""
    rng = plan.stock.rng
    for side in rng.permutation(4)[: rng.choice([0, 1, 1, 2])]:
        is_wall = rng.random() < 0.3
        mesh = cuboid((0, 0, 1.3), (0.1, 4, 2.6)) if is_wall else plan.stock.item().mesh
        back = half_size[side % 2] + mesh.vertices[:, 0].max() + 0.7 * rng.random() ** 2
        mesh = mesh.moved((-back, rng.normal(0, 0.4), 0))
        plan.fixed.append(mesh.moved(turn=rotation("z", 90 * side)))
