"""A sparse voxel grid: a hash table from a cell's coordinates to its running number."""

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import inner_kernel, kernel

# A key packs three 21-bit coordinates, which at 1.5 cm reach 15 km from the origin.
_BITS = 21
_BIAS = 1 << (_BITS - 1)
STEP_X, STEP_Y = 1 << (2 * _BITS), 1 << _BITS
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing spreads neighbouring keys apart


@inner_kernel
def cell_key(x: float, y: float, z: float, per_metre: float) -> int:
    """The key of the cell that holds a point. Adding `STEP_X` gives the next cell along x."""
    return (
        (int(np.floor(x * per_metre)) + _BIAS) * STEP_X
        + (int(np.floor(y * per_metre)) + _BIAS) * STEP_Y
        + (int(np.floor(z * per_metre)) + _BIAS)
    )


@kernel
def new_table(cells: int) -> Ints:
    """An empty table with room for `cells` cells. A slot holds a cell's number, or -1."""
    size = 64
    while size < 2 * cells:
        size *= 2
    return np.full(size, -1, np.int32)


@inner_kernel
def find_slot(table: Ints, keys: Ints, key: int) -> np.uint64:
    """The slot that holds `key`, or the empty one where it belongs. `keys` is by cell number."""
    last = np.uint64(len(table) - 1)
    slot = ((np.uint64(key) * _GOLDEN) >> np.uint64(36)) & last
    while table[slot] >= 0 and keys[np.uint64(table[slot])] != key:
        slot = (slot + np.uint64(1)) & last
    return slot


@kernel
def number_cells(points: Floats, size: float) -> tuple[Ints, Ints, Ints]:
    """Each of the finite points' (N, 3) cell number, each cell's key, and the table of cells."""
    table = new_table(len(points))
    keys = np.empty(len(points), np.int64)
    cell_of = np.empty(len(points), np.int32)
    count, per_metre = 0, 1.0 / size
    for i in range(len(points)):
        keys[i] = cell_key(points[i, 0], points[i, 1], points[i, 2], per_metre)
    # The cells' keys replace the points' from the front. Writing always saves a branch that no CPU
    # can predict.
    for i in range(len(points)):
        key = keys[i]
        slot = find_slot(table, keys, key)
        is_new = table[slot] < 0
        cell_of[i] = table[slot] = count if is_new else table[slot]
        keys[count] = key
        count += is_new
    return cell_of, keys[:count], table


@kernel
def centroids(points: Floats, cell_of: Ints, cells: int) -> tuple[Floats, Ints]:
    """The mean (cells, 3) of the points in each cell, and how many there are."""
    means = np.zeros((cells, 3), np.float32)
    counts = np.zeros(cells, np.int32)
    for i in range(len(points)):
        counts[cell_of[i]] += 1
        for axis in range(3):
            means[cell_of[i], axis] += points[i, axis]
    for cell in range(cells):
        for axis in range(3):
            means[cell, axis] /= counts[cell]
    return means, counts


def overlap(points: Floats, others: Floats, size: float = 0.25) -> float:
    """The share of the cells that `points` (N, 3) occupy which `others` (M, 3) occupy too."""
    return float(np.isin(number_cells(points, size)[1], number_cells(others, size)[1]).mean())


def downsample(points: Floats, size: float) -> Floats:
    """One point for each occupied voxel: the mean of those of the finite `points` (N, 3) in it."""
    points = np.ascontiguousarray(points, np.float32)
    cell_of, keys, _ = number_cells(points, size)
    return centroids(points, cell_of, len(keys))[0]
