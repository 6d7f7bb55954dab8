"""What a sensor delivers, once decoded."""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.sensors.depth_cloud import DepthCloud


class CloudError(InputError):
    """A cloud or depth image that cannot be used."""


@dataclass(frozen=True)
class Foreground:
    """Points (N, 3), in metres in the sensor's frame, from which the background is already gone."""

    points: Floats


@dataclass(frozen=True)
class Cloud:
    """One message of one sensor.

    `points` are (H, W, 3) or (N, 3) in the frame `frame_id`. They may be a read-only view of the
    message's buffer, and may hold NaN, infinite and all-zero points.
    """

    topic: str
    frame_id: str
    stamp_ns: int
    points: Floats | DepthCloud
    is_foreground: bool = False

    @property
    def xyz(self) -> Floats:
        """The `points` as an array."""
        return np.asarray(self.points)
