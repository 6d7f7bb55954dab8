"""The tracker's topics. A message is built only if someone listens to it."""

import json
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32, Header, String
from visualization_msgs.msg import MarkerArray

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config, parse_zones
from ellipsoid_perception.results import Frame
from ellipsoid_perception.ros import bodies, messages
from ellipsoid_perception.ros.markers import MarkerScene
from ellipsoid_perception.ros.obstacles import obstacle_points
from ellipsoid_perception.ros.tf import DYNAMIC_QOS, TfListener, TFMessage

logger = logging.getLogger(__name__)

# Reliable, which serves every subscriber, and deep enough that a brief stall loses no event.
_DEPTH = 10


@dataclass(frozen=True)
class _Shared:
    """What several messages of one frame need, worked out when the first does."""

    frame: Frame
    headings: bodies.Headings

    @cached_property
    def header(self) -> Header:
        return messages.header(self.frame.stamp_ns, self.frame.frame_id)

    @cached_property
    def poses(self) -> list[Floats]:
        return self.headings.poses(self.frame)


class Outputs:
    """Publishes frames. `separation_fault` says why the last one gave no separation, if so."""

    def __init__(self, node: Node, config: Config, transforms: TfListener) -> None:
        self.separation_fault: str | None = None
        self._said_unwatched = False
        self._transforms = transforms
        self._markers, self._headings = MarkerScene(), bodies.Headings()
        self.configure(config)
        # The quick ones go first, and those for the eye last.
        topics: list[tuple[str, Any, Callable[[_Shared], Any]]] = [
            ("~/separation", Float32, self._separation),
            ("~/ellipsoids", PointCloud2, self._ellipsoids),
            ("~/people", String, self._people),
            ("~/obstacles", PointCloud2, self._obstacles),
            ("~/poses", PoseArray, self._poses),
            ("~/detections", bodies.Detection3DArray, self._detections),
            ("/tf", TFMessage, self._frames),
            ("~/markers", MarkerArray, self._marker_changes),
            ("~/people_points", PointCloud2, self._people_points),
        ]
        self._publishers = [
            (node.create_publisher(kind, name, DYNAMIC_QOS if name == "/tf" else _DEPTH), build)
            for name, kind, build in topics
            if kind is not None
        ]

    def configure(self, config: Config) -> None:
        self._config = config
        self._outlines = {
            name: np.pad(corners, [(0, 0), (0, 1)])
            for name, corners in parse_zones(config.zones).items()
        }
        if config.watch_frames:
            self._transforms.follow()

    def publish(self, frame: Frame) -> None:
        """Send `frame`, unless it is blind: empty messages would then read as an empty room."""
        self.separation_fault = None
        if frame.blind:
            return
        shared = _Shared(frame, self._headings)
        for publisher, build in self._publishers:
            if publisher.get_subscription_count() and (message := build(shared)) is not None:
                publisher.publish(message)

    def _separation(self, shared: _Shared) -> Float32 | None:
        frame, config = shared.frame, self._config
        points = list(np.reshape(config.watch_points, (-1, 3)))
        for name in config.watch_frames:
            pose = self._transforms.lookup(frame.frame_id, name.lstrip("/"), frame.stamp_ns)
            if pose is None:
                self.separation_fault = (
                    f"TF has no current pose of {name!r} in {frame.frame_id!r}: publish it, or "
                    "correct watch_frames"
                )
            else:
                points.append(pose[:3, 3])
        if not frame.people and not (config.count_unrecognised and len(frame.unrecognised)):
            return Float32(data=math.inf)
        if self.separation_fault:
            return None
        if not points:
            # No fault of the node's: a recorder of all topics listens here too.
            if not self._said_unwatched:
                logger.warning("separation is withheld until watch_points or watch_frames is set")
            self._said_unwatched = True
            return None
        return Float32(data=float(frame.separation(np.array(points), config.count_unrecognised)))

    def _obstacles(self, shared: _Shared) -> PointCloud2:
        margin, horizon = self._config.obstacle_margin, self._config.obstacle_horizon
        points = [obstacle_points(person, margin, horizon) for person in shared.frame.people]
        return messages.labelled_cloud(shared.header, shared.frame.people, points)

    def _ellipsoids(self, shared: _Shared) -> PointCloud2:
        return messages.ellipsoid_cloud(shared.header, shared.frame.people)

    def _people(self, shared: _Shared) -> String:
        return String(data=json.dumps(shared.frame.to_dict()))

    def _poses(self, shared: _Shared) -> PoseArray:
        return PoseArray(header=shared.header, poses=[messages.pose(p) for p in shared.poses])

    def _detections(self, shared: _Shared) -> Any:
        placed = zip(shared.frame.people, shared.poses, strict=True)
        found = [bodies.detection(shared.header, person, pose) for person, pose in placed]
        return bodies.Detection3DArray(header=shared.header, detections=found)

    def _frames(self, shared: _Shared) -> Any:
        if not (self._config.publish_tf and shared.frame.people):
            return None
        placed = zip(shared.frame.people, shared.poses, strict=True)
        links = [link for each in placed for link in bodies.body_frames(shared.header, *each)]
        return TFMessage(transforms=links)

    def _marker_changes(self, shared: _Shared) -> MarkerArray:
        return self._markers.update(shared.header, shared.frame, self._outlines)

    def _people_points(self, shared: _Shared) -> PointCloud2:
        people = shared.frame.people
        return messages.labelled_cloud(shared.header, people, [each.points for each in people])
