"""The TF tree without ROS: static links, and a short history of the others.

It answers as tf2 does, with two exceptions. A link lasts a moment beyond its newest sample, where
tf2 refuses. And it notices by itself when its clock has gone back, where tf2 must be cleared.
"""

import logging
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose, rotation_from_quaternion
from ellipsoid_perception.sensors.decoding import frame_name, stamp_ns

logger = logging.getLogger(__name__)

_HISTORY_NS = 10 * 10**9  # as in tf2
_MAX_SAMPLES = 10_000  # bounds the history of a link whose stamps hardly advance
# A moving link is extrapolated this far beyond its history: at 2 m/s², it is then 2 cm off.
_REACH_NS = 10**8
# A link that has never moved lasts for this many of its periods, of at most a second each.
_PERIODS_HELD, _MAX_PERIOD_NS = 2.5, 10**9
# Samples that lie this far behind the newest, and advance so many times in a row, are not late:
# their clock has gone back. Two suffice where they are older than the whole history.
_REWIND_NS, _REWIND_SAMPLES = 10**9, 10


class Transforms(Protocol):
    """Where sensor poses come from: a bag's `TransformTree`, or a node's."""

    @property
    def namespace(self) -> str:
        """That of the TF topics which come first in this tree; empty for `/tf`."""

    @property
    def fault(self) -> str | None:
        """Why TF cannot be read at all, and the remedy."""

    def for_topic(self, topic: str) -> "Transforms":
        """The tree that places the sensor of `topic`."""

    def lookup(self, target: str, source: str, stamp_ns: int) -> Floats | None:
        """`target_from_source` (4, 4) at the stamp (0 for the latest), or None if unknown."""

    def known_until(self, target: str, source: str) -> float | None:
        """The newest stamp that all moving links between two frames have reached.

        It is infinite if none of the links has ever moved, and None if there is no way.
        """

    def parents(self) -> Mapping[str, str]:
        """The parent of every frame that has one."""


class _Sample(NamedTuple):
    parent: str
    pose: tuple[float, ...]  # x y z qx qy qz qw


class _Link:
    """The samples of one frame, in the order of their stamps. A static link has one."""

    def __init__(self, static: bool) -> None:
        self.static = static
        self.moves = False
        self.former_parent: str | None = None
        self.stamps: list[int] = []
        self._samples: list[_Sample] = []
        self._behind: list[tuple[int, _Sample]] = []
        self._latest: Floats | None = None  # the newest pose as a matrix, once it is asked for

    @property
    def parent(self) -> str:
        return self._samples[-1].parent

    def add(self, stamp: int, sample: _Sample) -> None:
        if self._samples and sample != self._samples[-1]:
            self.moves, self._latest = True, None
        lateness = self.stamps[-1] - stamp if self.stamps else 0
        if lateness <= _REWIND_NS or (self._behind and stamp <= self._behind[-1][0]):
            self._behind = []
        if lateness > _REWIND_NS:
            self._behind.append((stamp, sample))
        if len(self._behind) >= (2 if lateness > _HISTORY_NS else _REWIND_SAMPLES):
            self.stamps = [stamp for stamp, _ in self._behind]
            self._samples = [sample for _, sample in self._behind]
            self._behind, self._latest = [], None
        elif lateness <= _HISTORY_NS:
            self._insert(stamp, sample)

    def at(self, stamp: int) -> tuple[str, Floats] | None:
        """The parent and `parent_from_child` (4, 4) at a stamp, unless that is out of reach."""
        stamps = self.stamps
        if not self.static and stamp != 0:
            reach = _REACH_NS if self.moves else max(_REACH_NS, _PERIODS_HELD * self._period())
            if not stamps[0] - reach <= stamp <= stamps[-1] + reach:
                return None
        if not self.moves or stamp == 0:
            if self._latest is None:
                self._latest = _matrix(np.array(self._samples[-1].pose))
            return self.parent, self._latest
        # Beyond an end, the speed is taken over as long a time as it is carried on for.
        if stamp >= stamps[-1]:
            near, far = len(stamps) - 1, max(bisect_right(stamps, 2 * stamps[-1] - stamp) - 1, 0)
        elif stamp < stamps[0]:
            near, far = 0, min(bisect_left(stamps, 2 * stamps[0] - stamp), len(stamps) - 1)
        else:
            far = bisect_right(stamps, stamp)
            near = far - 1
        first, second = self._samples[near], self._samples[far]
        if near == far or first.parent != second.parent:
            return first.parent, _matrix(np.array(first.pose))
        share = max((stamp - stamps[near]) / (stamps[far] - stamps[near]), -1.0)
        return first.parent, _matrix(_blend(first.pose, second.pose, share))

    def _insert(self, stamp: int, sample: _Sample) -> None:
        place = slice(bisect_left(self.stamps, stamp), bisect_right(self.stamps, stamp))
        self.stamps[place], self._samples[place] = [stamp], [sample]
        expired = bisect_left(self.stamps, self.stamps[-1] - _HISTORY_NS) - 1
        old = max(expired, len(self.stamps) - _MAX_SAMPLES, 0)
        del self.stamps[:old], self._samples[:old]

    def _period(self) -> float:
        span = self.stamps[-1] - self.stamps[0]
        return min(span / max(len(self.stamps) - 1, 1), _MAX_PERIOD_NS)


