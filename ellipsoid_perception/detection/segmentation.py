"""Sharing the voxels out among the people who may own them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.anatomy import (
    ANKLES,
    ELBOWS,
    HEAD,
    HIPS,
    KNEES,
    NECK,
    PELVIS,
    SHOULDERS,
    WRISTS,
)
from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.core.vectors import Vector, dot, get, minus, plus
from ellipsoid_perception.detection.clusters import Clusters
from ellipsoid_perception.detection.detection import FIRST_SEGMENT, Detection
from ellipsoid_perception.scene.room import Voxels

_CORE = 0.1  # m around a body within which every point is the person's
# A connected cluster is a person's if it lies within so many metres of their body: where the room
# is in view too, and where it has been subtracted.
_NEAR_REACH, _FAR_REACH = 0.4, 0.75
_ON_A_BODY = 0.05  # m from its capsules
_MIN_TOUCH = 3  # points in the core that tie a cluster to a person
_MAX_STRAY = 0.12  # a cluster with more of its points out of everyone's reach is not a person's
_SIZEABLE_AREA = 0.05  # m²; about a forearm
# Metres added to a voxel's gap from a body: if it is labelled nobody's, someone else's or theirs,
# and if the body is doubted.
_NOT_THEIRS, _THEIRS, _DOUBTED = np.array([0.18, 0.3], np.float32), -0.25, 0.06
# A body as capsules: two joints, how far past the first one it reaches in bones, and its radius.
_CAPSULES = np.array(
    [
        (NECK, HEAD, 1.2, 0.09),
        (NECK, PELVIS, 1.0, 0.13),
        (*SHOULDERS, 1.0, 0.06),
        *((a, b, 1.0, 0.05) for a, b in zip(SHOULDERS, ELBOWS, strict=True)),
        *((a, b, 1.6, 0.04) for a, b in zip(ELBOWS, WRISTS, strict=True)),
        *((a, b, 1.0, 0.08) for a, b in zip(HIPS, KNEES, strict=True)),
        *((a, b, 1.1, 0.06) for a, b in zip(KNEES, ANKLES, strict=True)),
    ]
)


@dataclass(frozen=True, eq=False)
class BodyGate:
    """Where someone's `joints` are expected, their `detections`, and whether they are `confirmed`.

    Someone who has an id and stood there a moment ago is `standing`.
    """

    joints: Floats
    detections: Sequence[Detection]
    confirmed: bool
    standing: bool = False


def segment_points(voxels: Voxels, clusters: Clusters, gates: Sequence[BodyGate]) -> list[Ints]:
    """The indices of each gate's voxels.

    A voxel goes to the nearest body, with its label counting as distance, so people who touch are
    kept apart. From a cluster that runs on into a wall or a table, only the core is taken.
    """
    gaps = np.full(len(voxels.points), np.inf, np.float32)
    owners = np.full(len(voxels.points), -1, np.int32)
    reach = _FAR_REACH if voxels.subtracted.all() else _NEAR_REACH
    reached = [_gaps(voxels.points, gate.joints, reach) for gate in gates]
    held = _holders(len(gaps), gates, reached)
    for index, (gate, (near, own_gaps)) in enumerate(zip(gates, reached, strict=True)):
        if gate.detections:
            bias = np.zeros(len(gaps), np.float32)
            for detection in gate.detections:
                bias[detection.indices] = detection.labels[:, :FIRST_SEGMENT] @ _NOT_THEIRS
            for detection in gate.detections:
                holders = held.take(detection.own)
                bias[detection.own] = _THEIRS * ((holders < 0) | (holders == index))
            own_gaps += bias.take(near)
        _take_nearer(gaps, owners, near, own_gaps, _DOUBTED * (not gate.confirmed), index)
    _settle(clusters.labels, clusters.count, gaps, owners, len(gates))
    return [np.flatnonzero(owners == index) for index in range(len(gates))]


def _holders(count: int, gates: Sequence[BodyGate], reached: Sequence[tuple[Ints, Floats]]) -> Ints:
    """For each voxel, the standing body that it lies on, or -1. No label takes it from there."""
    gaps, holders = np.full(count, _ON_A_BODY, np.float32), np.full(count, -1, np.int32)
    if any(gate.detections for gate in gates) and sum(gate.standing for gate in gates) > 1:
        for index, gate in enumerate(gates):
            if gate.standing:
                _take_nearer(gaps, holders, *reached[index], 0.0, index)
    return holders


def find_unexplained(voxels: Voxels, bodies: Sequence[Floats], reach: float = 1.5 * _CORE) -> Mask:
    """The voxels that are out of `reach` of all the `bodies`, each given by its joints."""
    unexplained = np.ones(len(voxels.points), bool)
    for joints in bodies:
        unexplained[_gaps(voxels.points, joints, reach)[0]] = False
    return unexplained


def find_unrecognised(voxels: Voxels, clusters: Clusters, owned: Mask) -> Mask:
    """Background-subtracted points of which a sizeable patch is nobody's."""
    spare = ~owned & (clusters.labels >= 0) & voxels.subtracted.take(voxels.sources)
    sizes = np.bincount(clusters.labels[spare], minlength=clusters.count + 1)
    return spare & (sizes * voxels.size**2 >= _SIZEABLE_AREA).take(clusters.labels)


