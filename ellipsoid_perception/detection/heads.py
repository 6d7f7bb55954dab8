"""Finding people by their shape: a free-standing head on shoulders on a trunk."""

import math
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.detection.clusters import Clusters

ADULT_STATURE = 1.75  # m; the body lengths below are this person's, and scale with stature
_HEAD_RADIUS, _HEAD_DEPTH = 0.16, 0.18  # m; the cylinder below a peak that holds a head
_BODY_RADIUS = 0.4
_SAME_HEAD = 0.3  # m; two cameras that are not in step show one head this far apart
_LEAST_SCORE = 0.05
# A camera at over twice the range of another may smear one head this many metres from its place.
_MUCH_NEARER, _SMEARED = 2.0, 0.38
_SHARP_RANGE = 3.0  # m at which a head's score counts for half
_HIGHEST_BED, _LYING_AREA = 1.2, 0.25  # m to the top of someone lying, and m² seen of them
_UP = np.array([0.0, 0.0, 1.0])

# Each measure of the points around a peak, and the four values between which it goes from
# ruling a person out to agreeing with one, and back. Areas are of the voxels that were seen (m²);
# a width is that of an even spread with the same variance (m).
_ANY = 1e6
_MEASURES = {
    "head area": (0.015, 0.035, _ANY, 2 * _ANY),
    "head's lesser width": (0.03, 0.065, _ANY, 2 * _ANY),
    "points beside the head, for each on it": (-2, -1, 0.2, 0.55),
    "points above the head, for each on it": (-2, -1, 0.1, 0.4),
    "shoulder area": (0.06, 0.12, _ANY, 2 * _ANY),
    "shoulder width": (0.17, 0.26, 0.68, 0.8),
    "shoulder width, over the head's": (1.0, 1.5, _ANY, 2 * _ANY),
    "shoulders' offset from the head": (-2, -1, 0.2, 0.3),
    "trunk area": (0.04, 0.13, _ANY, 2 * _ANY),
    "trunk width": (0.17, 0.26, 0.75, 0.9),
    "points on shoulders and trunk, for each on the head": (1.9, 3.0, _ANY, 2 * _ANY),
    "thinnest slice of the body, over the mean": (0.05, 0.3, _ANY, 2 * _ANY),
    "points around the body, for each on it": (-2, -1, 0.4, 1.2),
}
_RAMPS = np.array(list(_MEASURES.values()), np.float64)
_OF_THE_HEAD = 4  # the measures before the shoulders'
_SLICES = 8  # of 10 cm in an adult, from the chin down


@dataclass(frozen=True, eq=False)
class Head:
    """The `crown` (3,) of a possible head, on a body `stature` long up the unit vector `axis`.

    `score` says how like a person the shape is, from 0 to 1.
    """

    crown: Floats
    axis: Floats
    stature: float
    score: float
    upright: bool


def find_heads(
    points: Floats, sources: Ints, origins: Floats, clusters: Clusters, config: Config
) -> list[Head]:
    """The heads of upright people among `points` (N, 3), with z up from the floor; best first.

    `sources` (N,) indexes the cameras' `origins`. Of two views of a head, the nearer is sharper.
    """
    tops = points[clusters.peaks, 2]
    peaks = clusters.peaks[(tops >= config.min_height) & (tops <= config.max_height)]
    crowns, scores = _score_peaks(points, peaks, config.voxel_size**2)
    heads: list[Head] = []
    likely = np.flatnonzero(scores >= _LEAST_SCORE)
    ranges = np.linalg.norm(crowns[likely] - origins[sources[peaks[likely]]], axis=1)
    ranks = scores[likely] / (_SHARP_RANGE + np.fmax(ranges, 0))  # a NaN origin counts as near
    for k in np.argsort(-ranks, kind="stable"):
        crown, score = crowns[likely[k]], float(scores[likely[k]])
        sharper = crowns[likely[_MUCH_NEARER * ranges < ranges[k]]]
        crown = next((other for other in sharper if math.dist(other, crown) < _SMEARED), crown)
        if all(math.dist(crown[:2], head.crown[:2]) > _SAME_HEAD for head in heads):
            heads.append(Head(crown, _UP, float(crown[2]), score, upright=True))
    return heads


