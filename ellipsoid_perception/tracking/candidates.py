"""Who may have points in a frame: the tracks with what the network read of them, and newcomers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ellipsoid_perception.detection.detection import Detection
from ellipsoid_perception.detection.detector import PLAUSIBLE
from ellipsoid_perception.detection.segmentation import BodyGate, find_unexplained
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.association import group_detections, match
from ellipsoid_perception.tracking.classification import Status
from ellipsoid_perception.tracking.motion import FRESH_POSE
from ellipsoid_perception.tracking.schedule import Inferences
from ellipsoid_perception.tracking.sides import aligned
from ellipsoid_perception.tracking.track import CLEAR_SCORE, Track, pooled_score


@dataclass(frozen=True, eq=False)
class Candidate:
    """A `track`, or None for a newcomer, and the `gate` of their points.

    `score` is the network's, if it was asked. Someone who is `covered` is not to be fitted.
    """

    track: Track | None
    gate: BodyGate
    score: float | None
    detections: Sequence[Detection] = field(default_factory=list)
    covered: bool = False


def find_candidates(tracks: Sequence[Track], found: Inferences, voxels: Voxels) -> list[Candidate]:
    groups = group_detections(found.detections, tracks)
    matches = match(tracks, groups)
    candidates, doubted = [], {}
    for track in tracks:
        detections = aligned(matches.get(track, []), track.expected)
        score = pooled_score(detections) if detections else None
        if not detections and track in found.followed:  # nobody, or somebody else, was there
            score = min(pooled_score(found.followed[track]), PLAUSIBLE)
        if score is not None:
            track.take_score(score)
        candidate = _uncovered(track, detections, score)
        if track.status is Status.ESTABLISHED and not (candidate and track.recognised):
            doubted[track] = candidate, score
        elif candidate:
            candidates.append(candidate)
    for group in groups:
        best, is_new = group[0], any(detection.strength for detection in group)
        if is_new and not any(group is matched for matched in matches.values()):
            best = best.mirrored() if best.sidedness < 0 else best
            detections = aligned(group, best.joints)
            gate = BodyGate(best.joints, detections, best.score > 0)
            candidates.append(Candidate(None, gate, pooled_score(detections), detections))
    if doubted:
        people = [each.gate.joints for each in candidates if _is_person(each)]
        spare = voxels.points[find_unexplained(voxels, people)]
        for track, (candidate, score) in doubted.items():
            if (joints := track.under_cover(spare, voxels.size)) is not None:
                candidates.append(Candidate(track, BodyGate(joints, [], True), score, covered=True))
            elif candidate:
                candidates.append(candidate)
    return candidates


def _is_person(candidate: Candidate) -> bool:
    track = candidate.track
    return bool(track.status) if track else (candidate.score or 0.0) > CLEAR_SCORE


def _uncovered(track: Track, detections: list[Detection], score: float | None) -> Candidate | None:
    """A body is fitted from the network's joints, or else from its pose of a moment ago.

    That would let it settle on any thing, so it stops once the network has refused it.
    """
    fresh, confirmed = track.time - track.fitted <= FRESH_POSE, bool(track.status)
    refused = track.status is Status.ESTABLISHED and track.recognition < PLAUSIBLE
    if not (detections or (fresh and not refused)):
        return None
    joints = track.expected if fresh else detections[0].joints
    gate = BodyGate(joints, detections, confirmed, fresh and confirmed and track.height.upright)
    return Candidate(track, gate, score, detections)
