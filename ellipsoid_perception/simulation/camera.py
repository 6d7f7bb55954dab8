"""A pinhole depth camera with the faults of a structured-light sensor."""

from functools import cache

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.simulation.meshes.raster import draw_capsules, rasterise
from ellipsoid_perception.simulation.solids import Solids

MIN_RANGE, MAX_RANGE = 0.4, 8.0  # metres along the optical axis
_FOCAL_PER_WIDTH = 525 / 640  # a Kinect's: 63° across
_EDGE_STEP = 0.04  # neighbours whose depths differ by this share lie on different surfaces
_SPECKLE_SHARE = 0.01  # of all pixels give no return
_EDGE_HOLE_SHARE = 0.25  # of the pixels on an edge give no return
_FLYING_SHARE = 0.35  # of the pixels on an edge land between its two surfaces
_PATCHES = 8  # larger holes in each frame
_PATCH_SIZE = 0.025  # their longest side, as a share of the image's width
_BANK_OFFSETS = 1 << 20  # each frame reads the noise bank from one of this many starts


class DepthCamera:
    """Renders solids into clouds in the optical frame: x right, y down, z forward.

    `intrinsics` is (fx, fy, cx, cy) in pixels.
    """

    def __init__(self, width: int, height: int) -> None:
        focal = _FOCAL_PER_WIDTH * width
        self.width, self.height = width, height
        self.intrinsics = (focal, focal, (width - 1) / 2, (height - 1) / 2)
        self._columns = (np.arange(width) - self.intrinsics[2]) / focal
        self._rows = (np.arange(height) - self.intrinsics[3]) / focal

    def depth(self, solids: Solids, behind: Floats | None = None) -> Floats:
        """The exact depth (H, W) of `solids` drawn over the image `behind`; inf for nothing."""
        shape = (self.height, self.width)
        depth = np.full(shape, np.inf, np.float32) if behind is None else behind.copy()
        draw_capsules(solids.capsules, self.intrinsics, depth)
        for mesh in (solids.box_mesh(), *solids.meshes):
            rasterise(mesh.vertices, mesh.faces, self.intrinsics, depth)
        return depth

    def cloud(self, depth: Floats, rng: np.random.Generator | None) -> Floats:
        """The cloud (H, W, 3) measured of `depth`, NaN for no return; exact without `rng`."""
        xyz = np.empty((*depth.shape, 3), np.float32)
        measured = depth if rng is None else self._measure(depth, rng)
        _back_project(measured, self._columns, self._rows, xyz)
        return xyz

    def project(self, points: Floats) -> tuple[Ints, Ints, Ints]:
        """The indices of those points (N, 3) that are in view and range; their rows; columns."""
        fx, fy, cx, cy = self.intrinsics
        (index,) = np.nonzero((points[:, 2] >= MIN_RANGE) & (points[:, 2] <= MAX_RANGE))
        x, y, z = points[index].T
        v, u = np.rint(fy * y / z + cy).astype(int), np.rint(fx * x / z + cx).astype(int)
        inside = (v >= 0) & (v < self.height) & (u >= 0) & (u < self.width)
        return index[inside], v[inside], u[inside]

    def _measure(self, depth: Floats, rng: np.random.Generator) -> Floats:
        normal, uniform = (
            bank[start : start + depth.size].reshape(depth.shape)
            for bank, start in zip(
                _noise_bank(depth.size), rng.integers(_BANK_OFFSETS, size=2), strict=True
            )
        )
        measured = np.full_like(depth, np.nan)
        _degrade(depth, normal, uniform, measured)
        side = _PATCH_SIZE * self.width
        patches = rng.random((_PATCHES, 4)) * (self.height, self.width, side, side)
        for v, u, height, width in patches.astype(int).tolist():
            measured[v : v + height, u : u + width] = np.nan
        return measured


@cache
def _noise_bank(pixels: int) -> tuple[Floats, Floats]:
    """Normal and uniform numbers, drawn once: drawing them for each frame would be most of it."""
    rng, size = np.random.default_rng(0), pixels + _BANK_OFFSETS
    return rng.standard_normal(size, np.float32), rng.random(size, np.float32)


@kernel
def _degrade(depth: Floats, normal: Floats, uniform: Floats, measured: Floats) -> None:
    """Add range noise, holes and flying pixels to all but the last row and column."""
    for v in range(depth.shape[0] - 1):
        for u in range(depth.shape[1] - 1):
            z, right, below, draw = depth[v, u], depth[v, u + 1], depth[v + 1, u], uniform[v, u]
            step = right - z if abs(right - z) > abs(below - z) else below - z
            on_edge = abs(step) > _EDGE_STEP * z
            flies = on_edge & (draw < _FLYING_SHARE)
            lost = draw > 1 - (_EDGE_HOLE_SHARE if on_edge else _SPECKLE_SHARE)
            sigma = 0.0012 + 0.0019 * (z - 0.4) ** 2
            z += sigma * normal[v, u] + (step * draw / _FLYING_SHARE if flies else 0.0)
            measured[v, u] = np.nan if lost else z


@kernel
def _back_project(depth: Floats, columns: Floats, rows: Floats, xyz: Floats) -> None:
    for v in range(len(rows)):
        y, line = rows[v], xyz[v].reshape(-1)
        for u in range(len(columns)):
            z = depth[v, u]
            z = z if (z >= MIN_RANGE) & (z <= MAX_RANGE) else np.nan
            line[3 * u], line[3 * u + 1], line[3 * u + 2] = columns[u] * z, y * z, z
