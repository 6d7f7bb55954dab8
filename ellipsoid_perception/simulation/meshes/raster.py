"""The one renderer of the simulator and the training: a z-buffer of triangles and capsules.

A moving body needs a new image of a new mesh each time. A z-buffer makes one in the time that a
ray caster takes to index the triangles. A capsule is drawn exactly, and sooner than its facets.
"""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import inner_kernel, kernel

_NEAR = 0.05  # m
_LENS = 1e-3  # m; a capsule that reaches behind this depth is bounded as if it ended here
_OVERLAP = 1e-4  # pixels; without it, rounding can leave a pixel on an edge to neither face


def rasterise(
    vertices: Floats, faces: Ints, intrinsics: tuple[float, float, float, float], depth: Floats
) -> Ints:
    """Draw a mesh, given in the optical frame, into `depth` (H, W) wherever it is nearer.

    `intrinsics` is (fx, fy, cx, cy). Returns the face drawn in each pixel, or -1.
    """
    fx, fy, cx, cy = intrinsics
    homogeneous = vertices.astype(np.float64) @ np.array([[fx, 0, 0], [0, fy, 0], [cx, cy, 1]])
    drawn = np.full(depth.shape, -1, np.int32)
    _rasterise(homogeneous, faces, depth, drawn)
    return drawn


def draw_capsules(
    capsules: Floats, intrinsics: tuple[float, float, float, float], depth: Floats
) -> None:
    """As `rasterise`, for `capsules` (N, 7): the two ends of each axis, then the radius."""
    fx, fy, cx, cy = intrinsics
    rows, columns = map(np.arange, depth.shape)
    _draw_capsules(capsules, (columns - cx) / fx, (rows - cy) / fy, depth)


@inner_kernel
def _edge(points: Floats, a: int, b: int) -> tuple[float, float, float]:
    """The line through two homogeneous pixels."""
    return (
        points[a, 1] * points[b, 2] - points[a, 2] * points[b, 1],
        points[a, 2] * points[b, 0] - points[a, 0] * points[b, 2],
        points[a, 0] * points[b, 1] - points[a, 1] * points[b, 0],
    )


@kernel
def _rasterise(points: Floats, faces: Ints, depth: Floats, drawn: Ints) -> None:
    """Edge functions in homogeneous pixels, which need no clipping at the camera's plane."""
    rows, columns = depth.shape
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        za, zb, zc = points[a, 2], points[b, 2], points[c, 2]
        if max(za, zb, zc) < _NEAR or max(points[a, 0], points[b, 0], points[c, 0]) < 0:
            continue
        top, bottom = 0.0, rows - 1.0
        if min(za, zb, zc) > _NEAR:
            va, vb, vc = points[a, 1] / za, points[b, 1] / zb, points[c, 1] / zc
            top, bottom = max(min(va, vb, vc), top), min(max(va, vb, vc), bottom)
        edges = _edge(points, b, c), _edge(points, c, a), _edge(points, a, b)
        volume = edges[0][0] * points[a, 0] + edges[0][1] * points[a, 1] + edges[0][2] * za
        if abs(volume) < 1e-9 or top > bottom:
            continue
        for row in range(math.ceil(top - _OVERLAP), int(bottom + _OVERLAP) + 1):
            left, right, slope, offset = 0.0, columns - 1.0, 0.0, 0.0
            for edge in edges:
                rise, start = edge[0] / volume, (edge[1] * row + edge[2]) / volume
                slope, offset = slope + rise, offset + start
                if rise > 0:
                    left = max(left, -start / rise)
                elif rise < 0:
                    right = min(right, -start / rise)
                elif start < 0:
                    right = -1.0
            left, right = left - _OVERLAP, right + _OVERLAP
            if left > right:
                continue
            for column in range(math.ceil(left), int(right) + 1):
                z = 1 / (slope * column + offset)
                if _NEAR < z < depth[row, column]:
                    depth[row, column], drawn[row, column] = z, face


@inner_kernel
def _span(slopes: Floats, low: float, high: float, near: float, far: float) -> tuple[int, int]:
    """The range of rays that can meet the rectangle from `low` to `high` and `near` to `far`."""
    if far <= _LENS:
        return 0, 0
    near = max(near, _LENS)
    pitch = slopes[1] - slopes[0]
    first = (min(low / near, low / far) - slopes[0]) / pitch
    last = (max(high / near, high / far) - slopes[0]) / pitch + 1
    return int(min(max(first, 0.0), len(slopes))), int(min(max(last, 0.0), len(slopes)))


@inner_kernel
def _entry(a: float, b: float, c: float) -> float:
    """The smaller root of a·z² − 2b·z + c where it is real and positive, else infinity."""
    discriminant = b * b - a * c
    z = (b - np.sqrt(max(discriminant, 0.0))) / a
    return z if (discriminant >= 0) & (z > 0) else np.inf


@kernel
def _draw_capsules(capsules: Floats, columns: Floats, rows: Floats, depth: Floats) -> None:
    for i in range(len(capsules)):
        ax, ay, az, bx, by, bz, r = capsules[i]
        near, far = min(az, bz) - r, max(az, bz) + r
        u0, u1 = _span(columns, min(ax, bx) - r, max(ax, bx) + r, near, far)
        v0, v1 = _span(rows, min(ay, by) - r, max(ay, by) + r, near, far)
        length = np.sqrt((bx - ax) ** 2 + (by - ay) ** 2 + (bz - az) ** 2)
        nx, ny, nz = (bx - ax) / length, (by - ay) / length, (bz - az) / length
        a_n = ax * nx + ay * ny + az * nz
        a_a = ax * ax + ay * ay + az * az - r * r
        b_b = bx * bx + by * by + bz * bz - r * r
        xs = columns[u0:u1]
        for v in range(v0, v1):
            y, line = rows[v], depth[v, u0:u1]
            for u in range(len(xs)):
                x = xs[u]
                d_d, d_n, d_a = x * x + y * y + 1, x * nx + y * ny + nz, x * ax + y * ay + az
                side = _entry(d_d - d_n * d_n, d_a - d_n * a_n, a_a - a_n * a_n)
                along = side * d_n - a_n
                side = side if (along >= 0) & (along <= length) else np.inf
                caps = min(_entry(d_d, d_a, a_a), _entry(d_d, x * bx + y * by + bz, b_b))
                line[u] = min(line[u], side, caps)
