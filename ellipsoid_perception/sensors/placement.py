"""Decides what each cloud's sensor is called and where its pose comes from."""

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.sensors.cloud import Cloud, CloudError
from ellipsoid_perception.sensors.transforms import Transforms, ancestry

logger = logging.getLogger(__name__)

# The frames of REP 105 that are fixed to the ground, z up. They stand in for a missing world.
FIXED_FRAMES = ("map", "odom")
_MAX_LISTED_FRAMES = 40
# TF that lags a cloud by more has stopped, or goes by another clock: no wait would mend that.
_MAX_LAG_NS = 10**9


@dataclass(frozen=True)
class Placement:
    """The tracker's name for a sensor, and its pose unless it is calibrated or needs none."""

    name: str
    world_from_sensor: Floats | None


class Placer:
    """Places the sensors of `topics` by the calibration, else by TF. A lone one needs neither."""

    def __init__(self, topics: Collection[str], transforms: Transforms) -> None:
        self.stand_in: str | None = None  # The frame that serves as world where TF lacks it.
        self._topics = topics
        self._transforms = transforms
        self._frames: dict[str, str] = {}
        self._first_name = ""
        self._placed_by_tf = False
        self._said: set[str] = set()

    def note(self, cloud: Cloud) -> None:
        """Learn the frame of a topic as soon as it delivers."""
        self._frames[cloud.topic] = cloud.frame_id
        self._first_name = self._first_name or cloud.frame_id or cloud.topic.lstrip("/")

    def name(self, topic: str, calibrated: Collection[str]) -> str:
        """The sensor's frame where that tells it apart, else its topic. Neither leads with `/`."""
        if self._is_alone(calibrated) and self._first_name:
            return self._first_name  # Under a new name it would be a second sensor, with no pose.
        frame = self._frames.get(topic)
        return frame if frame and self._sharing(frame, calibrated) == [topic] else topic.lstrip("/")

    def awaits_pose(self, cloud: Cloud, world: str, calibrated: Collection[str]) -> bool:
        """Whether `cloud` is a moving sensor's, and TF has yet to reach its stamp."""
        if self.name(cloud.topic, calibrated) in calibrated or cloud.frame_id in calibrated:
            return False
        tree = self._transforms.for_topic(cloud.topic)
        until = tree.known_until(self.stand_in or world, cloud.frame_id)
        return until is not None and 0 < cloud.stamp_ns - until <= _MAX_LAG_NS

    def place(self, cloud: Cloud, world: str, calibrated: Mapping[str, Floats]) -> Placement:
        """Place `cloud` in the frame `world`, given the calibration's poses, which may be none."""
        name, frame = self.name(cloud.topic, calibrated), cloud.frame_id
        if name in calibrated:
            return Placement(name, None)
        alone = self._is_alone(calibrated)
        if frame == world and frame not in calibrated:
            return Placement(name, None if alone else np.eye(4))
        pose = calibrated.get(frame)
        if pose is None:
            pose = self._from_tf(cloud, world, bool(calibrated))
        if pose is None and not (alone and not self._placed_by_tf):
            raise CloudError(self._why_unplaced(cloud, self.stand_in or world, calibrated))
        if len(sharing := self._sharing_pose(cloud, calibrated)) > 1:
            self._warn_once(
                f"{sharing} share the frame {frame!r} and so one pose: if they are different "
                "cameras, list each under its topic in a calibration file"
            )
        return Placement(name, pose)

    def _is_alone(self, calibrated: Collection[str]) -> bool:
        return len(self._topics) == 1 and not calibrated

    def _sharing(self, frame: str, calibrated: Collection[str]) -> list[str]:
        """The topics that are known by `frame` alone."""
        topics = (topic for topic, its_frame in self._frames.items() if its_frame == frame)
        return sorted(topic for topic in topics if topic.lstrip("/") not in calibrated)

    def _sharing_pose(self, cloud: Cloud, calibrated: Collection[str]) -> list[str]:
        """Those of `_sharing` that no TF tree of their own tells apart from `cloud`."""
        sharing = self._sharing(cloud.frame_id, calibrated)
        if cloud.frame_id in calibrated:
            return sharing
        own = self._transforms.for_topic(cloud.topic).namespace
        return [topic for topic in sharing if self._transforms.for_topic(topic).namespace == own]

    def _from_tf(self, cloud: Cloud, world: str, fixed_world: bool) -> Floats | None:
        if not cloud.frame_id:
            return None
        tree = self._transforms.for_topic(cloud.topic)
        pose = _sensor_pose(tree, world, cloud)
        if pose is not None:
            self.stand_in = None
        elif not fixed_world:
            if not self._placed_by_tf:
                self.stand_in = self._find_stand_in(cloud.frame_id, world, tree.parents())
            if self.stand_in:
                pose = _sensor_pose(tree, self.stand_in, cloud)
        self._placed_by_tf |= pose is not None
        return pose

    def _find_stand_in(self, frame: str, world: str, parents: Mapping[str, str]) -> str | None:
        """A fixed frame above `frame` or, to join several sensors, the root of their tree."""
        chain = ancestry(frame, parents)
        if chain[-1] == ancestry(world, parents)[-1]:
            self._placed_by_tf = True  # Only the pose at this stamp is missing.
            return None
        found = next((name for name in FIXED_FRAMES if name in chain), None)
        roots = {ancestry(other, parents)[-1] for other in self._frames.values()}
        if not found and len(self._topics) > 1 and len(roots) == 1 and roots & {*parents.values()}:
            found = chain[-1]
        if found:
            self._warn_once(
                f"TF does not lead to {world!r}, so people are given in {found!r}: "
                "set world_frame to choose the frame"
            )
        return found

    def _why_unplaced(self, cloud: Cloud, world: str, calibrated: Collection[str]) -> str:
        parents = self._transforms.for_topic(cloud.topic).parents()
        frame = cloud.frame_id
        if frame and ancestry(frame, parents)[-1] == ancestry(world, parents)[-1]:
            return (
                f"TF has no pose of {frame!r} in {world!r} at the cloud's stamp: check that TF "
                "is published throughout, by the same clock as the clouds"
            )
        if frame and (fault := self._transforms.fault):
            listed = sorted(calibrated) or "none"
            return f"no calibration places the frame {frame!r} (calibrated: {listed}), and {fault}"
        in_tf = sorted({*parents, *parents.values()})[:_MAX_LISTED_FRAMES]
        cause = (
            f"neither the calibration nor TF places the frame {frame!r} in {world!r}"
            if frame
            else "the cloud's frame_id is empty and the calibration does not list its topic"
        )
        return (
            f"{cause} (calibrated: {sorted(calibrated) or 'none'}; in TF: {in_tf or 'none'}): "
            "add the sensor to a calibration file, which `ellipsoid-perception calibrate` "
            "writes, or publish its transform"
        )

    def _warn_once(self, message: str) -> None:
        # Frames come from messages, so their number is not bounded.
        if message not in self._said and len(self._said) < _MAX_LISTED_FRAMES:
            self._said.add(message)
            logger.warning("%s", message)


def _sensor_pose(tree: Transforms, world: str, cloud: Cloud) -> Floats | None:
    """The pose at the cloud's stamp. A sensor that TF has never moved stays where it was.

    Should it move after its TF has stopped, its background gives that away.
    """
    pose = tree.lookup(world, cloud.frame_id, cloud.stamp_ns)
    if pose is None and tree.known_until(world, cloud.frame_id) == math.inf:
        return tree.lookup(world, cloud.frame_id, 0)
    return pose
