"""How a person's centre moves: an integrated Ornstein-Uhlenbeck process.

Velocity is driven by white noise and decays, as nobody keeps a course for long. Motion along the
floor and motion up or down are independent.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats


class Axis(NamedTuple):
    """Velocity decays over `persistence` seconds, and `noise` (m²/s³) drives it."""

    persistence: float
    noise: float

    def step(self, seconds: float) -> tuple[float, float, float, float, float]:
        """The way gone per m/s, the share of velocity kept, and the noise: pp, pv and vv."""
        tau, lost = self.persistence, -math.expm1(-seconds / self.persistence)
        spread = -tau / 2 * math.expm1(-2 * seconds / tau)
        position = self.noise * tau**2 * max(seconds - 2 * tau * lost + spread, 0.0)
        return (
            tau * lost,
            1 - lost,
            position,
            self.noise * (tau * lost) ** 2 / 2,
            self.noise * spread,
        )


_WALKING, _BOBBING = Axis(1.0, 0.5), Axis(0.3, 0.1)


@dataclass(frozen=True)
class Dynamics:
    """The `level` and the `vertical` axis, in a frame in which `up` is against gravity."""

    level: Axis = _WALKING
    vertical: Axis = _BOBBING
    up: tuple[float, ...] = (0.0, 0.0, 1.0)

    def step(self, seconds: float) -> tuple[Floats, Floats]:
        """The transition (6, 6) of position and velocity over this time, and its noise (6, 6)."""
        transition, noise, upward = np.zeros((6, 6)), np.zeros((6, 6)), np.outer(self.up, self.up)
        for axis, projection in ((self.level, np.eye(3) - upward), (self.vertical, upward)):
            way, kept, pp, pv, vv = axis.step(seconds)
            transition += np.kron([[1, way], [0, kept]], projection)
            noise += np.kron([[pp, pv], [pv, vv]], projection)
        return transition, noise
