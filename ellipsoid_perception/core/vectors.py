"""3-vectors as tuples, which kernels keep in registers where an array would be allocated."""

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel

Vector = tuple[float, float, float]
UP = (0.0, 0.0, 1.0)


def as_vector(array: Floats) -> Vector:
    x, y, z = array.tolist()
    return x, y, z


@inner_kernel
def get(array: Floats, row: int) -> Vector:
    return np.float64(array[row, 0]), np.float64(array[row, 1]), np.float64(array[row, 2])


@inner_kernel
def put(array: Floats, row: int, a: Vector) -> None:
    array[row, 0], array[row, 1], array[row, 2] = a


@inner_kernel
def plus(a: Vector, times: float, b: Vector) -> Vector:
    """a + times · b."""
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@inner_kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner_kernel
def norm(a: Vector) -> float:
    return np.sqrt(dot(a, a))


@inner_kernel
def unit(a: Vector) -> Vector:
    """`a` at length 1; up, where it has no direction."""
    length = norm(a)
    return (a[0] / length, a[1] / length, a[2] / length) if length > 1e-9 else UP


@inner_kernel
def across(a: Vector, axis: Vector) -> Vector:
    """The unit vector nearest to `a` at right angles to the unit vector `axis`."""
    rest = plus(a, -dot(a, axis), axis)
    if norm(rest) < 1e-6:
        rest = cross(axis, UP if abs(axis[2]) < 0.9 else (1.0, 0.0, 0.0))
    return unit(rest)
