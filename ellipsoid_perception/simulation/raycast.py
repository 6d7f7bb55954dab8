"""Exact depth images of solids. Each shape is tested only inside its box on the screen."""

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.simulation.solids import Solids

_NEAR = 1e-3  # metres: whatever reaches behind this depth is projected as if it ended here


def cast(solids: Solids, columns: Floats, rows: Floats, depth: Floats) -> None:
    """Lower `depth` (H, W) to the z of `solids`, which are given in the optical frame.

    The ray of pixel (v, u) is (columns[u], rows[v], 1); both arrays ascend.
    """
    _cast_boxes(solids.boxes, columns, rows, depth)
    _cast_capsules(solids.capsules, columns, rows, depth)


@inner_kernel
def _span(slopes: Floats, low: float, high: float, near: float, far: float) -> tuple[int, int]:
    """The range of rays that can meet the rectangle from `low` to `high` and `near` to `far`."""
    if far <= _NEAR:
        return 0, 0
    near = max(near, _NEAR)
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
def _cast_capsules(capsules: Floats, columns: Floats, rows: Floats, depth: Floats) -> None:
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


@inner_kernel
def _slab(middle: float, half: float, rate: float) -> tuple[float, float]:
    """The depths between which a ray that advances by `rate` is within `half` of `middle`."""
    inverse = 1 / (rate if rate != 0 else 1e-12)
    return middle * inverse - half * abs(inverse), middle * inverse + half * abs(inverse)


@kernel
def _cast_boxes(boxes: Floats, columns: Floats, rows: Floats, depth: Floats) -> None:
    for i in range(len(boxes)):
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = boxes[i, 0], boxes[i, 1], boxes[i, 2]
        (px, py, pz), (ha, hb, hc) = boxes[i, 3], boxes[i, 4]
        ex = abs(ax) * ha + abs(bx) * hb + abs(cx) * hc
        ey = abs(ay) * ha + abs(by) * hb + abs(cy) * hc
        ez = abs(az) * ha + abs(bz) * hb + abs(cz) * hc
        u0, u1 = _span(columns, px - ex, px + ex, pz - ez, pz + ez)
        v0, v1 = _span(rows, py - ey, py + ey, pz - ez, pz + ez)
        xs = columns[u0:u1]
        for v in range(v0, v1):
            y, line = rows[v], depth[v, u0:u1]
            for u in range(len(xs)):
                a0, a1 = _slab(px * ax + py * ay + pz * az, ha, xs[u] * ax + y * ay + az)
                b0, b1 = _slab(px * bx + py * by + pz * bz, hb, xs[u] * bx + y * by + bz)
                c0, c1 = _slab(px * cx + py * cy + pz * cz, hc, xs[u] * cx + y * cy + cz)
                enter, leave = max(a0, b0, c0), min(a1, b1, c1)
                line[u] = min(line[u], enter if (enter <= leave) & (enter > 0) else np.inf)
