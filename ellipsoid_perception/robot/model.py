"""The whole robot: its links' distance fields, and distances to them at a pose."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.core.vectors import Vector, dot, get, minus, norm, plus
from ellipsoid_perception.robot.description import Link, RobotError, read_attachment
from ellipsoid_perception.robot.fields import BORDER, Field, link_field
from ellipsoid_perception.sensors.transforms import ancestry
from ellipsoid_perception.sensors.voxels import downsample

_OUTLINE_SPACING, _OUTLINE_POINTS = 0.03, 2500  # m between the points that draw it; their limit
_SWEEP_STEP = 0.03  # m between the places at which a moving link is tried
_MAX_SWEEP = 0.3  # m; a link that seems to move farther within the latency has jumped


class _Packed(NamedTuple):
    """All parts' fields, end to end. A `spheres` row is a centre and a radius that hold a part."""

    surface: Floats
    first_sample: Ints
    nearest: Ints
    first_cell: Ints
    shapes: Ints
    corners: Floats
    cells: Floats
    spheres: Floats


class RobotModel:
    """A robot's parts: one for each link that has a shape, and one for each attachment.

    `parts` names each one's link. No part gets farther than `reach` metres from the first one's
    origin, unless a joint floats. The links `needed` to place them come each after its parent, and
    `tips` are the last of those.
    """

    def __init__(self, links: Mapping[str, Link], parts: Sequence[tuple[str, Field]]) -> None:
        if not parts:
            raise RobotError(
                "the robot has no shapes: give its links <collision> or <visual> elements"
            )
        self.links, self._parts = links, list(parts)
        self.parts = [name for name, _ in parts]
        fields = [field for _, field in parts]
        self.packed = _Packed(
            np.concatenate([field.surface for field in fields]),
            np.cumsum([0, *(len(field.surface) for field in fields)]),
            np.concatenate([field.nearest.ravel() for field in fields]),
            np.cumsum([0, *(field.nearest.size for field in fields)]),
            np.array([field.nearest.shape for field in fields]),
            np.array([field.corner for field in fields]),
            np.array([field.cell for field in fields]),
            np.array([_sphere(field.surface) for field in fields]),
        )
        area = sum(len(field.surface) * field.cell**2 for field in fields)
        spacing = max(_OUTLINE_SPACING, math.sqrt(area / _OUTLINE_POINTS))
        self.outlines = [downsample(field.surface, spacing) for field in fields]
        self.reach = self._reach()
        parents = {name: link.joint.parent for name, link in links.items() if link.joint}
        needed = {above for name in self.parts for above in ancestry(name, parents)}
        self.needed = [name for name in links if name in needed]
        self.tips = sorted(needed - {parents.get(name) for name in needed})

    @classmethod
    def from_links(cls, links: Mapping[str, Link]) -> "RobotModel":
        shaped = [link for link in links.values() if link.visuals or link.collisions]
        return cls(links, [(k.name, link_field(k.visuals, k.collisions)) for k in shaped])

    def carrying(self, attachments: Sequence[str]) -> "RobotModel":
        """This robot with the shapes of the setting `robot_attachments`."""
        shapes = [read_attachment(text, self.links) for text in attachments]
        more = [(link, link_field([], [shape])) for link, shape in shapes]
        return RobotModel(self.links, self._parts + more) if more else self

    def _reach(self) -> float:
        chains: dict[str, dict[str, float]] = {}  # the length of each joint down to a link
        for name, link in self.links.items():
            chains[name] = {}
            if joint := link.joint:
                length = float(np.linalg.norm(joint.origin[:3, 3])) + joint.travel
                chains[name] = chains[joint.parent] | {name: length}
        base = chains[self.parts[0]]
        return max(
            sum(length for _, length in chains[name].items() ^ base.items())
            + float(np.linalg.norm(sphere[:3]) + sphere[3])
            for name, sphere in zip(self.parts, self.packed.spheres, strict=True)
        )


@dataclass(frozen=True, eq=False)
class PosedRobot:
    """A robot whose parts are at `poses` (P, 4, 4), and were at `before` one frame ago.

    The poses may be early or late by `lag` times that frame's period.
    """

    model: RobotModel
    poses: Floats
    before: Floats
    lag: float

    def seen_from(self, frame_from_world: Floats, before: Floats) -> "PosedRobot":
        """The robot in a frame that may itself have moved since it was at `before` (4, 4)."""
        return PosedRobot(self.model, frame_from_world @ self.poses, before @ self.before, self.lag)

    def distances(self, points: Floats, limit: float) -> Floats:
        """From `points` (N, 3) to wherever the robot may be within the lag, up to `limit`."""
        points = np.require(points, np.float32, ["C", "W"])
        return _swept(self.model.packed, self.poses, self.before, self.lag, points, limit)

    def nearest(self, points: Floats) -> tuple[float, int, str, Floats]:
        """The least distance to any of `points` (N, 3), its point's index, link and place (3,)."""
        points = np.require(points, np.float32, ["C", "W"])
        distance, index, part, sample = _closest_pair(self.model.packed, self.poses, points)
        pose = self.poses[part]
        place = pose[:3, :3] @ self.model.packed.surface[sample] + pose[:3, 3]
        return distance, index, self.model.parts[part], place

    def outline(self) -> Floats:
        """Points (N, 3) a few centimetres apart on the whole surface."""
        placed = zip(self.poses.astype(np.float32), self.model.outlines, strict=True)
        return np.concatenate([points @ pose[:3, :3].T + pose[:3, 3] for pose, points in placed])


