"""A short history of `sensor_msgs/JointState`, for where TF does not place the links."""

import math
from bisect import bisect_left
from collections import deque
from typing import Any

from ellipsoid_perception.robot.description import Joint
from ellipsoid_perception.sensors.decoding import stamp_ns

_SAMPLES = 2000  # of each joint: two seconds of the fastest drivers
_REACH_NS = 10**8  # beyond its newest sample a position is stale, as that of a moving link in TF is
_LONGEST_GAP_NS = 10**9  # between two samples, across which a position is interpolated
_REWIND_NS = 10**9  # a sample this far behind the newest is not late: its clock has gone back


class JointStates:
    """Several publishers may each give some of the joints."""

    def __init__(self) -> None:
        self._samples: dict[str, deque[tuple[int, float]]] = {}

    def add(self, msg: Any) -> None:
        """Take in a message. Positions that are late or not finite are ignored."""
        stamp = stamp_ns(msg.header)
        for name, position in zip(msg.name, msg.position, strict=False):
            samples = self._samples.setdefault(name, deque(maxlen=_SAMPLES))
            if samples and stamp < samples[-1][0] - _REWIND_NS:
                samples.clear()
            if math.isfinite(position) and not (samples and stamp <= samples[-1][0]):
                samples.append((stamp, float(position)))

    def known_until(self, joint: Joint) -> int | None:
        """The stamp of its newest sample."""
        samples = self._samples.get(joint.mimic[0] if joint.mimic else joint.name)
        return samples[-1][0] if samples else None

    def position(self, joint: Joint, stamp: int) -> float | None:
        """Its position at a stamp (0 for the latest), or None if that is unknown or stale."""
        name, multiplier, offset = joint.mimic or (joint.name, 1.0, 0.0)
        samples = self._samples.get(name)
        if not samples or joint.kind in ("floating", "planar"):
            return None
        stamp = stamp or samples[-1][0]
        if not samples[0][0] - _REACH_NS <= stamp <= samples[-1][0] + _REACH_NS:
            return None
        after = bisect_left(samples, (stamp,))
        if after in (0, len(samples)):
            return multiplier * samples[min(after, len(samples) - 1)][1] + offset
        (start, first), (end, second) = samples[after - 1], samples[after]
        if end - start > _LONGEST_GAP_NS and stamp != end:
            return None
        change = second - first
        change = math.remainder(change, math.tau) if joint.kind == "continuous" else change
        return multiplier * (first + change * (stamp - start) / (end - start)) + offset
