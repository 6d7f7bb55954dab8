"""The tracks: which detection is whose, their lifetimes and their ids. Times are in seconds."""

import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ellipsoid_perception.body.fit import draw_sample, head_below
from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.detection.clusters import Clusters
from ellipsoid_perception.detection.detector import Detections
from ellipsoid_perception.detection.heads import Head
from ellipsoid_perception.detection.segmentation import Segment, segment_points
from ellipsoid_perception.events.posture import measure_extent
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.association import assign_heads, reidentify
from ellipsoid_perception.tracking.observation import Observation
from ellipsoid_perception.tracking.track import RECENT_POSE, SAME_BODY, Track, column_gate

COAST_TIME = 0.5  # s for which an unseen person is still reported
_KEEP_TIME = 5.0  # s for which their id waits for them
_KEEP_TIME_RESTING = 60.0  # someone who sat or lay is probably hidden, not gone
_DOUBLE_GAP, _DOUBLE_HEIGHT = 0.48, 0.16  # m between two crowns that may be one person's
_PROMISING = 0.4  # confidence from which someone first seen lying is looked at in every frame
_NEW_HEAD = 0.2  # score from which a head starts a track
_OWN_CROWN = 0.22  # m from a head's expected centre, within which a peak is its crown
_MIN_AREA = 0.06  # m² that must be seen of a person


@dataclass(frozen=True, eq=False)
class Association:
    """The `continued` tracks, each with its head if it has one, and the `unmatched` heads."""

    continued: dict[Track, Head | None]
    unmatched: list[Head]

    def segment(self, voxels: Voxels, clusters: Clusters, time: float) -> list[Segment]:
        """The points of each continued track, then of each unmatched head."""
        subtracted = bool(voxels.subtracted.all())
        gates = [t.body_gate(h, time, subtracted=subtracted) for t, h in self.continued.items()]
        gates += [column_gate(head, subtracted=subtracted) for head in self.unmatched]
        return segment_points(voxels.points, clusters, gates)


@dataclass(frozen=True, eq=False)
class Confirmed:
    """The `tracks` to report, the ids of those who have just `fallen`, and their `owned` voxels."""

    tracks: list[Track]
    fallen: list[int]
    owned: Mask


class TrackManager:
    """Keeps the tracks, and gives out ids that are never used twice."""

    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self._ids = count(1)

    @property
    def has_tentative_lying(self) -> bool:
        """Whether something that lies may be a person, and is not yet known to be."""
        lying = [track.confidence for track in self.tracks if track.posture == "lying"]
        return any(odds.value > _PROMISING and not odds.established for odds in lying)

    def expire(self, time: float, period: float) -> None:
        """Drop the tracks that have been unseen too long. `period` is infinite at a first frame."""
        self.tracks = [track for track in self.tracks if _is_kept(track, time, period)]

    def associate(
        self, detections: Detections, voxels: Voxels, time: float, period: float, config: Config
    ) -> Association:
        """Give each head to a track, or let it start one."""
        continued, unmatched = self._match(detections.heads, time, period)
        unmatched = _without_doubles(unmatched, [h for h in continued.values() if h], voxels)
        return Association(continued, unmatched[: max(config.max_people - len(continued), 0)])

    def fit(
        self,
        association: Association,
        segments: list[Segment],
        voxels: Voxels,
        time: float,
        period: float,
        config: Config,
    ) -> dict[Track, Segment]:
        """Fit a body to each segment. Returns the tracks, old and new, that were observed."""
        observed, remaining = {}, iter(segments)
        for (track, head), segment in zip(association.continued.items(), remaining, strict=False):
            observation = _observe(voxels, segment, head, track.expected_head(time), config)
            if observation and track.is_cropped(observation, time, voxels.in_view):
                observation = replace(observation, head=None, cropped=True)
            if observation and not track.is_scrap(observation):
                track.update(observation, time, period, config)
                observed[track] = segment
        for head, segment in zip(association.unmatched, remaining, strict=True):
            if observation := _observe(voxels, segment, head, head.crown, config):
                self.tracks.append(Track(observation, head, time, period, config))
                observed[self.tracks[-1]] = segment
        return observed

    def confirm(
        self, observed: dict[Track, Segment], voxels: Voxels, time: float, config: Config
    ) -> Confirmed:
        """Give ids to the tracks that are confident enough, and choose those to report."""
        sure = [track for track in observed if track.confidence.value >= config.min_confidence]
        owned = np.zeros(len(voxels.points), bool)
        for track in sure:
            track.id = track.id or self._id_for(track, sure, time)
            owned[observed[track].indices] = True
        believed = [t for t in self.tracks if t.id and t.confidence.value >= config.min_confidence]
        believed = [track for track in believed if time - track.seen < COAST_TIME]
        believed.sort(key=lambda track: track.id)
        return Confirmed(believed, [track.id for track in sure if track.fell], owned)

    def _id_for(self, newcomer: Track, sure: list[Track], time: float) -> int:
        """A new id, unless a track that lost its hold on this person has one to hand on."""
        lost = [track for track in self.tracks if track.id and track not in sure]
        if earlier := reidentify(newcomer, lost, time):
            self.tracks.remove(earlier)
            return earlier.id
        return next(self._ids)

    def _match(
        self, heads: list[Head], time: float, period: float
    ) -> tuple[dict[Track, Head | None], list[Head]]:
        """The tracks that go on, with their head or without one, and the heads that are new."""
        heads = _without_hands(heads, self.tracks, time)
        matches = assign_heads(self.tracks, [head for head in heads if head.upright], time)
        known: dict[Track, Head | None] = dict(matches)
        for track in self.tracks:
            if track not in matches:
                lying = next((h for h in heads if not h.upright and track.lies_under(h)), None)
                if lying or _goes_on_headless(track, matches, time, period):
                    known[track] = lying
        # An elbow, a knee or a foot can pass for a head, on a body that already has an owner.
        unmatched = [
            head
            for head in heads
            if head.score >= _NEW_HEAD
            and head not in matches.values()
            and not any(track.holds(head, time) for track in known)
        ]
        return known, unmatched