def _sphere(points: Floats) -> list[float]:
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return [*centre.tolist(), float(np.linalg.norm(points - centre, axis=1).max())]


@inner_kernel
def _into(poses: Floats, part: int, point: Vector) -> Vector:
    """`point` in the frame of a part."""
    x, y, z = minus(point, (poses[part, 0, 3], poses[part, 1, 3], poses[part, 2, 3]))
    return (
        poses[part, 0, 0] * x + poses[part, 1, 0] * y + poses[part, 2, 0] * z,
        poses[part, 0, 1] * x + poses[part, 1, 1] * y + poses[part, 2, 1] * z,
        poses[part, 0, 2] * x + poses[part, 1, 2] * y + poses[part, 2, 2] * z,
    )


@inner_kernel
def _out_of(poses: Floats, part: int, point: Vector) -> Vector:
    pose = poses[part]
    x, y, z = dot(get(pose, 0), point), dot(get(pose, 1), point), dot(get(pose, 2), point)
    return x + pose[0, 3], y + pose[1, 3], z + pose[2, 3]


@inner_kernel
def _look_up(robot: _Packed, part: int, point: Vector) -> tuple[float, int]:
    """The distance of a point in a part's frame, and its sample. Beyond the grid it errs high."""
    cell, per_metre = 0, 1 / robot.cells[part]
    for axis in range(3):
        size = robot.shapes[part, axis]
        along = (point[axis] - robot.corners[part, axis]) * per_metre
        cell = cell * size + int(min(max(along, 0.0), size - 1.0))
    index = robot.nearest[robot.first_cell[part] + cell]
    if index < 0:
        return 0.0, robot.first_sample[part] + ~index
    sample = robot.first_sample[part] + index
    return norm(minus(point, get(robot.surface, sample))), sample


@inner_kernel
def _at_least(robot: _Packed, part: int, point: Vector) -> float:
    """A lower bound of the distance, from the box that holds the part."""
    square = 0.0
    for axis in range(3):
        low = robot.corners[part, axis] + BORDER
        high = low + robot.shapes[part, axis] * robot.cells[part] - 2 * BORDER
        square += max(low - point[axis], point[axis] - high, 0.0) ** 2
    return np.sqrt(square)


@kernel
def _swept(
    robot: _Packed, poses: Floats, before: Floats, lag: float, points: Floats, limit: float
) -> Floats:
    distances = np.full(len(points), limit, np.float32)
    hub, span = _out_of(poses, 0, get(robot.spheres, 0)), 0.0
    for part in range(len(poses)):
        centre = _out_of(poses, part, get(robot.spheres, part))
        span = max(span, norm(minus(centre, hub)) + robot.spheres[part, 3] + limit + _MAX_SWEEP)
    near, count = np.empty(len(points), np.int32), 0
    for i in range(len(points)):
        offset, near[count] = minus(get(points, i), hub), i
        count += dot(offset, offset) < span * span
    for part in range(len(poses)):
        centre = _out_of(poses, part, get(robot.spheres, part))
        radius = robot.spheres[part, 3] + limit + _MAX_SWEEP
        for i in near[:count]:
            offset = minus(get(points, i), centre)
            if dot(offset, offset) > radius * radius:
                continue
            point = _into(poses, part, get(points, i))
            motion = minus(point, _into(before, part, get(points, i)))
            sweep = min(lag * norm(motion), _MAX_SWEEP)
            if _at_least(robot, part, point) - sweep >= distances[i]:
                continue
            steps = int(sweep / _SWEEP_STEP + 0.9)
            stride = sweep / (steps * norm(motion)) if steps else 0.0
            for step in range(-steps, steps + 1):
                distance = _look_up(robot, part, plus(point, step * stride, motion))[0]
                distances[i] = min(distances[i], distance)
    return distances


@kernel
def _closest_pair(robot: _Packed, poses: Floats, points: Floats) -> tuple[float, int, int, int]:
    """The grids propose a pair for each part. Searching each side in turn then makes it exact."""
    best = (np.inf, 0, 0, 0)
    for part in range(len(poses)):
        least, index, sample = np.inf, -1, 0
        for i in range(len(points)):
            point = _into(poses, part, get(points, i))
            if _at_least(robot, part, point) < min(least, best[0]):
                distance, found = _look_up(robot, part, point)
                if distance < least:
                    least, index, sample = distance, i, found
        for _ in range(2 if index >= 0 and least > BORDER else 0):
            point = _into(poses, part, get(points, index))
            first, last = robot.first_sample[part], robot.first_sample[part + 1]
            sample = _nearest_row(robot.surface, first, last, point)[1]
            place = _out_of(poses, part, get(robot.surface, sample))
            least, index = _nearest_row(points, 0, len(points), place)
        if least < best[0]:
            best = (least, index, part, sample)
    return best


@inner_kernel
def _nearest_row(rows: Floats, first: int, last: int, point: Vector) -> tuple[float, int]:
    least, found = np.inf, first
    for row in range(first, last):
        offset = minus(get(rows, row), point)
        if dot(offset, offset) < least:
            least, found = dot(offset, offset), row
    return np.sqrt(least), found
