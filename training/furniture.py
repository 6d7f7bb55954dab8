"""The simulator's furniture, and how common each kind is in the training rooms."""

from collections.abc import Callable

from ellipsoid_perception.simulation.furniture.household import (
    bed,
    chair,
    clothes,
    curtain,
    plant,
    shelves,
    sofa,
    table,
    wheelchair,
)
from ellipsoid_perception.simulation.furniture.objects import (
    heap,
    machine,
    pet,
    robot,
    stand,
    wall_piece,
)
from ellipsoid_perception.simulation.furniture.parts import (
    Item,
    Rng,
    garment,
    ornament,
    soft_thing,
    tilt,
)

__all__ = [
    "MAKERS",
    "MOVABLE",
    "Item",
    "Rng",
    "bed",
    "chair",
    "clothes",
    "curtain",
    "garment",
    "heap",
    "machine",
    "ornament",
    "pet",
    "plant",
    "robot",
    "shelves",
    "sofa",
    "soft_thing",
    "stand",
    "table",
    "tilt",
    "wall_piece",
    "wheelchair",
]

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
