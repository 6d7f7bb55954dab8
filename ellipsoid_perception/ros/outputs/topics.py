"""The tracker's topics. A message is built only if someone listens to it."""

import json
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32, Header, String
from visualization_msgs.msg import MarkerArray

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config, parse_zones
from ellipsoid_perception.results import Frame
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.outputs import bodies, humans
from ellipsoid_perception.ros.outputs.collision_objects import CollisionObject, CollisionScene
from ellipsoid_perception.ros.outputs.markers import MarkerScene
from ellipsoid_perception.ros.outputs.obstacles import obstacle_points
from ellipsoid_perception.ros.outputs.separation import SeparationMonitor, least_separation
from ellipsoid_perception.ros.outputs.speed_scale import SpeedScaleOutput
from ellipsoid_perception.ros.tf import DYNAMIC_QOS, TfListener, TFMessage

logger = logging.getLogger(__name__)

# Reliable, which serves every subscriber, and deep enough that a brief stall loses no event.
_DEPTH = 10
# A frame takes a message for each person, and a removal that is lost leaves an obstacle for good.
_OBJECTS_DEPTH = 1024
_BODY_IDS = "humans/bodies/tracked"
# Kept for a subscriber that comes late, and so published even while there is none.
_EVENTS = "~/events"
_EVENTS_QOS = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def frame_prefix(node: Node, config: Config) -> str:
    """What the names of people's frames begin with: `left/` in the namespace `/left`."""
    if config.frame_prefix == "auto":
        return f"{node.get_namespace().strip('/')}/".lstrip("/")
    return config.frame_prefix.lstrip("/")


@dataclass(frozen=True)
class _Shared:
    """What several messages of one frame need, worked out when the first does."""

    frame: Frame
    headings: bodies.Headings
    find_watched: Callable[[Frame], Floats | None]

    @cached_property
    def header(self) -> Header:
        return messages.header(self.frame.stamp_ns, self.frame.frame_id)

    @cached_property
    def poses(self) -> list[Floats]:
        return self.headings.poses(self.frame)

    @cached_property
    def watched(self) -> Floats | None:
        return self.find_watched(self.frame)


