"""The latest samples, each of which is trained on several times, the hard ones more often."""

import numpy as np
import torch

from ellipsoid_perception.core.arrays import Floats, Ints
from training.samples import Crop, Tile


class ReplayBuffer:
    """Rendering a sample costs as much as training on it, so a new one replaces the oldest."""

    def __init__(self, capacity: int) -> None:
        self.added = 0
        self._fields: list[np.ndarray] = []
        self._priorities = np.zeros(capacity)

    def add(self, sample: Tile | Crop) -> None:
        capacity = len(self._priorities)
        if not self._fields:
            self._fields = [np.empty((capacity, *value.shape), value.dtype) for value in sample]
        for field, value in zip(self._fields, sample, strict=True):
            field[self.added % capacity] = value
        self._priorities[self.added % capacity] = 1.5
        self.added += 1

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Ints, list[torch.Tensor]]:
        totals = self._priorities.cumsum()
        chosen = totals.searchsorted(rng.random(size) * totals[-1], side="right")
        return chosen, [torch.from_numpy(field[chosen]) for field in self._fields]

    def rate(self, chosen: Ints, hardness: Floats) -> None:
        """Take how hard the samples just drawn were, from 0 for easy."""
        self._priorities[chosen] = 1 + hardness.clip(0, 1)
