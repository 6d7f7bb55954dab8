"""Gauss-Newton's normal equations for a body: three unknowns for each joint, then its sizes.

`system` (U, U + 1) holds the Hessian, and the gradient in its last column.
"""

import math

import numpy as np

from ellipsoid_perception.body.skeleton import JOINT_COUNT, SIZES
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel
from ellipsoid_perception.core.vectors import Vector

FIRST_SIZE = 3 * JOINT_COUNT
UNKNOWNS = FIRST_SIZE + len(SIZES)
TERMS = 14  # of a residual: itself, its slope along a size, and those along four joints

Joints = tuple[int, int, int, int]
Shares = tuple[float, float, float, float]


@inner_kernel
def add_residual(
    system: Floats,
    residual: float,
    weight: float,
    direction: Vector,
    joints: Joints,
    shares: Shares,
    size: int,
    by_size: float,
) -> None:
    """Add `weight` · `residual`² / 2.

    The residual grows by `direction` · Σ share · step for steps of the `joints`, and by `by_size`
    for a unit step of one `size`.
    """
    last = FIRST_SIZE + size
    for a in range(4):
        if shares[a] == 0.0:
            continue
        for i in range(3):
            row, slope = 3 * joints[a] + i, weight * shares[a] * direction[i]
            system[row, UNKNOWNS] += slope * residual
            system[row, last] += slope * by_size
            system[last, row] += slope * by_size
            for b in range(4):
                if shares[b] != 0.0:
                    for j in range(3):
                        system[row, 3 * joints[b] + j] += slope * shares[b] * direction[j]
    system[last, last] += weight * by_size * by_size
    system[last, UNKNOWNS] += weight * by_size * residual


@inner_kernel
def write_residual(
    table: Floats,
    column: int,
    residual: float,
    weight: float,
    direction: Vector,
    shares: Shares,
    by_size: float,
) -> None:
    """Write what `add_residual` takes to a `column` of a `table` (TERMS, N) for `add_table`."""
    root, n = math.sqrt(weight), np.uintp(column)
    table[0, n], table[1, n] = root * residual, root * by_size
    for i in range(3):
        slope = root * direction[i]
        table[2 + i, n], table[5 + i, n] = shares[0] * slope, shares[1] * slope
        table[8 + i, n], table[11 + i, n] = shares[2] * slope, shares[3] * slope


@inner_kernel
def add_table(
    system: Floats, table: Floats, columns: int, joints: Joints, moving: int, size: int
) -> None:
    """Add many residuals of one `size` and the first few, `moving`, of the same `joints`."""
    for a in range(1, 2 + 3 * moving):
        row = FIRST_SIZE + size if a == 1 else 3 * joints[(a - 2) // 3] + (a - 2) % 3
        for b in range(a + 1):
            total = 0.0
            for n in range(columns):
                total += table[a, n] * table[b, n]
            if b == 0:
                system[row, UNKNOWNS] += total
                continue
            other = FIRST_SIZE + size if b == 1 else 3 * joints[(b - 2) // 3] + (b - 2) % 3
            system[row, other] += total
            system[other, row] += total * (a != b)


@inner_kernel
def add_offset(
    system: Floats, offset: Vector, weight: float, joints: Joints, shares: Shares
) -> None:
    """Add `weight` · |`offset`|² / 2, for an offset that grows by Σ share · step of the joints."""
    for a in range(4):
        for i in range(3):
            system[3 * joints[a] + i, UNKNOWNS] += weight * shares[a] * offset[i]
            for b in range(4):
                system[3 * joints[a] + i, 3 * joints[b] + i] += weight * shares[a] * shares[b]


@inner_kernel
def solve(system: Floats, step: Floats) -> None:
    """Write the `step` (U,) to the minimum. Cholesky's factor replaces the lower triangle."""
    for i in range(UNKNOWNS):
        for j in range(i + 1):
            rest = system[i, j]
            for k in range(j):
                rest -= system[i, k] * system[j, k]
            system[i, j] = math.sqrt(max(rest, 1e-9)) if i == j else rest / system[j, j]
        rest = -system[i, UNKNOWNS]
        for k in range(i):
            rest -= system[i, k] * step[k]
        step[i] = rest / system[i, i]
    for i in range(UNKNOWNS - 1, -1, -1):
        step[i] /= system[i, i]
        for k in range(i):
            step[k] -= system[i, k] * step[i]
