"""The search network: which places in a cloud are worth a closer look."""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.detection.network import shipped_network
from ellipsoid_perception.detection.views import SEARCH_LEVELS, SEARCH_STRIDE, VirtualCamera

_LEAST_PROBABILITY = 0.25  # of a cell, for it to vote
_SAME_CHEST = 0.22  # m between votes for one person
_LEAST_AREA = 0.025  # m² that must vote for a person, each cell weighed by its probability
_MARGIN, _MULTIPLE = 6, 16  # pixels around what is searched; what an image's sides must divide by
_MAX_TANGENT = 2.0
_MAX_PROPOSALS = 48


@dataclass(frozen=True, eq=False)
class Proposal:
    """Someone may be about `anchor` (3,), with their body along `axis` (3,).

    `strength` is the area in m² that voted for them.
    """

    anchor: Floats
    axis: Floats
    strength: float


def search(
    points: Floats, wanted: Floats, origin: Floats, axes: Floats, voxel_size: float
) -> list[Proposal]:
    """Search a camera's view of the voxels `points` (N, 3), around those `wanted` (M, 3)."""
    blank = VirtualCamera(origin, axes, 1.0, (0, 0), (0.0, 0.0), (0.0, 0.0))
    local = blank.local(points)
    targets = local if wanted is points else blank.local(wanted)
    votes = []
    for focal, near, far in SEARCH_LEVELS:
        if camera := _framing(blank, targets, focal, near, far):
            votes.append(_votes(camera, points, local, voxel_size))
    return _modes(np.concatenate(votes)) if votes else []


def _framing(
    blank: VirtualCamera, targets: Floats, focal: float, near: float, far: float
) -> VirtualCamera | None:
    """The smallest image of one level that holds the `targets`, if there are any at its depths."""
    x, y, z = targets.T
    seen = (near < z) & (z < far) & (np.maximum(np.abs(x), np.abs(y)) < _MAX_TANGENT * z)
    if np.count_nonzero(seen) < 20:
        return None
    scale = focal / z[seen]
    pixels = y[seen] * scale, x[seen] * scale
    spans = [(float(each.min()), float(each.max())) for each in pixels]
    rows, columns = (_MULTIPLE * int((b - a + 2 * _MARGIN) // _MULTIPLE + 1) for a, b in spans)
    centre = (rows - sum(spans[0])) / 2, (columns - sum(spans[1])) / 2
    return VirtualCamera(blank.origin, blank.axes, focal, (rows, columns), centre, (near, far))


def _votes(camera: VirtualCamera, points: Floats, local: Floats, voxel_size: float) -> Floats:
    """For each cell that may be a person's: its point, their chest, their axis, and its weight."""
    depth, sources = camera.draw(local, voxel_size)
    focal = np.full((1, 1, 1, 1), camera.focal, np.float32)
    cells = shipped_network("search").run(depth=depth[None, None], focal=focal)[0][0]
    sources = sources[SEARCH_STRIDE // 2 :: SEARCH_STRIDE, SEARCH_STRIDE // 2 :: SEARCH_STRIDE]
    probability = (1 + np.tanh(cells[0] / 2)) / 2
    voting = (sources >= 0) & (probability > _LEAST_PROBABILITY)
    places, steps = points[sources[voting]], cells[1:, voting].T
    area = (SEARCH_STRIDE * local[sources[voting], 2] / camera.focal) ** 2
    chests, axes = places + steps[:, :3] @ camera.axes, steps[:, 3:] @ camera.axes
    return np.column_stack([places, chests, axes, probability[voting] * area])


def _modes(votes: Floats) -> list[Proposal]:
    """Take the densest cluster of the votes for a chest, again and again."""
    stride = len(votes) // 1000 + 1
    votes = votes[::stride]
    chests, weights = votes[:, 3:6] - votes[:1, 3:6], votes[:, 9] * stride
    squares = (chests * chests).sum(axis=1)
    gaps = squares[:, None] + squares - 2 * chests @ chests.T
    near = (gaps < _SAME_CHEST**2).astype(np.float64)
    proposals: list[Proposal] = []
    while len(weights) and len(proposals) < _MAX_PROPOSALS:
        densities = near @ weights
        best = int(densities.argmax())
        if densities[best] < _LEAST_AREA:
            break
        mean = (near[best] * weights) @ votes / densities[best]
        proposals.append(Proposal(mean[:3], mean[6:9], float(densities[best])))
        weights = weights * (gaps[best] > (1.3 * _SAME_CHEST) ** 2)
    return proposals
