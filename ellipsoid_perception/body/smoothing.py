"""From a mixture's centres and shape matrices to ellipsoids that neither jitter nor spin."""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import rotation_rows
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.core.vectors import get, minus, norm, plus, put
from ellipsoid_perception.mixture.components import Components

_CALM_TIME = 0.4  # s over which a part that keeps still is averaged
_MOTION = 0.025  # m; a part that has moved this far is followed at once, so the lag stays small
_RESHAPE = 0.35  # the same for the relative change of its shape matrix
# Axes turn only until the correlation between them is down to this. A round section never
# exceeds it, so its axes stay where they are, while a slender part's follow within 2°.
_SLACK = 0.15
_SWEEPS = 4


@kernel
def follow_joints(shown: Floats, joints: Floats, errors: Floats, elapsed: float) -> Floats:
    """The `shown` joints, `elapsed` seconds on toward `joints`: at once where they moved far."""
    followed = np.empty((len(shown), 3))
    for joint in range(len(shown)):
        step = minus(get(joints, joint), get(shown, joint))
        clear = norm(step) / max(errors[joint], _MOTION)
        gain = min(1.0 - np.exp(-elapsed / _CALM_TIME) + clear**3, 1.0)
        put(followed, joint, plus(get(shown, joint), gain, step))
    return followed


class Smoother:
    """Follows one person's components. `orientations` (K, 4) are continuous unit quaternions."""

    def __init__(self, components: Components) -> None:
        self.centers, self._shapes = components.centers.copy(), components.shapes.copy()
        self.orientations = np.tile([0.0, 0.0, 0.0, 1.0], (len(self.centers), 1))
        self.update(components, np.inf)

    def update(self, components: Components, elapsed: float) -> None:
        """Take the components of a frame `elapsed` seconds after the last. Arrays are replaced."""
        self.centers, self.orientations = self.centers.copy(), self.orientations.copy()
        least_gain = -math.expm1(-elapsed / _CALM_TIME)
        _follow(self.centers, self._shapes, components.centers, components.shapes, least_gain)
        self.semi_axes = _align(self._shapes, self.orientations)


@kernel
def _follow(
    centers: Floats, shapes: Floats, new_centers: Floats, new_shapes: Floats, least_gain: float
) -> None:
    for k in range(len(centers)):
        step = minus(get(new_centers, k), get(centers, k))
        gain = min(least_gain + (norm(step) / _MOTION) ** 3, 1.0)
        put(centers, k, plus(get(centers, k), gain, step))
        change = size = 0.0
        for i in range(3):
            for j in range(3):
                change += (new_shapes[k, i, j] - shapes[k, i, j]) ** 2
                size += shapes[k, i, j] ** 2
        gain = min(gain + change / size / _RESHAPE**2, 1.0)
        for i in range(3):
            for j in range(3):
                shapes[k, i, j] += gain * (new_shapes[k, i, j] - shapes[k, i, j])


_rotation_rows = inner_kernel(rotation_rows)


@inner_kernel
def _fill_rotation(q: Floats, out: Floats) -> None:
    for index, row in enumerate(_rotation_rows(q[0], q[1], q[2], q[3])):
        put(out, index, row)


@inner_kernel
def _entry(shape: Floats, axes: Floats, i: int, j: int) -> float:
    """Entry (i, j) of `shape` in the frame whose columns are `axes`."""
    total = 0.0
    for a in range(3):
        for b in range(3):
            total += axes[a, i] * shape[a, b] * axes[b, j]
    return total


@kernel
def _align(shapes: Floats, quaternions: Floats) -> Floats:
    """Turn each quaternion toward its shape's axes by Jacobi rotations. Returns the semi-axes."""
    semi_axes, axes = np.empty((len(shapes), 3)), np.empty((3, 3))
    for k in range(len(shapes)):
        q, shape = quaternions[k], shapes[k]
        _fill_rotation(q, axes)
        for turn in range(3 * _SWEEPS):
            i, j, about = turn % 3, (turn + 1) % 3, (turn + 2) % 3
            ii, jj = _entry(shape, axes, i, i), _entry(shape, axes, j, j)
            ij = _entry(shape, axes, i, j)
            excess = 1 - _SLACK * np.sqrt(ii * jj) / (abs(ij) + 1e-300)
            if excess > 0:
                half = excess * np.arctan(2 * ij / (ii - jj)) / 4
                c, s = np.cos(half), np.sin(half)
                q[i], q[j] = c * q[i] + s * q[j], c * q[j] - s * q[i]
                q[about], q[3] = c * q[about] + s * q[3], c * q[3] - s * q[about]
                _fill_rotation(q, axes)
        for i in range(3):
            semi_axes[k, i] = np.sqrt(_entry(shape, axes, i, i))
    return semi_axes
