"""A depth image in the place of its cloud. Most frames need only a few of its points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel


@dataclass(frozen=True, eq=False)
class DepthCloud:
    """`pixels` (H, W) count `unit` metres along `rays` (H, W, 2), which are x and y at z = 1.

    NumPy takes it as its points (H, W, 3), which are NaN where there is no reading.
    """

    pixels: NDArray[Any]
    rays: Floats
    unit: float

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.pixels.shape, 3)

    @property
    def flat(self) -> tuple[NDArray[Any], Floats, float]:
        """The first arguments of `scale_rays`."""
        depth = self.pixels.reshape(-1)
        depth.flags.writeable = False  # One compiled version then serves every kind of buffer.
        return depth, self.rays.reshape(-1), self.unit

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self._xyz.astype(dtype or np.float32, copy=bool(copy))

    @cached_property
    def _xyz(self) -> Floats:
        xyz = np.empty(self.shape, np.float32)
        _back_project(*self.flat, xyz.reshape(-1))
        return xyz


def back_project(depth: NDArray[Any], rays: Floats, unit: float) -> Floats:
    """All the points of a `DepthCloud`."""
    return np.asarray(DepthCloud(depth, rays, unit))


@kernel
def _back_project(depth: NDArray[Any], rays: Floats, unit: float, xyz: Floats) -> None:
    scale_rays(depth, rays, unit, 0, xyz)


@inner_kernel
def scale_rays(depth: NDArray[Any], rays: Floats, unit: float, first: int, xyz: Floats) -> None:
    """Fill `xyz` from the pixel `first` on. Zero and the infinities of REP 117 are no reading."""
    depth, rays = depth[first:], rays[2 * first :]
    for i in range(len(xyz) // 3):
        z = np.float32(depth[i] * unit)  # Rounded once, as in the cloud of the same image.
        z = z if 0 < z < np.inf else np.float32(np.nan)
        xyz[3 * i] = rays[2 * i] * z
        xyz[3 * i + 1] = rays[2 * i + 1] * z
        xyz[3 * i + 2] = z
