"""Connected clusters of points."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.sensors.voxels import STEP_X, STEP_Y, find_slot, number_cells

CELL = 0.07  # m; points this close are always joined, and points twice as far apart never
_SPECK_AREA = 0.012  # m²; half of a face. Smaller clusters are noise
# From a cell's key to those of its 13 neighbours that have a greater one.
_STEPS = np.array([x * STEP_X + y * STEP_Y + z for x, y, z in product((-1, 0, 1), repeat=3)][14:])


@dataclass(frozen=True, eq=False)
class Clusters:
    """`labels` (N,) numbers each point's cluster from 0 to `count`, and is -1 for a speck."""

    labels: Ints
    count: int


def find_clusters(points: Floats, voxel_size: float) -> Clusters:
    """Cluster voxel centroids (N, 3), float32."""
    cell_of, keys, table = number_cells(points, max(CELL, 1.5 * voxel_size))
    return Clusters(*_connect(cell_of, keys, table, _SPECK_AREA / voxel_size**2))


@inner_kernel
def _root(parents: Ints, cell: int) -> int:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


@kernel
def _connect(cell_of: Ints, keys: Ints, table: Ints, min_points: float) -> tuple[Ints, int]:
    """Union-find over the 26 neighbours of each cell, each pair visited once."""
    cells = len(keys)
    parents, neighbours = np.arange(cells), np.empty(len(_STEPS), np.int32)
    for cell in range(cells):
        occupied = 0
        for step in _STEPS:  # without a branch, since a surface's neighbours are hard to predict
            neighbours[occupied] = table[find_slot(table, keys, keys[cell] + step)]
            occupied += neighbours[occupied] >= 0
        root = _root(parents, cell)
        for n in range(occupied):
            parents[_root(parents, neighbours[n])] = root

    sizes, label_of = np.zeros(cells, np.int32), np.full(cells, -1, np.int32)
    for i in range(len(cell_of)):
        sizes[_root(parents, cell_of[i])] += 1
    count = 0
    for cell in range(cells):
        root = _root(parents, cell)
        if sizes[root] < min_points:
            continue
        if label_of[root] < 0:
            label_of[root] = count
            count += 1
        label_of[cell] = label_of[root]
    labels = np.empty(len(cell_of), np.int32)
    for i in range(len(cell_of)):
        labels[i] = label_of[cell_of[i]]
    return labels, count
