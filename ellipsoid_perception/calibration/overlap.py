"""Which pairs of sensors to register, so that a large rig costs in step with its size."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from ellipsoid_perception.core.arrays import Floats

_CELL = 0.5  # m; coarse enough for rough poses
_TREES = 3  # up to twice as many sensors have no more pairs than the trees hold


def choose_pairs(patches: Mapping[str, tuple[Floats, Floats]]) -> list[tuple[str, str]]:
    """At most three pairs a sensor, from each one's points and normals (N, 3) in the world frame.

    They are spanning trees of the greatest overlap, which leave no group of sensors cut off.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    names = list(patches)
    if len(names) <= 2 * _TREES:
        return list(combinations(names, 2))
    cells = [_cells(*patches[name]) for name in names]
    costs = np.zeros((len(names), len(names)))  # 0 is no edge
    for first, second in combinations(range(len(names)), 2):
        costs[first, second] = 1 / (1 + len(cells[first] & cells[second]))
    chosen = np.zeros(costs.shape, bool)
    for _ in range(_TREES):
        chosen |= minimum_spanning_tree(costs * ~chosen).toarray() > 0
    return [(names[first], names[second]) for first, second in np.argwhere(chosen)]


def _cells(points: Floats, normals: Floats) -> set[tuple[float, ...]]:
    """Where there is surface, and which way it faces. Cells are centred on a floor at z = 0."""
    return set(map(tuple, np.round(np.hstack([points / _CELL, normals])).tolist()))
