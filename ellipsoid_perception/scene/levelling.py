"""The height of the floor in a world whose z is up."""

import logging
from collections.abc import Sequence

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.scene.floor import floor_candidates
from ellipsoid_perception.scene.sensor import Sensor

logger = logging.getLogger(__name__)

_LEVEL = 0.98  # cosine; a plane that tilts more is not the floor of a world whose z is up
_AT_ZERO = 0.2  # m; a floor this near to z = 0 is taken to be there, as the calibration meant
_LARGER_THAN_FURNITURE = 4.0  # m²; a smaller plane above z = 0 may be a table or a bed


def world_level(sensors: Sequence[Sensor]) -> Floats | None:
    """`level_from_world` for placed sensors that show whole scenes; None if they see no floor."""
    points = np.concatenate(
        [transform_points(sensor.pose.astype(np.float32), sensor.points) for sensor in sensors]
    )
    floors = [f for f in floor_candidates(points) if f.area and f.up[2] > _LEVEL]
    if not floors:
        return None
    floor = max(floors, key=lambda candidate: candidate.area)
    height = float(np.median(points[np.abs(points @ floor.up + floor.height) < _AT_ZERO / 2, 2]))
    level = np.eye(4)
    if height < -_AT_ZERO or (height > _AT_ZERO and floor.area > _LARGER_THAN_FURNITURE):
        logger.info("the floor is at z = %.2f m", height)
        level[2, 3] = -height
    return level
