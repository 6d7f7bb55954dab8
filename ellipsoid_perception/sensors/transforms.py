"""The TF tree without ROS: static links, and a short history of the moving ones."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose, rotation_from_quaternion
from ellipsoid_perception.sensors.decoding import frame_name, stamp_ns

# As in tf2.
_HISTORY_NS = 10 * 10**9
# Bounds the history of a link whose stamps hardly advance.
_MAX_SAMPLES = 10_000
# A moving link keeps its nearest pose this long beyond its history: 10 cm at walking pace.
_HOLD_NS = 10**8


class Transforms(Protocol):
    """Where sensor poses come from: a `TransformTree` offline, tf2 in a node."""

    def lookup(self, target: str, source: str, stamp_ns: int) -> Floats | None:
        """`target_from_source` (4, 4) at the stamp (0 for the latest), or None if unknown."""

    def parents(self) -> Mapping[str, str]:
        """The parent of every frame that has one."""


@dataclass
class _Link:
    """Poses of a frame in `parent`, each x y z qx qy qz qw, in the order of their stamps."""

    parent: str
    stamps: list[int] = field(default_factory=list)
    poses: list[tuple[float, ...]] = field(default_factory=list)
    moves: bool = False
    latest: Floats | None = None  # The last pose as a matrix, once it has been asked for.

    def add(self, stamp: int, pose: tuple[float, ...]) -> None:
        if self.poses and pose != self.poses[-1]:
            self.moves, self.latest = True, None
        # A stamp that goes back, as when a bag loops, voids what came after it.
        start = bisect_left(self.stamps, stamp)
        self.stamps[start:], self.poses[start:] = [stamp], [pose]
        old = max(bisect_left(self.stamps, stamp - _HISTORY_NS) - 1, start - _MAX_SAMPLES, 0)
        del self.stamps[:old], self.poses[:old]

    def at(self, stamp: int) -> Floats | None:
        if not self.moves or stamp == 0:
            if self.latest is None:
                self.latest = _matrix(np.array(self.poses[-1]))
            return self.latest
        if not self.stamps[0] - _HOLD_NS <= stamp <= self.stamps[-1] + _HOLD_NS:
            return None
        after = min(bisect_left(self.stamps, stamp), len(self.stamps) - 1)
        before = max(after - 1, 0)
        first, second = np.array(self.poses[before]), np.array(self.poses[after])
        share = (stamp - self.stamps[before]) / max(self.stamps[after] - self.stamps[before], 1)
        if first[3:] @ second[3:] < 0:
            second[3:] *= -1
        # Between samples 20° apart, a normalised blend is within 0.02° of the great circle.
        return _matrix(first + min(max(share, 0), 1) * (second - first))


class TransformTree:
    """Collects `tf2_msgs/TFMessage`s and answers as `Transforms`."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, msg: Any, static: bool) -> None:
        """Take in a message of /tf_static or /tf. As in tf2, invalid transforms are ignored."""
        for stamped in msg.transforms:
            child, parent = stamped.child_frame_id.lstrip("/"), frame_name(stamped.header)
            t, q = stamped.transform.translation, stamped.transform.rotation
            pose = (t.x, t.y, t.z, q.x, q.y, q.z, q.w)
            if child == parent or not 0.5 < math.hypot(*pose[3:]) < 2:
                continue
            if not math.isfinite(sum(pose)):
                continue
            if static or child not in self._links or self._links[child].parent != parent:
                self._links[child] = _Link(parent)
            self._links[child].add(stamp_ns(stamped.header), pose)

    def parents(self) -> Mapping[str, str]:
        return {child: link.parent for child, link in self._links.items()}

    def lookup(self, target: str, source: str, stamp_ns: int) -> Floats | None:
        parents = self.parents()
        up, down = ancestry(source, parents), ancestry(target, parents)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            return None
        from_source = self._chain(up[: up.index(common)], stamp_ns)
        from_target = self._chain(down[: down.index(common)], stamp_ns)
        if from_source is None or from_target is None:
            return None
        return from_source if common == target else np.linalg.solve(from_target, from_source)

    def _chain(self, frames: list[str], stamp: int) -> Floats | None:
        """The pose of the first of `frames` in the parent of the last."""
        pose: Floats = np.eye(4)
        for frame in frames:
            step = self._links[frame].at(stamp)
            if step is None:
                return None
            pose = step @ pose
        return pose


def ancestry(frame: str, parents: Mapping[str, str]) -> list[str]:
    """`frame`, its parent and so on to the root of its tree. A loop ends the list."""
    frames = [frame]
    while (parent := parents.get(frames[-1])) and parent not in frames:
        frames.append(parent)
    return frames


def _matrix(pose: Floats) -> Floats:
    return make_pose(rotation_from_quaternion(pose[3:]), pose[:3])