def find_lying_heads(points: Floats, clusters: Clusters, config: Config) -> list[Head]:
    """The head of each low cluster that, stood on one end, has the shape of a person."""
    voxel_area = config.voxel_size**2
    sizes = np.bincount(clusters.labels + 1, minlength=clusters.count + 1)[1:]
    labels, highest = np.unique(clusters.labels[clusters.peaks], return_index=True)
    low = points[clusters.peaks[highest], 2] < _HIGHEST_BED
    heads = []
    for label in labels[low & (sizes[labels] * voxel_area > _LYING_AREA)]:
        body = points[clusters.labels == label]
        axis = long_axis(body)
        length = float(np.ptp(body @ axis))
        if abs(axis[2]) > 0.4 or not config.min_height <= length <= config.max_height:
            continue
        side = np.cross(_UP, axis) / np.hypot(axis[0], axis[1])
        ends = []
        for end in (axis, -axis):
            turn = np.array([side, np.cross(end, side), end])
            feet = np.array([0.0, 0.0, (body @ end).min()])
            stood = (body @ turn.T - feet).astype(np.float32)
            peak = np.array([stood[:, 2].argmax()], np.int32)
            crowns, scores = _score_peaks(stood, peak, voxel_area)
            crown = (crowns[0] + feet) @ turn
            ends.append(Head(crown, end, length, float(scores[0]), upright=False))
        heads.append(max(ends, key=lambda head: head.score))
    return heads


def long_axis(points: Floats) -> Floats:
    """The unit vector along which `points` (N, 3) spread most."""
    centred = points - points.mean(axis=0, dtype=np.float64)
    return np.linalg.eigh(centred.T @ centred)[1][:, 2]


