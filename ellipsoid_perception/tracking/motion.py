"""Where a person is and how they move: a Kalman filter on their centre, and their limbs' swing."""

import json
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.anatomy import JOINTS, MIRRORED_JOINTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.dynamics import Axis, Dynamics
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.detection.network import read_weights

MODEL_FILE = "motion.json"
FRESH_POSE = 0.3  # s for which the last pose of the limbs says where they are now
# The share of a body's mass about each joint.
CENTRE = np.array([0.08, 0.2, 0.3, *[0.02, 0.03, 0.01, 0.04, 0.08, 0.03] * 2])
_TOP_SPEED = 5.0  # m/s
_INSTANT = 1e-3  # s, in which no change of velocity can be told
_JITTER = 0.4  # share of a fit's error that is new in each frame; the rest is a bias
_SWING_TIME, _SWING_FADE = 0.05, 0.07  # s over which a swing is smoothed, and expected to end
# In a flat covariance: its diagonal, and each position with its velocity on either side of that.
_ENTRIES = np.r_[0:36:7, 3:18:7, 18:33:7]
_GUESSED = 0.06  # m of error in a joint whose swing counts by half


class MotionModel(NamedTuple):
    """How the dynamics follow what someone has been doing. `training.motion` fits it.

    Persistence (s) grows with speed, since a walk lasts and a sway turns back. Noise (m²/s³) grows
    with unrest: the rate at which the velocity has had to be corrected over the last `memory` s.
    """

    persistence: float
    persistence_per_speed: float
    noise: float
    noise_per_unrest: float
    vertical_persistence: float
    vertical_noise: float
    vertical_noise_per_unrest: float
    memory: float


@cache
def shipped_model() -> MotionModel:
    return MotionModel(**json.loads(read_weights(MODEL_FILE)))


class MotionFilter:
    """`position` (3,) and `velocity` (3,) in the level frame, from centres with an `error` in m.

    Both level axes share one covariance of position and velocity: pp, pv and vv.
    """

    def __init__(self, centre: Floats, error: float, model: MotionModel | None = None) -> None:
        self._model = model or shipped_model()
        self.position, self.velocity = centre, np.zeros(3)
        self._error, self._unrest, self._unmeasured = error, [1.0, 0.1], 0.0
        self._covariances = [((_JITTER * error) ** 2, 0.0, unrest) for unrest in self._unrest]
        self._axes = self._adapted()

    @property
    def spread(self) -> float:
        """The standard deviation of the position along the floor, in m."""
        return math.sqrt(self._covariances[0][0] + self._error**2)

    @property
    def covariance(self) -> Floats:
        """Of position and velocity (6, 6), with the bias of the last fit."""
        (pp, pv, vv), (zz, zw, ww), bias = *self._covariances, self._error**2
        covariance = np.zeros(36)
        covariance[_ENTRIES] = pp + bias, pp + bias, zz + bias, vv, vv, ww, pv, pv, zw, pv, pv, zw
        return covariance.reshape(6, 6)

    def dynamics(self, up: Floats) -> Dynamics:
        """How they are expected to go on, in a frame in which `up` (3,) is against gravity."""
        return Dynamics(*self._axes, tuple(up.tolist()))

    def predict(self, seconds: float) -> None:
        self._unmeasured += seconds
        level, vertical = steps = [axis.step(seconds) for axis in self._axes]
        self.position = self.position + self.velocity * (level[0], level[0], vertical[0])
        self.velocity = self.velocity * (level[1], level[1], vertical[1])
        self._covariances = [
            (pp + way * (2 * pv + way * vv) + qpp, kept * (pv + way * vv) + qpv, kept**2 * vv + qvv)
            for (pp, pv, vv), (way, kept, qpp, qpv, qvv) in zip(
                self._covariances, steps, strict=True
            )
        ]

    def update(self, centre: Floats, error: float) -> None:
        gains, self._error = [], error
        for index, (pp, pv, vv) in enumerate(self._covariances):
            total = pp + (_JITTER * error) ** 2
            gains.append((pp / total, pv / total))
            self._covariances[index] = (
                pp - pp * pp / total,
                pv - pp * pv / total,
                vv - pv**2 / total,
            )
        misses = list(zip((gains[0], *gains), (centre - self.position).tolist(), strict=True))
        push = [gain * miss for (_, gain), miss in misses]
        self.position = self.position + [gain * miss for (gain, _), miss in misses]
        self.velocity = self.velocity + push
        if (speed := math.hypot(*self.velocity.tolist())) > _TOP_SPEED:
            self.velocity *= _TOP_SPEED / speed
        if (seconds := self._unmeasured) > _INSTANT:
            x, y, z = (min(abs(each), _TOP_SPEED) for each in push)
            share = -math.expm1(-seconds / self._model.memory)
            for index, square in enumerate(((x * x + y * y) / 2, z * z)):
                self._unrest[index] += share * (square / seconds - self._unrest[index])
        self._axes, self._unmeasured = self._adapted(), 0.0

    def _adapted(self) -> tuple[Axis, Axis]:
        model, speed = self._model, math.hypot(*self.velocity[:2].tolist())
        level, vertical = (math.sqrt(unrest) for unrest in self._unrest)
        return (
            Axis(
                model.persistence + model.persistence_per_speed * speed**2,
                model.noise + model.noise_per_unrest * level,
            ),
            Axis(
                model.vertical_persistence,
                model.vertical_noise + model.vertical_noise_per_unrest * vertical,
            ),
        )


class Swing:
    """The joints' velocities about the centre, which give EM its start in the next frame."""

    def __init__(self) -> None:
        self._velocities: Floats = np.zeros((len(JOINTS), 3))

    def over(self, seconds: float) -> Floats:
        """How far (JOINTS, 3) the joints go about the centre in this time."""
        reach = -_SWING_FADE * math.expm1(-seconds / _SWING_FADE) * (seconds <= FRESH_POSE)
        return reach * self._velocities

    def mirror(self) -> None:
        self._velocities = self._velocities[MIRRORED_JOINTS]

    def update(self, steps: Floats, errors: Floats, velocity: Floats, seconds: float) -> None:
        """Take the joints' `steps` (JOINTS, 3) in this time. A guessed joint keeps still."""
        if seconds > 0:
            _smooth_swing(self._velocities, steps, errors, velocity, seconds)


@kernel
def _smooth_swing(
    swing: Floats, steps: Floats, errors: Floats, velocity: Floats, seconds: float
) -> None:
    gain = -math.expm1(-seconds / _SWING_TIME)
    for joint in range(len(swing)):
        known = 1 / (1 + (errors[joint] / _GUESSED) ** 2)
        for axis in range(3):
            now = min(max(steps[joint, axis] / seconds - velocity[axis], -_TOP_SPEED), _TOP_SPEED)
            swing[joint, axis] += gain * (known * now - swing[joint, axis])
