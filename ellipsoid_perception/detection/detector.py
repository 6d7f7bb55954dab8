"""From one frame's voxels to the heads that may be people's."""

import math
from dataclasses import dataclass

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.detection.clusters import Clusters, find_clusters
from ellipsoid_perception.detection.heads import Head, find_heads, find_lying_heads
from ellipsoid_perception.scene.room import Voxels

_LYING_PERIOD = 0.5  # s between looks for somebody who is first seen lying


@dataclass(frozen=True, eq=False)
class Detections:
    """The possible `heads`, and the connected `clusters` of the voxels."""

    heads: list[Head]
    clusters: Clusters


class Detector:
    def __init__(self) -> None:
        self._looked_down = -math.inf

    def detect(self, voxels: Voxels, time: float, config: Config, *, lying: bool) -> Detections:
        """Find upright heads. Lying ones are looked for now and then, or at once if `lying`."""
        clusters = find_clusters(voxels.points, config.voxel_size)
        heads = find_heads(voxels.points, voxels.sources, voxels.origins, clusters, config)
        if lying or time - self._looked_down >= _LYING_PERIOD:
            self._looked_down = time
            heads += find_lying_heads(voxels.points, clusters, config)
        return Detections(heads, clusters)