@kernel
def _score_peaks(points: Floats, peaks: Ints, voxel_area: float) -> tuple[Floats, Floats]:
    """The crown (S, 3) near each peak, and the product of its `_MEASURES`' verdicts (S,)."""
    crowns, scores = np.empty((len(peaks), 3)), np.empty(len(peaks))
    values = np.empty(len(_RAMPS))
    columns, near = points.T.copy(), np.empty((len(points), 3), np.float32)
    inside = np.zeros(len(points) // 8 + 1, np.uint64)
    for s in range(len(peaks)):
        peak = points[peaks[s]]
        crowns[s, 0], crowns[s, 1], crowns[s, 2] = peak[0], peak[1], peak[2]
        count = _gather(columns, peak, 0.5, 0.35, inside, near)
        for _ in range(3):
            _centre_crown(near[:count], peak[2], crowns[s])
        _measure(near[:count], crowns[s], voxel_area, values)
        scores[s] = _verdict(values[:_OF_THE_HEAD])
        if scores[s] >= _LEAST_SCORE:  # most peaks fail here, and the body is far more points
            count = _gather(columns, peak, 0.7, 1.2, inside, near)
            _measure(near[:count], crowns[s], voxel_area, values)
            scores[s] = _verdict(values)
    return crowns, scores


@kernel
def _gather(
    columns: Floats, peak: Floats, reach: float, drop: float, inside: Ints, near: Floats
) -> int:
    """Copy to `near` the points of `columns` (3, N) in a box about `peak`. Returns how many.

    `inside` gets a byte for each point, so that the test vectorises and eight are skipped at once.
    """
    flags, side = inside.view(np.bool_), np.float32(reach)
    x, y, low, high = (
        peak[0],
        peak[1],
        np.float32(peak[2] - drop),
        np.float32(peak[2] + 0.3),
    )
    for i in range(columns.shape[1]):
        level = (low < columns[2, i]) & (columns[2, i] < high)
        flags[i] = level & (abs(columns[0, i] - x) < side) & (abs(columns[1, i] - y) < side)
    count = 0
    for word in range(len(inside)):
        if inside[word]:
            for i in range(8 * word, 8 * word + 8):
                if flags[i]:
                    for axis in range(3):
                        near[count, axis] = columns[axis, i]
                    count += 1
    return count


@inner_kernel
def _verdict(values: Floats) -> float:
    """The product of the verdicts on the first so many `_MEASURES`."""
    score = 1.0
    for m in range(len(values)):
        rising = (values[m] - _RAMPS[m, 0]) / (_RAMPS[m, 1] - _RAMPS[m, 0])
        falling = (_RAMPS[m, 3] - values[m]) / (_RAMPS[m, 3] - _RAMPS[m, 2])
        score *= max(min(rising, falling, 1.0), 0.0)
    return score


@inner_kernel
def _centre_crown(points: Floats, peak: float, crown: Floats) -> None:
    """Move `crown` over the middle of its head, at the height of the third highest point."""
    x, y, count = 0.0, 0.0, 0
    first = second = third = peak - _HEAD_DEPTH
    for i in range(len(points)):
        dx, dy, z = points[i, 0] - crown[0], points[i, 1] - crown[1], points[i, 2]
        if dx * dx + dy * dy < _HEAD_RADIUS**2 and crown[2] - _HEAD_DEPTH < z <= peak:
            x, y, count = x + dx, y + dy, count + 1
            third = max(third, min(second, z))
            first, second = max(first, z), max(second, min(first, z))
    if count >= 3:
        crown[0], crown[1], crown[2] = crown[0] + x / count, crown[1] + y / count, third


@inner_kernel
def _add(sums: Floats, row: int, x: float, y: float) -> None:
    for column, term in enumerate((1.0, x, y, x * x, x * y, y * y)):
        sums[row, column] += term


@inner_kernel
def _widths(sums: Floats) -> tuple[float, float, float]:
    """From the sums of 1, x, y, x², xy and y²: the lesser and greater width, and the offset."""
    count = max(sums[0], 1.0)
    x, y = sums[1] / count, sums[2] / count
    xx, xy, yy = sums[3] / count - x * x, sums[4] / count - x * y, sums[5] / count - y * y
    mean, gap = (xx + yy) / 2, np.sqrt(((xx - yy) / 2) ** 2 + xy * xy)
    lesser, greater = np.sqrt(12 * max(mean - gap, 0.0)), np.sqrt(12 * max(mean + gap, 0.0))
    return lesser, greater, np.sqrt(x * x + y * y)


@kernel
def _measure(points: Floats, crown: Floats, voxel_area: float, out: Floats) -> None:
    scale = min(max(crown[2] / ADULT_STATURE, 0.7), 1.1)
    sums, slices = np.zeros((4, 6)), np.zeros(_SLICES)  # head, shoulders, trunk, all at eye level
    beside, above, around = 0, 0, 0
    for i in range(len(points)):
        x, y, drop = points[i, 0] - crown[0], points[i, 1] - crown[1], crown[2] - points[i, 2]
        radius, level = np.sqrt(x * x + y * y), drop / scale
        above += radius < _HEAD_RADIUS and drop < -0.06
        beside += _HEAD_RADIUS + 0.03 < radius < 0.3 and -0.1 < drop < 0.11
        around += _BODY_RADIUS * scale < radius < 0.6 and 0.3 < level < 0.9
        in_body = radius < _BODY_RADIUS * scale
        if in_body and 0.1 < level < 0.1 + 0.1 * _SLICES:
            slices[min(int(level * 10) - 1, _SLICES - 1)] += 1
        if radius < _HEAD_RADIUS and -0.06 < drop < _HEAD_DEPTH * np.sqrt(scale):
            _add(sums, 0, x, y)
        elif in_body and 0.3 < level < 0.9:
            _add(sums, 1 if level < 0.55 else 2, x, y)
        if radius < 1.5 * _HEAD_RADIUS and 0 < drop < 0.15:
            _add(sums, 3, x, y)
    head, body = max(sums[0, 0], 1.0), max(sums[1, 0] + sums[2, 0], 1.0)
    _, shoulder_width, offset = _widths(sums[1])
    values = (
        head * voxel_area,
        _widths(sums[0])[0],
        beside / head,
        above / head,
        sums[1, 0] * voxel_area / scale**2,
        shoulder_width / scale,
        shoulder_width / (_widths(sums[3])[1] + 1e-9),
        offset,
        sums[2, 0] * voxel_area / scale**2,
        _widths(sums[2])[1] / scale,
        body / head,
        slices.min() / max(slices.sum() / _SLICES, 1.0),
        around / body,
    )
    for column, value in enumerate(values):
        out[column] = value
