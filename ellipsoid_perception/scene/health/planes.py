"""A camera's static scene as one plane for each cell of a cube around it, which suits any axes.

All of this runs on the frame path, so each job is one pass of one kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import inner_kernel, kernel

MIN_RANGE, MAX_RANGE = 0.2, 12.0
# Cells along the cube's edge: at most 2° a cell, and coarser where the cells would hold too little.
_COARSEST, _FINEST = 20, 56
_TYPICAL_CELL_POINTS = 16
_MIN_CELL_POINTS = 6
# About 25 for each cell of a usual field of view. A denser scene is thinned.
_MAX_POINTS = 20_000
# This many points show which cells of the coarsest grid the scene covers.
_COVER_PROBES = 1500
# A depth camera's noise along a ray, in metres: a constant, and a factor on the squared range.
_NOISE, _NOISE_GROWTH = 0.004, 0.002
# Radians. Its noise across a ray.
_ANGULAR_NOISE = 0.002
# In standard deviations. A rougher cell is no plane.
_MAX_ROUGHNESS = 1.5
# A step in depth fits a plane seen edge-on, which no camera could have measured.
_MIN_INCIDENCE = 0.1


class Planes(NamedTuple):
    """`rows` (6 `edge`²,) gives each cell's row of `table` (M, 4), or -1.

    A row is the normal away from the camera and the plane's distance, both divided by the noise of
    a ray that meets it. It is zero where the cell is not flat.
    """

    edge: int
    rows: Ints
    table: Floats


def fit_planes(scene: Floats) -> Planes:
    """The planes of `scene` (N, 3), as seen from its origin. It may hold invalid points."""
    probes = _as_points(scene[:: len(scene) // _COVER_PROBES | 1])
    covered = max(len(_cell_moments(probes, _COARSEST)[1]), 1)
    stride = len(scene) // _MAX_POINTS + 1
    room = len(scene) / stride / (covered * _TYPICAL_CELL_POINTS)
    edge = min(max(int(_COARSEST * math.sqrt(room)), _COARSEST), _FINEST)
    rows, moments = _cell_moments(_as_points(scene[::stride]), edge)
    return Planes(edge, rows, _flat_cells(moments))


def _as_points(xyz: Floats) -> Floats:
    """The one array type that the kernels are compiled for."""
    with np.errstate(over="ignore"):
        return np.array(xyz, np.float32, order="C")


@inner_kernel
def _cell(x: float, y: float, z: float, edge: int) -> int:
    """The flat index of the cell through which a point is seen; -1 if it is out of range."""
    if not MIN_RANGE**2 < x * x + y * y + z * z < MAX_RANGE**2:
        return -1
    face, depth, across, down = 0, x, y, z
    if abs(y) > abs(depth):
        face, depth, across, down = 2, y, x, z
    if abs(z) > abs(depth):
        face, depth, across, down = 4, z, x, y
    scale = 0.5 * edge / abs(depth)
    row = min(int(0.5 * edge + down * scale), edge - 1)
    column = min(int(0.5 * edge + across * scale), edge - 1)
    return ((face + (depth < 0)) * edge + row) * edge + column


@kernel
def _cell_moments(points: Floats, edge: int) -> tuple[Ints, Floats]:
    """Each cell's row, and in it the sums of xx, yy, zz, xy, xz, yz, x, y, z and 1 over range²."""
    rows = np.full(6 * edge * edge, -1, np.int32)
    moments = np.empty((min(len(rows), len(points)), 10))
    used = 0
    for i in range(len(points)):
        x, y, z = np.float64(points[i, 0]), np.float64(points[i, 1]), np.float64(points[i, 2])
        cell = _cell(x, y, z, edge)
        if cell < 0:
            continue
        if rows[cell] < 0:
            rows[cell], moments[used] = used, 0.0
            used += 1
        row, weight = rows[cell], 1 / (x * x + y * y + z * z)
        terms = (x * x, y * y, z * z, x * y, x * z, y * z, x, y, z, 1.0)
        for k in range(10):
            moments[row, k] += weight * terms[k]
    return rows, moments[:used]


@kernel
def _flat_cells(moments: Floats) -> Floats:
    """Noise lies along the rays, so fit 1 / range, which on a plane is linear in the direction."""
    table = np.zeros((len(moments), 4))
    for row in range(len(moments)):
        xx, yy, zz, xy, xz, yz, x, y, z, ones = moments[row]
        count = xx + yy + zz
        # The normal equations, by their cofactors.
        aa, bb, cc = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
        ab, ac, bc = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
        determinant = xx * aa + xy * ab + xz * ac
        if count < _MIN_CELL_POINTS - 0.5 or determinant < 1e-12 * count**3:
            continue
        a = (aa * x + ab * y + ac * z) / determinant
        b = (ab * x + bb * y + bc * z) / determinant
        c = (ac * x + bc * y + cc * z) / determinant
        distance, reach = 1 / math.sqrt(a * a + b * b + c * c), math.sqrt(count / ones)
        roughness = distance * reach * math.sqrt(max(ones - a * x - b * y - c * z, 0) / count)
        along = (_NOISE + _NOISE_GROWTH * reach**2) * distance / reach
        noise = math.hypot(along, _ANGULAR_NOISE * reach)
        if roughness < _MAX_ROUGHNESS * noise and distance > _MIN_INCIDENCE * reach:
            scale = distance / math.hypot(noise, roughness)
            table[row, 0], table[row, 1], table[row, 2] = a * scale, b * scale, c * scale
            table[row, 3] = scale
    return table


@kernel
def gaps_to(planes: Planes, points: Floats, twist: Floats) -> tuple[Floats, Floats]:
    """How far each of `points` (N, 3), moved by `twist`, lies behind its cell's plane.

    Returns the gaps (N,) in standard deviations, NaN without a plane, and their derivatives (N, 6).
    """
    gaps, jacobian = np.full(len(points), np.nan), np.zeros((len(points), 6))
    edge, rows, table = planes
    a, b, c = twist[0], twist[1], twist[2]
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        # The rotation to second order.
        u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
        x += u + 0.5 * (b * w - c * v) + twist[3]
        y += v + 0.5 * (c * u - a * w) + twist[4]
        z += w + 0.5 * (a * v - b * u) + twist[5]
        cell = _cell(x, y, z, edge)
        row = rows[cell] if cell >= 0 else -1
        if row >= 0 and table[row, 3] > 0:
            u, v, w = table[row, 0], table[row, 1], table[row, 2]
            gaps[i] = u * x + v * y + w * z - table[row, 3]
            derivatives = (y * w - z * v, z * u - x * w, x * v - y * u, u, v, w)
            for k in range(6):
                jacobian[i, k] = derivatives[k]
    return gaps, jacobian
