"""Tells the floor from a wall or a ceiling by who stands on it."""

import math
from collections.abc import Sequence

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.detection.detector import Detector
from ellipsoid_perception.scene.floor import Floor
from ellipsoid_perception.scene.room import RoomModel
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.tracking.manager import TrackManager

_CLEAR_PERSON = 0.85  # confidence at first sight that can overrule the customary way up
_STANDS_ON = 0.35  # m; how near to a plane such a person's lowest points must be


def floor_under_people(floors: Sequence[Floor], sensor: Sensor, config: Config) -> Floor | None:
    """The first of `floors`, likeliest first, on which the sensor shows somebody upright."""
    for floor in floors:
        voxels = RoomModel(floor.level_from_sensor).fuse([sensor], config)
        detections, tracks = Detector().detect(voxels, 0.0, config, lying=True), TrackManager()
        association = tracks.associate(detections, voxels, 0.0, math.inf, config)
        segments = association.segment(voxels, detections.clusters, 0.0)
        observed = tracks.fit(association, segments, voxels, 0.0, math.inf, config)
        for track in tracks.confirm(observed, voxels, 0.0, config).tracks:
            clear = track.confidence.value > _CLEAR_PERSON and track.extent.bottom < _STANDS_ON
            if track.posture != "lying" and (clear or floor is floors[0]):
                return floor
    return None
