"""Where the robot's links are at a stamp: by TF, or else by the joint states and the URDF."""

import math
from collections.abc import Mapping

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.robot.cell import RobotCell
from ellipsoid_perception.robot.description import Link, pose_from_xyz_rpy
from ellipsoid_perception.sensors.transforms import Transforms

# Poses that lag a cloud by more have stopped, or go by another clock: no wait would mend that.
_MAX_LAG_NS = 10**9


class LinkLocator:
    """Finds the poses that `PeopleTracker.update` takes as `links`.

    It also answers as the `Transforms` that it is given, with the robot's links added, so that
    joint states can place a camera which the robot carries.
    """

    def __init__(self, cell: RobotCell, transforms: Transforms) -> None:
        self._cell, self._transforms = cell, transforms

    def locate(self, world: str, stamp_ns: int) -> dict[str, Floats] | None:
        """`world_from_link` (4, 4) of each link that has a current pose; None without a robot."""
        if (model := self._cell.model) is None:
            return None
        poses: dict[str, Floats] = {}
        unplaced = False
        for name in model.needed:
            link = model.links[name]
            parent = poses.get(link.joint.parent) if link.joint else None
            if link.joint and parent is not None and link.joint.kind == "fixed":
                poses[name] = parent @ link.joint.origin
                continue
            pose = self._transforms.lookup(world, name, stamp_ns)
            unplaced |= pose is None and parent is not None
            if (
                pose := self._by_joint(link, parent, stamp_ns) if pose is None else pose
            ) is not None:
                poses[name] = pose
        self._cell.needs_joint_states = unplaced
        return poses

    def awaits(self, world: str, stamp_ns: int) -> bool:
        """Whether a link moves, and its poses have yet to reach the stamp."""
        model = self._cell.model
        untils = (self.known_until(world, name) for name in (model.tips if model else ()))
        return any(until is not None and 0 < stamp_ns - until <= _MAX_LAG_NS for until in untils)

    @property
    def namespace(self) -> str:
        return self._transforms.namespace

    @property
    def fault(self) -> str | None:
        return self._transforms.fault

    def for_topic(self, topic: str) -> "LinkLocator":
        return LinkLocator(self._cell, self._transforms.for_topic(topic))

    def lookup(self, target: str, source: str, stamp_ns: int) -> Floats | None:
        pose = self._transforms.lookup(target, source, stamp_ns)
        if pose is not None or (link := self._link(source, target)) is None:
            return pose
        parent = self.lookup(target, link.joint.parent, stamp_ns) if link.joint else None
        return self._by_joint(link, parent, stamp_ns)

    def known_until(self, target: str, source: str) -> float | None:
        until = self._transforms.known_until(target, source)
        if until is not None or (link := self._link(source, target)) is None:
            return until
        if link.joint is None:
            return math.inf if self._cell.config.robot_base_pose else None
        above = self.known_until(target, link.joint.parent)
        own = math.inf if link.joint.kind == "fixed" else self._cell.joints.known_until(link.joint)
        return None if above is None or own is None else min(above, own)

    def parents(self) -> Mapping[str, str]:
        return self._transforms.parents()

    def _link(self, name: str, world: str) -> Link | None:
        model = self._cell.model
        return model.links.get(name) if model and name != world else None

    def _by_joint(self, link: Link, parent: Floats | None, stamp_ns: int) -> Floats | None:
        if link.joint is None:
            base = self._cell.config.robot_base_pose
            return pose_from_xyz_rpy(base) if base else None
        fixed = link.joint.kind == "fixed"
        position = 0.0 if fixed else self._cell.joints.position(link.joint, stamp_ns)
        if parent is None or position is None:
            return None
        return np.asarray(parent @ link.joint.parent_from_child(position))