def _is_kept(track: Track, time: float, period: float) -> bool:
    if not track.id:
        return time - track.seen <= max(COAST_TIME, period) + 1e-6
    return time - track.seen <= (_KEEP_TIME_RESTING if track.is_resting else _KEEP_TIME)


def _without_hands(heads: list[Head], tracks: list[Track], time: float) -> list[Head]:
    """A raised hand has its owner's head and shoulders below it, and so scores as a head."""
    expected = [track.expected_head(time).tolist() for track in tracks if track.id]

    def is_expected(head: Head) -> bool:
        crown = head.crown.tolist()
        return any(math.dist(centre, crown) <= _OWN_CROWN for centre in expected)

    return [h for h in heads if is_expected(h) or not any(t.raises(h, time) for t in tracks)]


def _goes_on_headless(track: Track, matches: dict[Track, Head], time: float, period: float) -> bool:
    """Whether a track that found no head may still take the points where it is expected."""
    unseen = time - track.seen
    if not track.id or (unseen > RECENT_POSE and not track.confidence.established):
        return False
    if track.posture == "standing" and unseen > max(COAST_TIME, period) + 1e-6:
        return False
    expected = track.expected_head(time)
    room = SAME_BODY if unseen <= RECENT_POSE else 2 * SAME_BODY
    return all(math.dist(expected, head.crown) > room for head in matches.values())


def _without_doubles(unmatched: list[Head], taken: list[Head], voxels: Voxels) -> list[Head]:
    """Cameras that disagree show one person's front and back as two, each to one camera only."""

    def cameras(head: Head) -> set[int]:
        near = np.abs(voxels.points - head.crown).max(axis=1) < _DOUBLE_HEIGHT
        return set(voxels.sources[near].tolist())

    kept: list[Head] = []
    for head in unmatched:
        twins = (
            other
            for other in taken + kept
            if math.dist(head.crown[:2], other.crown[:2]) < _DOUBLE_GAP
            and abs(head.crown[2] - other.crown[2]) < _DOUBLE_HEIGHT
        )
        if not any(cameras(head).isdisjoint(cameras(twin)) for twin in twins):
            kept.append(head)
    return kept


def _observe(
    voxels: Voxels, segment: Segment, head: Head | None, expected_head: Floats, config: Config
) -> Observation | None:
    """What is seen of one person; None if it is too little."""
    if len(segment.indices) * config.voxel_size**2 < _MIN_AREA:
        return None
    points, sources = (
        voxels.points.take(segment.indices, axis=0),
        voxels.sources.take(segment.indices),
    )
    centre = expected_head if head is None else head_below(head.crown, head.axis, head.stature)
    sample = draw_sample(points, sources, voxels.origins, centre, config.voxel_size)
    subtracted = 2 * int(np.count_nonzero(voxels.subtracted.take(sources))) > len(sources)
    return Observation(points, sample, measure_extent(points), head, subtracted, segment.attachment)
