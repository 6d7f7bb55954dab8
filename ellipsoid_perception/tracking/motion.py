"""A person's velocity, and where it takes their joints. Times are in seconds."""

import math

import numpy as np

from ellipsoid_perception.core.anatomy import JOINTS, MIRRORED_JOINTS, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats

FRESH_POSE = 0.3  # for which the last pose of the limbs says where they are now
_MAX_PREDICTION = 0.8  # beyond this a walker's course is anyone's guess
_TOP_SPEED = 5.0  # m/s
_VELOCITY_TIME, _SWING_TIME = 0.15, 0.05  # over which the trunk's and the limbs' are smoothed
_SWING_FADE = 0.07  # over which a limb is expected to come to rest against the trunk


class Motion:
    """`velocity` (3,) is the trunk's."""

    def __init__(self) -> None:
        self.velocity: Floats = np.zeros(3)
        self._swing: Floats = np.zeros((len(JOINTS), 3))

    def drift(self, elapsed: float) -> Floats:
        """How far (3,) the trunk goes in this time. Nobody goes on rising or falling for long."""
        if elapsed <= FRESH_POSE:
            return self.velocity * elapsed
        return self.velocity * (1.0, 1.0, 0.0) * min(elapsed, _MAX_PREDICTION)

    def predict(self, joints: Floats, elapsed: float) -> Floats:
        swing = _SWING_FADE * (1 - math.exp(-elapsed / _SWING_FADE)) * (elapsed <= FRESH_POSE)
        return joints + self.drift(elapsed) + swing * self._swing

    def mirror(self) -> None:
        self._swing = self._swing[MIRRORED_JOINTS]

    def update(self, before: Floats, after: Floats, errors: Floats, elapsed: float) -> None:
        """Take the joints (JOINTS, 3) of two frames. A guessed one is taken to keep still."""
        if elapsed <= 0:
            return
        speeds = (after - before) / elapsed
        trunk = (speeds[NECK] + speeds[PELVIS]) / 2
        capped = trunk * (_TOP_SPEED / max(math.hypot(*trunk.tolist()), _TOP_SPEED))
        gain = 1 - math.exp(-elapsed / _VELOCITY_TIME)
        self.velocity = self.velocity + gain * (capped - self.velocity)
        known = 1 / (1 + (errors[:, None] / 0.06) ** 2)
        swing = known * (speeds - self.velocity).clip(-_TOP_SPEED, _TOP_SPEED)
        self._swing += (1 - math.exp(-elapsed / _SWING_TIME)) * (swing - self._swing)