@kernel
def _gaps(points: Floats, joints: Floats, reach: float) -> tuple[Ints, Floats]:
    """The indices of the points within `reach` of a body's capsules, and their gaps."""
    low_x = low_y = np.inf
    high_x = high_y = -np.inf
    for joint in range(len(joints)):
        low_x, high_x = min(low_x, joints[joint, 0]), max(high_x, joints[joint, 0])
        low_y, high_y = min(low_y, joints[joint, 1]), max(high_y, joints[joint, 1])
    margin = reach + 0.2
    near, count = np.empty(len(points), np.int64), 0
    for i in range(len(points)):
        near[np.uintp(count)] = i
        inside = (low_x - margin < points[i, 0]) & (points[i, 0] < high_x + margin)
        count += inside & (low_y - margin < points[i, 1]) & (points[i, 1] < high_y + margin)
    columns, least = np.empty((3, count), np.float32), np.full(count, np.inf, np.float32)
    for n in range(count):
        for axis in range(3):
            columns[axis, n] = points[np.uintp(near[n]), axis]
    for k in range(len(_CAPSULES)):
        root, end = get(joints, int(_CAPSULES[k, 0])), get(joints, int(_CAPSULES[k, 1]))
        tip = plus(root, _CAPSULES[k, 2], minus(end, root))
        _lower_to_capsule(columns, root, tip, _CAPSULES[k, 3], least)
    kept = 0
    for n in range(count):
        gap = least[n]
        near[np.uintp(kept)], least[np.uintp(kept)] = near[n], gap
        kept += gap < reach
    return near[:kept], least[:kept]


@inner_kernel
def _lower_to_capsule(
    columns: Floats, root: Vector, tip: Vector, radius: float, least: Floats
) -> None:
    """Lower `least` (N,) to each gap of `columns` (3, N), in float32 so that it vectorises."""
    single, bone = np.float32, minus(tip, root)
    x0, y0, z0 = single(root[0]), single(root[1]), single(root[2])
    bx, by, bz = single(bone[0]), single(bone[1]), single(bone[2])
    per_square, thickness = single(1 / (dot(bone, bone) + 1e-12)), single(radius)
    for n in range(len(least)):
        x, y, z = columns[0, n] - x0, columns[1, n] - y0, columns[2, n] - z0
        along = min(max((x * bx + y * by + z * bz) * per_square, single(0)), single(1))
        x, y, z = x - along * bx, y - along * by, z - along * bz
        least[n] = min(least[n], np.sqrt(x * x + y * y + z * z) - thickness)


@kernel
def _take_nearer(
    gaps: Floats, owners: Ints, near: Ints, own_gaps: Floats, handicap: float, gate: int
) -> None:
    for n in range(len(near)):
        if own_gaps[n] + handicap < gaps[near[n]]:
            gaps[near[n]], owners[near[n]] = own_gaps[n] + handicap, gate


@kernel
def _settle(labels: Ints, clusters: int, gaps: Floats, owners: Ints, gates: int) -> None:
    """Disown the points that are not their nearest gate's after all."""
    sizes, strays = np.zeros(clusters), np.zeros(clusters)
    touches = np.zeros((clusters, gates), np.int32)
    for i in range(len(labels)):
        if labels[i] >= 0:
            sizes[labels[i]] += 1
            strays[labels[i]] += owners[i] < 0
            if gaps[i] < _CORE:
                touches[labels[i], owners[i]] += 1
    for i in range(len(labels)):
        label, owner = labels[i], owners[i]
        if owner >= 0 and gaps[i] >= (_CORE if label >= 0 else 0.0):
            touching = label >= 0 and touches[label, owner] >= _MIN_TOUCH
            if not (touching and strays[label] <= _MAX_STRAY * sizes[label]):
                owners[i] = -1
