"""Depth images of triangle meshes.

A moving body needs a new image of a new mesh each time. A z-buffer makes one in the time that a
ray caster takes to index the triangles.
"""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import inner_kernel, kernel

_NEAR = 0.05  # m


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
        for row in range(math.ceil(top), int(bottom) + 1):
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
            if left > right:
                continue
            for column in range(math.ceil(left), int(right) + 1):
                z = 1 / (slope * column + offset)
                if _NEAR < z < depth[row, column]:
                    depth[row, column], drawn[row, column] = z, face
