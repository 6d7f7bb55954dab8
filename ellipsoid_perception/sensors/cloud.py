"""What a sensor delivers, once decoded."""

from dataclasses import dataclass

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError


class CloudError(InputError):
    """A cloud or depth image that cannot be used."""


@dataclass(frozen=True)
class Foreground:
    """Points (N, 3), in metres in the sensor's frame, from which the background is already gone."""

    points: Floats


@dataclass(frozen=True)
class Cloud:
    """One message of one sensor.

    `xyz` is (H, W, 3) or (N, 3) in the frame `frame_id`. It may be a read-only view of the
    message's buffer, and may hold NaN, infinite and all-zero points.
    """

    topic: str
    frame_id: str
    stamp_ns: int
    xyz: Floats
    is_foreground: bool = False
