"""What the tracker puts on /tf_static when asked: the calibration, and a frame on the floor."""

import logging
from collections import Counter
from collections.abc import Mapping

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.calibration.frames import root_links
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config, ConfigError
from ellipsoid_perception.pictures.survey import Survey, View
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.tf import TfListener, TFMessage, transform

logger = logging.getLogger(__name__)

# Each message holds every link, so a late listener needs only the last.
_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class StaticFrames:
    """Call `update` now and then: it publishes when there is something new to say."""

    def __init__(
        self, node: Node, config: Config, calibration: Calibration | None, transforms: TfListener
    ) -> None:
        if config.publish_calibration and calibration is None:
            raise ConfigError("publish_calibration is set without calibration_file: give the file")
        self._node, self._transforms = node, transforms
        self._calibration = calibration if config.publish_calibration else None
        self._floor_frame = config.floor_frame.lstrip("/")
        self._frames: dict[str, str] = {}  # of each sensor that has delivered
        self._links: dict[str, tuple[str, Floats]] = {}  # each child's parent, and its pose there
        self._said: set[str] = set()
        self._publisher = None
        if self._calibration or self._floor_frame:
            if TFMessage is None:
                raise ConfigError(
                    "publish_calibration and floor_frame need tf2_msgs: install it, or unset them"
                )
            self._publisher = node.create_publisher(TFMessage, "/tf_static", _QOS)

    def update(self, survey: Survey, views: Mapping[str, View]) -> None:
        if self._publisher is None:
            return
        links = self._camera_links(self._calibration, views) if self._calibration else {}
        if self._floor_frame and self._floor_frame != survey.frame_id:
            links[self._floor_frame] = survey.frame_id, np.linalg.inv(survey.floor_from_frame)
        if _plain(links) != _plain(self._links):
            self._links, now_ns = links, self._node.get_clock().now().nanoseconds
            stamped = [
                transform(messages.header(now_ns, parent), child, pose)
                for child, (parent, pose) in links.items()
            ]
            self._publisher.publish(TFMessage(transforms=stamped))

    def _camera_links(
        self, calibration: Calibration, views: Mapping[str, View]
    ) -> dict[str, tuple[str, Floats]]:
        """A camera is left out until it delivers, by when its driver has published its frames."""
        world, calibrated = calibration.world_frame, calibration.poses
        self._frames |= {name: cloud.frame_id for name, (cloud, _) in views.items()}
        uses, poses = Counter(self._frames.values()), {}
        for name, frame in self._frames.items():
            if name not in calibrated or frame == world:
                continue
            if frame and uses[frame] == 1:
                poses[frame] = calibrated[name]
            else:
                self._say(f"the pose of {name} is not published: give it a frame_id of its own")
        links = {}
        for frame, link in root_links(world, poses, self._transforms).items():
            if link.parent is None or (link.parent == world and link.root in self._links):
                links[link.root] = world, link.world_from_root
            else:
                self._say(
                    f"the pose of {frame!r} is not published, since TF has {link.root!r} below "
                    f"{link.parent!r} already: remove that link, or unset publish_calibration"
                )
        return links

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            logger.warning("%s", message)


def _plain(links: Mapping[str, tuple[str, Floats]]) -> dict[str, tuple[str, list[float]]]:
    return {child: (parent, pose.round(9).tolist()) for child, (parent, pose) in links.items()}
