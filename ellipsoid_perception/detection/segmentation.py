"""Assigns each point to the nearest expected body."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import Vector, dot, get, minus
from ellipsoid_perception.detection.clusters import Clusters
from ellipsoid_perception.scene.room import Voxels

_CORE = 0.13  # m around a gate within which every point is the person's
_MIN_TOUCH = 3  # points in the core that tie a cluster to a person
_SIZEABLE_AREA = 0.05  # m²; about a forearm
_MAX_STRAY = 0.12  # a cluster with more of its points out of everyone's reach is not a person's


@dataclass(frozen=True, eq=False)
class BodyGate:
    """Where a person is expected: capsules from `roots` to `tips` (K, 3) with `radii` (K,).

    A cluster that touches them is taken whole, if it lies within `reach` of them.
    """

    roots: Floats
    tips: Floats
    radii: Floats
    reach: float


@dataclass(frozen=True, eq=False)
class Segment:
    """The `indices` of one gate's points, and its `attachment` to something else.

    That is how many points of their clusters were cut off just outside the core, for each one kept.
    """

    indices: Ints
    attachment: float


def segment_points(points: Floats, clusters: Clusters, gates: Sequence[BodyGate]) -> list[Segment]:
    """Each gate's segment of `points` (N, 3).

    A point goes to the nearest gate, so people who touch are kept apart. From a cluster that
    runs on into a wall or a table, only the core is taken.
    """
    gaps = np.full(len(points), np.inf, np.float32)
    owners = np.full(len(points), -1, np.int32)
    for index, gate in enumerate(gates):
        _assign(points, gate.roots, gate.tips, gate.radii, gate.reach, index, gaps, owners)
    attachments = _settle(clusters.labels, clusters.count, gaps, owners, len(gates)).tolist()
    return [Segment(np.flatnonzero(owners == i), cut) for i, cut in enumerate(attachments)]


def find_unrecognised(voxels: Voxels, clusters: Clusters, owned: Mask, config: Config) -> Mask:
    """Background-subtracted points of which a sizeable patch is nobody's."""
    spare = ~owned & (clusters.labels >= 0) & voxels.subtracted.take(voxels.sources)
    sizes = np.bincount(clusters.labels[spare], minlength=clusters.count + 1)
    return spare & (sizes * config.voxel_size**2 >= _SIZEABLE_AREA).take(clusters.labels)


@kernel
def _assign(
    points: Floats,
    roots: Floats,
    tips: Floats,
    radii: Floats,
    reach: float,
    index: int,
    gaps: Floats,
    owners: Ints,
) -> None:
    low_x = low_y = np.inf
    high_x = high_y = -np.inf
    for k in range(len(radii)):
        margin = reach + radii[k]
        low_x = min(low_x, roots[k, 0] - margin, tips[k, 0] - margin)
        low_y = min(low_y, roots[k, 1] - margin, tips[k, 1] - margin)
        high_x = max(high_x, roots[k, 0] + margin, tips[k, 0] + margin)
        high_y = max(high_y, roots[k, 1] + margin, tips[k, 1] + margin)
    near, count = np.empty(len(points), np.uint32), 0
    for i in range(len(points)):
        near[count] = i
        inside = (low_x < points[i, 0]) & (points[i, 0] < high_x)
        count += inside & (low_y < points[i, 1]) & (points[i, 1] < high_y) & (gaps[i] > 0)
    columns, least = np.empty((3, count), np.float32), np.full(count, reach, np.float32)
    for n in range(count):
        for axis in range(3):
            columns[axis, n] = points[near[n], axis]
    for k in range(len(radii)):
        _lower_to_capsule(columns, get(roots, k), get(tips, k), radii[k], least)
    for n in range(count):
        if least[n] < min(gaps[near[n]], np.float32(reach)):
            gaps[near[n]], owners[near[n]] = least[n], index


@kernel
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
def _settle(labels: Ints, clusters: int, gaps: Floats, owners: Ints, gates: int) -> Floats:
    """Disown the points that are not their nearest gate's after all."""
    sizes, strays = np.zeros(clusters), np.zeros(clusters)
    touches = np.zeros((clusters, gates), np.int32)
    for i in range(len(labels)):
        if labels[i] >= 0:
            sizes[labels[i]] += 1
            strays[labels[i]] += owners[i] < 0
            if gaps[i] < _CORE:
                touches[labels[i], owners[i]] += 1
    owned, attached = np.ones(gates), np.zeros(gates)
    for i in range(len(labels)):
        label, owner = labels[i], owners[i]
        if owner < 0:
            continue
        touching = label >= 0 and touches[label, owner] >= _MIN_TOUCH
        if gaps[i] < (_CORE if label >= 0 else 0.0) or (
            touching and strays[label] <= _MAX_STRAY * sizes[label]
        ):
            owned[owner] += 1
        else:
            owners[i] = -1
            attached[owner] += touching and gaps[i] < 3 * _CORE
    for owner in range(gates):
        attached[owner] /= owned[owner]
    return attached