class Outputs:
    """Publishes frames. `separation_fault` says why the last one gave no separation, if so."""

    def __init__(self, node: Node, config: Config, transforms: TfListener) -> None:
        self.separation_fault: str | None = None
        self._said_unwatched = False
        self._transforms = transforms
        self._prefix = frame_prefix(node, config)
        self._ids_topic = f"/{_BODY_IDS}" if config.ros4hri else _BODY_IDS
        self._markers, self._headings = MarkerScene(), bodies.Headings()
        self._objects = CollisionScene(self._prefix)
        self.speed_scale = SpeedScaleOutput(node)
        self.configure(config)
        # The quick ones go first, and those for the eye last.
        topics: list[tuple[str, Any, Any, Callable[[_Shared], Iterator[Any]]]] = [
            ("~/separation", Float32, _DEPTH, self._separation),
            ("~/separation_stamped", PointCloud2, _DEPTH, self._separation_stamped),
            (_EVENTS, String, _EVENTS_QOS, self._events),
            ("~/ellipsoids", PointCloud2, _DEPTH, self._ellipsoids),
            ("~/joints", PointCloud2, _DEPTH, self._joints),
            ("~/predictions", PointCloud2, _DEPTH, self._predictions),
            ("~/people", String, _DEPTH, self._people),
            ("~/obstacles", PointCloud2, _DEPTH, self._obstacles),
            ("~/collision_objects", CollisionObject, _OBJECTS_DEPTH, self._collision_objects),
            ("~/poses", PoseArray, _DEPTH, self._poses),
            ("~/detections", bodies.Detection3DArray, _DEPTH, self._detections),
            ("/tf", TFMessage, DYNAMIC_QOS, self._frames),
            (self._ids_topic, humans.IdsList, _DEPTH, self._body_ids),
            ("~/markers", MarkerArray, _DEPTH, self._marker_changes),
            ("~/people_points", PointCloud2, _DEPTH, self._people_points),
            ("~/robot_points", PointCloud2, _DEPTH, self._robot_points),
        ]
        self._publishers = {
            name: (node.create_publisher(kind, name, qos), build)
            for name, kind, qos, build in topics
            if kind is not None
        }

    def configure(self, config: Config) -> None:
        self._config = config
        self._separations = SeparationMonitor()  # A watched point that is moved has no speed.
        self._outlines = {
            name: np.pad(corners, [(0, 0), (0, 1)])
            for name, corners in parse_zones(config.zones).items()
        }
        if config.watch_frames:
            self._transforms.follow()

    def publish(self, frame: Frame) -> None:
        """Send `frame`, unless it is blind: empty messages would then read as an empty room."""
        self.separation_fault = None
        shared = _Shared(frame, self._headings, self._watched)
        self.speed_scale.publish(frame, lambda: shared.watched, self._config)
        if frame.blind:
            return
        for name, (publisher, build) in self._publishers.items():
            if name == _EVENTS or self._is_heard(name):
                for message in build(shared):
                    publisher.publish(message)

    def _is_heard(self, name: str) -> bool:
        return name in self._publishers and self._publishers[name][0].get_subscription_count() > 0

    def _watched(self, frame: Frame) -> Floats | None:
        """The points (N, 3) to measure from: none if nobody is there. None withholds separation."""
        if frame.robot_fault:
            return None
        config = self._config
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
        if not frame.everyone and not (config.count_unrecognised and len(frame.unrecognised)):
            return np.empty((0, 3))
        if self.separation_fault:
            return None
        if not points and frame.robot_surface is None:
            # No fault of the node's: a recorder of all topics listens here too.
            if not self._said_unwatched:
                logger.warning("separation is withheld until watch_points or watch_frames is set")
            self._said_unwatched = True
            return None
        return np.reshape(points, (-1, 3))

    def _separation(self, shared: _Shared) -> Iterator[Float32]:
        if (points := shared.watched) is not None:
            count = self._config.count_unrecognised
            yield Float32(data=least_separation(shared.frame, points, count))

    def _separation_stamped(self, shared: _Shared) -> Iterator[PointCloud2]:
        if (points := shared.watched) is not None:
            found = self._separations.update(shared.frame, points, self._config.count_unrecognised)
            yield messages.separation_cloud(shared.header, found)

    def _ellipsoids(self, shared: _Shared) -> Iterator[PointCloud2]:
        yield messages.ellipsoid_cloud(shared.header, shared.frame.people)

    def _joints(self, shared: _Shared) -> Iterator[PointCloud2]:
        yield messages.joint_cloud(shared.header, shared.frame.people)

    def _predictions(self, shared: _Shared) -> Iterator[PointCloud2]:
        times = messages.PREDICTION_TIMES
        ways = [[person.predict(time) for time in times] for person in shared.frame.everyone]
        yield messages.prediction_cloud(shared.header, ways)

    def _people(self, shared: _Shared) -> Iterator[String]:
        yield String(data=json.dumps(shared.frame.to_dict()))

    def _events(self, shared: _Shared) -> Iterator[String]:
        for event in shared.frame.events:
            yield String(data=json.dumps({"stamp_ns": shared.frame.stamp_ns, **event.to_dict()}))

    def _obstacles(self, shared: _Shared) -> Iterator[PointCloud2]:
        margin, horizon = self._config.obstacle_margin, self._config.obstacle_horizon
        points = [obstacle_points(person, margin, horizon) for person in shared.frame.everyone]
        yield messages.labelled_cloud(shared.header, shared.frame.everyone, points)

    def _collision_objects(self, shared: _Shared) -> Iterator[Any]:
        margin = self._config.obstacle_margin
        yield from self._objects.update(shared.header, shared.frame.everyone, margin)

    def _poses(self, shared: _Shared) -> Iterator[PoseArray]:
        yield PoseArray(header=shared.header, poses=[messages.pose(p) for p in shared.poses])

    def _detections(self, shared: _Shared) -> Iterator[Any]:
        placed = zip(shared.frame.people, shared.poses, strict=True)
        found = [bodies.detection(shared.header, person, pose) for person, pose in placed]
        yield bodies.Detection3DArray(header=shared.header, detections=found)

    def _frames(self, shared: _Shared) -> Iterator[Any]:
        if not (self._config.publish_tf and shared.frame.people):
            return
        # Somebody always listens to /tf. Who wants skeletons listens to their ids too.
        skeleton_frames = partial(humans.skeleton_frames, short=self._config.ros4hri)
        skeletons: list[Callable[..., Any]]
        skeletons = [skeleton_frames] if self._is_heard(self._ids_topic) else []
        for frames_of in (bodies.body_frames, *skeletons):
            links = []
            for person, pose in zip(shared.frame.people, shared.poses, strict=True):
                links += frames_of(shared.header, person, pose, self._prefix)
            yield TFMessage(transforms=links)

    def _body_ids(self, shared: _Shared) -> Iterator[Any]:
        short = self._config.ros4hri
        ids = [humans.body_id(person, self._prefix, short) for person in shared.frame.people]
        yield humans.IdsList(header=shared.header, ids=ids)

    def _marker_changes(self, shared: _Shared) -> Iterator[MarkerArray]:
        yield self._markers.update(shared.header, shared.frame, self._outlines)

    def _robot_points(self, shared: _Shared) -> Iterator[PointCloud2]:
        if (points := shared.frame.robot_surface) is not None:
            yield messages.point_cloud(shared.header, points)

    def _people_points(self, shared: _Shared) -> Iterator[PointCloud2]:
        people = shared.frame.people
        yield messages.labelled_cloud(shared.header, people, [each.points for each in people])
