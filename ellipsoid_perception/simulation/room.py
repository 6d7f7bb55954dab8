"""Rooms and furniture. The world's origin is the middle of the floor, and z is up."""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.simulation.furniture import household, objects
from ellipsoid_perception.simulation.solids import Solids, box, capsule, placed, union

DOORWAY_X = (-1.5, -0.6)
DOOR_WALL_Y = 2.5
DOOR_HEIGHT = 2.05
BED_HEIGHT = 0.45
_CEILING = 2.8
_WALL = 0.1
_DEEPEST = 0.8  # m that the furniture of a home stands out from a wall
# Where furniture has its back, the way it faces, the width that it may take, and what it may be.
_PLACES = (
    ((-1.3, -2.5), 90, 2.2, (household.sofa,)),
    ((1.3, -2.5), 90, 1.8, (household.table,)),
    ((3.0, -0.9), 180, 0.8, (household.chair, household.wheelchair)),
    ((3.0, 0.9), 180, 1.5, (household.shelves,)),
    ((-3.0, -0.7), 0, 0.8, (household.plant, objects.heap)),
    ((-3.0, 1.0), 0, 1.2, (household.shelves, household.sofa)),
    ((0.6, 2.5), -90, 0.8, (household.clothes, objects.stand)),
    ((1.7, 2.5), -90, 0.8, (household.chair, household.plant)),
)


@dataclass(frozen=True, eq=False)
class Room:
    """The static scene.

    `mounts` and `stage` are the half sizes (x, y) of two rectangles about the origin: cameras
    hang on the first, and the second is free to walk in. People appear at the first point of
    `entrance`, out of sight, and reach the stage by way of the others.
    """

    solids: Solids
    mounts: tuple[float, float]
    stage: tuple[float, float]
    entrance: tuple[tuple[float, float], ...]


def _room_with(furniture: list[Solids]) -> Room:
    """Six by five metres, with a doorway to a hall."""
    height, door_wall = (0, _CEILING), (DOOR_WALL_Y, DOOR_WALL_Y + _WALL)
    shell = [
        box((-3, 3), (-2.5, 4), (-_WALL, 0)),
        box((-3, 3), (-2.5, 4), (_CEILING, _CEILING + _WALL)),
        box((-3 - _WALL, -3), (-2.5, 4), height),
        box((3, 3 + _WALL), (-2.5, 4), height),
        box((-3, 3), (-2.5 - _WALL, -2.5), height),
        box((-3, 3), (4, 4 + _WALL), height),
        box((-3, DOORWAY_X[0]), door_wall, height),
        box((DOORWAY_X[1], 3), door_wall, height),
        box(DOORWAY_X, door_wall, (DOOR_HEIGHT, _CEILING)),
    ]
    door = sum(DOORWAY_X) / 2
    return Room(union(shell + furniture), (2.85, 2.35), (1.6, 1.2), ((door, 3.0), (door, 1.9)))


def furnished_room(rng: np.random.Generator) -> Room:
    """Plain furniture along the walls, which the networks are not trained on."""
    shift = rng.uniform(-0.15, 0.15, 6)
    furniture = [
        table().moved(placed(1.7 + shift[0], -2.15)),
        chair().moved(placed(2.6, -1.5 + shift[1], 150)),
        _sofa().moved(placed(-1.8 + shift[2], -2.12, 90)),
        box((2.5, 3), (1.3 + shift[3], 2.3 + shift[3]), (0, 1.75)),
        box((-3, -2.6), (0.9 + shift[4], 2.1 + shift[4]), (0, 0.95)),
        _floor_lamp().moved(placed(1.5 + shift[5], 2.2)),
    ]
    return _room_with(furniture)


def home(rng: np.random.Generator) -> Room:
    """The same room, with random furniture of the kinds that the networks are trained among."""
    furniture = []
    for (x, y), heading, width, makers in _PLACES:
        mesh = makers[rng.integers(len(makers))](rng).mesh
        low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
        mesh = mesh.moved((-low[0], -(low[1] + high[1]) / 2, 0))
        mesh = mesh.moved(turn=np.diag(np.minimum((_DEEPEST, width, _CEILING) / (high - low), 1)))
        furniture.append(Solids(meshes=(mesh,)).moved(placed(x, y, heading)))
    return _room_with(furniture)


def bare_corridor(rng: np.random.Generator) -> Room:
    """Floor, ceiling and two walls, whose ends are out of range: nothing fixes a slide along x."""
    half = rng.uniform(1.0, 1.2)
    length, width, height = (-15, 15), (-half, half), (0, _CEILING)
    shell = [
        box(length, width, (-_WALL, 0)),
        box(length, width, (_CEILING, _CEILING + _WALL)),
        box(length, (-half - _WALL, -half), height),
        box(length, (half, half + _WALL), height),
    ]
    return Room(union(shell), (2.85, half - 0.15), (1.6, half - 0.45), ((-5.6, 0.0), (-2.0, 0.0)))


ROOMS = {"furnished": furnished_room, "corridor": bare_corridor, "home": home}


def chair() -> Solids:
    """A chair that faces along x, with the middle of its seat above the origin."""
    seat = box((-0.22, 0.22), (-0.22, 0.22), (0.39, 0.43))
    back = box((-0.26, -0.22), (-0.22, 0.22), (0.39, 0.9))
    return union([seat, back, _legs(0.2, 0.2, 0.39)])


def table() -> Solids:
    """A table, long in x."""
    return union([box((-0.6, 0.6), (-0.33, 0.33), (0.7, 0.74)), _legs(0.55, 0.28, 0.7)])


def bed() -> Solids:
    """A single bed, long in y, with its head toward -y."""
    mattress = box((-0.48, 0.48), (-1.05, 1.05), (0.15, BED_HEIGHT))
    board = box((-0.48, 0.48), (-1.1, -1.05), (0, 0.8))
    return union([mattress, board, _legs(0.42, 1.0, 0.15)])


def _sofa() -> Solids:
    seat = box((-0.35, 0.35), (-0.85, 0.85), (0.05, 0.43))
    back = box((-0.38, -0.18), (-0.85, 0.85), (0.05, 0.85))
    arms = [capsule((-0.25, y, 0.52), (0.25, y, 0.52), 0.1) for y in (-0.8, 0.8)]
    return union([seat, back, *arms])


def _floor_lamp() -> Solids:
    """As tall as a person, with a shade about the size of a head."""
    foot = box((-0.14, 0.14), (-0.14, 0.14), (0, 0.03))
    pole = capsule((0, 0, 0), (0, 0, 1.5), 0.015)
    return union([foot, pole, capsule((0, 0, 1.5), (0, 0, 1.58), 0.12)])


def _legs(x: float, y: float, height: float) -> Solids:
    corners = [(x, y), (x, -y), (-x, y), (-x, -y)]
    return union(capsule((*corner, 0), (*corner, height), 0.02) for corner in corners)
