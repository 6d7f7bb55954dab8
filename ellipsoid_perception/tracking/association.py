"""Which detections are of one person, and which track that is."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ellipsoid_perception.core.anatomy import HEAD, MIRRORED_JOINTS, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import dot, get, minus, norm
from ellipsoid_perception.detection.detection import Detection
from ellipsoid_perception.tracking.track import Track

Group = list[Detection]
"""The detections of one person in one frame, the best first."""

_SAME_PERSON = 0.24  # m between two bodies; people who embrace are farther apart
_SAME_TRUNK = 0.17  # m between two trunks' middles or pelvises, at which one is in the other
_SHARED_POINTS = 0.5  # of the smaller of two detections of one sensor
_DOUBT = 0.35  # m that a detection costs if it is surely no person; it is matched within twice that
_TENTATIVE_COST = 0.15  # so that a person keeps their detections from a track that never was one
_NO_MATCH = 1e3


@kernel
def body_gap(joints: Floats, variances: Floats, others: Floats, other_variances: Floats) -> float:
    """How far apart two bodies are, in metres, by the joints that both know best.

    Left and right are taken either way round, and what their errors explain is taken off. Two
    heads that are surely in one place are one person's, however the rest was read.
    """
    least = math.inf
    for mirrored in range(2):
        total = weights = 0.0
        for joint in range(len(joints)):
            other = MIRRORED_JOINTS[joint] if mirrored else joint
            spread = variances[joint] + other_variances[other] + 0.03**2
            weight, miss = spread**-1.5, minus(get(joints, joint), get(others, other))
            total, weights = total + weight * (dot(miss, miss) - spread), weights + weight
        least = min(least, total / weights)
    doubt = 1.5 * math.sqrt(variances[HEAD] + other_variances[HEAD])
    heads = norm(minus(get(joints, HEAD), get(others, HEAD))) + doubt
    return min(math.sqrt(max(least, 0.0)), heads)


def group_detections(detections: Sequence[Detection], tracks: Sequence[Track] = ()) -> list[Group]:
    """Detections that are nearest to two of the known `tracks` stay apart, as in an embrace."""
    standing = [track for track in tracks if track.id and track.height.upright]
    groups: list[Group] = []
    for detection in sorted(detections, key=lambda each: -each.score):
        for group in groups:
            if any(_same_person(detection, other) for other in group) and (
                len({_nearest(each, standing) for each in (detection, *group)} - {None}) < 2
            ):
                group.append(detection)
                break
        else:
            groups.append([detection])
    return groups


def _nearest(detection: Detection, tracks: Sequence[Track]) -> Track | None:
    """The track whose head and trunk are the nearest, if they are near."""
    spine = [HEAD, NECK, PELVIS]
    read = detection.joints[spine]
    gaps = {t: np.linalg.norm(t.expected[spine] - read, axis=1).mean() for t in tracks}
    return min((t for t in tracks if gaps[t] < _SAME_PERSON), key=gaps.__getitem__, default=None)


def _same_person(a: Detection, b: Detection) -> bool:
    if math.dist(a.anchor, b.anchor) > 1.5:
        return False
    if a.source == b.source:
        shared = len(np.intersect1d(a.own, b.own, assume_unique=True))
        if shared > _SHARED_POINTS * min(len(a.own), len(b.own)):
            return True
    return body_gap(a.joints, a.variances, b.joints, b.variances) < _SAME_PERSON


def match(tracks: Sequence[Track], groups: Sequence[Group]) -> dict[Track, Group]:
    """The assignment, within each track's gate, that moves the bodies least."""
    if not tracks or not groups:
        return {}
    costs = np.full((len(tracks), len(groups)), _NO_MATCH)
    for row, track in enumerate(tracks):
        for column, (best, *_) in enumerate(groups):
            gate = track.gate if best.score > 0 else min(track.gate, 2 * _DOUBT)
            if math.dist(track.expected[PELVIS], best.joints[PELVIS]) < gate + 1.0:
                gap = body_gap(track.expected, track.body.errors**2, best.joints, best.variances)
                if gap < gate:
                    doubt = _DOUBT / (1 + math.exp(min(best.score, 20.0)))
                    costs[row, column] = gap + doubt + _TENTATIVE_COST * (not track.id)
    # Leaving a track and a group unmatched costs the width of its gate, so that one good
    # pair is not given up for two poor ones. A tentative track does not outbid a person.
    narrowest = min((track.gate for track in tracks if track.id), default=math.inf)
    widths = [[track.gate if track.id else min(track.gate, narrowest)] for track in tracks]
    unmatched = np.where(np.eye(len(tracks), dtype=bool), np.add(widths, 2 * _DOUBT), _NO_MATCH)
    pairs = zip(
        *linear_sum_assignment(np.hstack([costs, unmatched])),
        strict=True,
    )
    return {tracks[row]: groups[column] for row, column in pairs if column < len(groups)}


def coincide(track: Track, other: Track) -> bool:
    """Whether two tracks have come to follow the same body."""
    a, b = track.body, other.body
    if math.dist(a.joints[PELVIS].tolist(), b.joints[PELVIS].tolist()) > 1.0:
        return False
    neck, pelvis = a.joints[NECK] - b.joints[NECK], a.joints[PELVIS] - b.joints[PELVIS]
    return (
        min(math.hypot(*(neck + pelvis).tolist()) / 2, math.hypot(*pelvis.tolist())) < _SAME_TRUNK
        or body_gap(a.joints, a.errors**2, b.joints, b.errors**2) < _SAME_PERSON * 0.7
    )
