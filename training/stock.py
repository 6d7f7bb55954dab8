"""The bodies and the furniture from which rooms are filled."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from ellipsoid_perception.simulation.meshes.human import Human, random_human
from ellipsoid_perception.simulation.meshes.motion import Clip
from training import furniture
from training.animals import animal
from training.bedding import bare_bed, laundry
from training.furniture import Item, Rng
from training.library import artists_item
from training.robots import real_robot

Made = TypeVar("Made")
Maker = Callable[[Rng], Item]
Shares = dict[Maker, float]


class Stock:
    """Bodies and furniture, which cost more to make than to place, and are renewed slowly.

    With `meshes`, it also holds those of other packages: artists' furniture, animals and robots.
    The furniture is then the part that is `held_out` for validation, or else the rest.
    """

    def __init__(
        self,
        rng: Rng,
        clips: Sequence[Clip],
        size: int = 400,
        *,
        meshes: bool = False,
        held_out: bool = False,
    ) -> None:
        self.rng, self.clips, self._size = rng, clips, size
        self._humans: list[Human] = []
        self._items: dict[Maker, list[Item]] = defaultdict(list)
        self._kinds = _kinds(meshes=meshes, held_out=held_out)

    def human(self) -> Human:
        return self._draw(self._humans, random_human, 0.15)

    def item(self, maker: Maker | None = None) -> Item:
        """Something that `maker` made, or anything."""
        return self._draw(self._items[maker], maker, 0.03) if maker else self.some("anything")

    def some(self, kind: str) -> Item:
        """A seat, chair, bed, pet, robot, heap, something movable, or anything."""
        shares = np.cumsum(list(self._kinds[kind].values()))
        maker = list(self._kinds[kind])[shares.searchsorted(self.rng.random() * shares[-1])]
        renewal = 0.03 if kind == "anything" else 0.4
        return self._draw(self._items[maker], maker, renewal)

    def _draw(self, made: list[Made], make: Callable[[Rng], Made], renewal: float) -> Made:
        if len(made) < 10 or self.rng.random() < renewal:
            made.append(make(self.rng))
            del made[: -self._size]
            return made[-1]
        return made[self.rng.integers(len(made))]


def _kinds(*, meshes: bool, held_out: bool) -> dict[str, Shares]:
    """For each kind of thing its makers, and how common the items of each are."""
    kinds: dict[str, Shares] = {
        "anything": dict(furniture.MAKERS),
        "movable": {maker: furniture.MOVABLE.count(maker) for maker in furniture.MOVABLE},
        "seat": {furniture.chair: 3, furniture.sofa: 2, furniture.wheelchair: 0.6},
        "chair": {furniture.chair: 1},
        "bed": {bare_bed: 6, furniture.sofa: 1},
        "pet": {furniture.pet: 1},
        "robot": {furniture.robot: 1},
        "heap": {laundry: 3, furniture.heap: 1},
    }
    if meshes:
        named = partial(partial, artists_item, held_out=held_out)
        anything, chair = named(), named(pattern="chair$")
        kinds["anything"] |= {anything: 22, real_robot: 0.6, animal: 0.8, laundry: 0.8}
        kinds["movable"] |= {anything: 22, chair: 4}
        kinds["seat"] |= {chair: 3, named(pattern="sofa|couch"): 1.5}
        kinds["chair"] |= {chair: 1}
        kinds["bed"] |= {named(pattern="^bed$|sofa|couch"): 1.5}
        kinds["pet"] |= {animal: 14}
        kinds["robot"] |= {real_robot: 1.2}
    return kinds