class TransformTree:
    """Collects `tf2_msgs/TFMessage`s and answers as `Transforms`."""

    fault: str | None = None

    def __init__(self, namespace: str = "") -> None:
        self.namespace = namespace
        self._links: dict[str, _Link] = {}
        self._by_namespace = {namespace: self._links}
        self._said: set[str] = set()

    def add(self, msg: Any, static: bool, namespace: str = "") -> None:
        """Take in a message of `namespace`/tf_static or /tf. Invalid transforms are ignored."""
        links = self._by_namespace.setdefault(namespace.strip("/"), {})
        for stamped in msg.transforms:
            child, parent = stamped.child_frame_id.lstrip("/"), frame_name(stamped.header)
            t, q = stamped.transform.translation, stamped.transform.rotation
            pose = (t.x, t.y, t.z, q.x, q.y, q.z, q.w)
            if not (child and parent) or child == parent:
                continue
            if not (0.5 < math.hypot(*pose[3:]) < 2 and math.isfinite(sum(pose))):
                continue
            known = links.get(child)
            link = links[child] = _Link(static) if not known or static or known.static else known
            if known:
                link.former_parent = known.former_parent if known.parent == parent else known.parent
            link.add(stamp_ns(stamped.header), _Sample(parent, pose))

    def for_topic(self, topic: str) -> "TransformTree":
        """The links of the namespaces that hold `topic`, the innermost first, and then the rest.

        Of the rest, one that names a frame of those again is another robot's, and is left out.
        """
        if len(self._by_namespace) == 1:
            return self
        path = topic.lstrip("/")
        own = [name for name in self._by_namespace if not name or path.startswith(f"{name}/")]
        tree = TransformTree(max(own, key=len))
        tree._said = self._said
        for name in sorted(own, key=len):
            tree._links.update(self._by_namespace[name])
        borrowed: dict[str, str] = {}
        for name in sorted(self._by_namespace.keys() - own):
            links = self._by_namespace[name]
            if tree._links.keys().isdisjoint(links):
                tree._links.update(links)
                borrowed |= dict.fromkeys(links, name)
            elif not tree.namespace and (twice := sorted(borrowed.keys() & links)):
                self._warn_once(
                    topic,
                    f"/{borrowed[twice[0]]}/tf and /{name}/tf both place {twice[0]!r}, and "
                    f"{topic!r} is in neither namespace: using the first. To choose, list the "
                    "camera in a calibration file",
                )
        return tree

    def parents(self) -> Mapping[str, str]:
        return {child: link.parent for child, link in self._links.items()}

    def lookup(self, target: str, source: str, stamp_ns: int) -> Floats | None:
        above_target = dict(self._ascend(target, stamp_ns))
        for frame, from_source in self._ascend(source, stamp_ns):
            if frame == target:
                return from_source
            if frame in above_target:
                return np.linalg.solve(above_target[frame], from_source)
        return None

    def known_until(self, target: str, source: str) -> float | None:
        parents = self.parents()
        up, down = ancestry(source, parents), ancestry(target, parents)
        if set(up).isdisjoint(down):
            return None
        links = (self._links[frame] for frame in {*up} ^ {*down})
        return min((link.stamps[-1] for link in links if link.moves), default=math.inf)

    def _ascend(self, frame: str, stamp: int) -> Iterator[tuple[str, Floats]]:
        """`frame` and each one above it at the stamp, with the pose of `frame` in it."""
        pose: Floats = np.eye(4)
        passed = set()
        while frame not in passed:
            yield frame, pose
            passed.add(frame)
            link = self._links.get(frame)
            if link is None:
                return
            if link.former_parent:
                self._warn_once(
                    frame,
                    f"TF gives {frame!r} two parents, {link.former_parent!r} and {link.parent!r}, "
                    "and only the later one counts: publish one of them. To place a camera, give "
                    "a parent to the root of its driver's frames",
                )
            if (step := link.at(stamp)) is None:
                return
            frame, pose = step[0], step[1] @ pose

    def _warn_once(self, subject: str, message: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            logger.warning("%s", message)


def ancestry(frame: str, parents: Mapping[str, str]) -> list[str]:
    """`frame`, its parent and so on to the root of its tree. A loop ends the list."""
    frames = [frame]
    while (parent := parents.get(frames[-1])) and parent not in frames:
        frames.append(parent)
    return frames


def _blend(first: tuple[float, ...], second: tuple[float, ...], share: float) -> Floats:
    """The pose that lies `share` of the way along a line and a great circle."""
    a, b = np.array(first), np.array(second)
    p, q = a[3:] / math.hypot(*first[3:]), b[3:] / math.hypot(*second[3:])
    cosine = float(p @ q)
    arc = math.acos(min(abs(cosine), 1.0)) or 1e-9
    turn = math.sin((1 - share) * arc) * p + math.sin(share * arc) * math.copysign(1, cosine) * q
    return np.concatenate([a[:3] + share * (b[:3] - a[:3]), turn])


def _matrix(pose: Floats) -> Floats:
    return make_pose(rotation_from_quaternion(pose[3:]), pose[:3])
