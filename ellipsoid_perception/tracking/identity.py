"""Ids: a newcomer is given a new one, unless they are someone who was there before."""

import math
from collections.abc import Sequence

from ellipsoid_perception.core.anatomy import PELVIS
from ellipsoid_perception.tracking.existence import SANK_OUT_OF_SIGHT, Visibility
from ellipsoid_perception.tracking.track import CLEAR_SCORE, Track

EMERGING = 0.9  # m from where someone rests unseen, within which whoever appears is them
_COURSE_TIME = 5.0  # s for which the course of someone who walked out of sight is any guide
_SAME_PLACE, _SAME_STATURE = 0.6, 0.2  # m
_WALKING, _FARTHEST = 1.8, 3.0  # m/s and m
_ALIKE, _CLEARLY_BEST = 1.0, 3.0  # log-odds, over a stranger and over anyone else who is missed
_ENOUGH_SAMPLES = 7  # to know a newcomer by
_LONGEST_WAIT, _MEASURING_TIME = 1.5, 8.0  # s for which they may go without an id, or change it
_PARTING_TIME = 3.0  # s within which a split is decided
_MOST_WAITING = 256


class Identities:
    """`next_id` has not been given yet. The ids of those who have gone wait for them."""

    def __init__(self) -> None:
        self.next_id = 1
        self.waiting: list[Track] = []

    def expire(self, time: float, retention: float) -> None:
        """Give up the ids that have waited for `retention` s, or longer for someone at rest."""

        def waits(track: Track) -> bool:
            longer = retention > 0 and _rested(track) and not track.height.seen_upright
            return time - track.existence.missed <= max(retention, SANK_OUT_OF_SIGHT * longer)

        self.waiting = list(filter(waits, self.waiting[-_MOST_WAITING:]))

    def assign(self, new: Track, tracks: Sequence[Track]) -> Track | None:
        """Give a young track its id. Returns the one of the `tracks` whose id that was, if any.

        It goes without one for a moment if it may be someone who left, but is not yet measured. If
        that takes longer, it has a new id until then.
        """
        if new.id and (new.inherited or new.time - new.born > _MEASURING_TIME):
            return None
        lost = [t for t in tracks if t.id and (t.visibility is Visibility.HIDDEN or not t.status)]
        left = [t for t in self.waiting if t.existence.seen < new.born and t.physique.samples]
        away = [track for track in left if not _is_traceable(track, new.born)]
        former = None if new.id else _by_place(new, [*self.waiting, *lost])
        former = former or _parted_from(new, tracks) or _by_physique(new, away)
        if former is None:
            if not (new.id or (away and new.time - new.born < _LONGEST_WAIT)):
                new.id, self.next_id = self.next_id, self.next_id + 1
            return None
        new.succeed(former)
        if former not in self.waiting:
            return former
        self.waiting.remove(former)
        return None


def _parted_from(new: Track, tracks: Sequence[Track]) -> Track | None:
    """The track that has stayed on a coat or a duvet, out of which `new` has just come.

    Its place stirred, and the network now finds no person there, but does in `new`.
    """
    if new.time - new.born > _PARTING_TIME:
        return None
    gaps = {
        track: math.dist(track.body.joints[PELVIS, :2], new.birthplace[:2])
        for track in tracks
        if track.id
        and track.born < new.born < track.existence.stirred + _PARTING_TIME
        and track.recognition < min(CLEAR_SCORE, new.recognition - CLEAR_SCORE)
    }
    return min((t for t in gaps if gaps[t] < EMERGING), key=gaps.__getitem__, default=None)


def _rested(track: Track) -> bool:
    return not (track.height.upright or track.existence.travelling)


def _is_traceable(track: Track, time: float) -> bool:
    return not _rested(track) and time - track.existence.missed <= _COURSE_TIME


def _by_place(new: Track, missed: Sequence[Track]) -> Track | None:
    """The nearest who may have got to where `new` first appeared, and is not surely another."""
    gaps = {}
    for track in missed:
        gap = math.dist(track.expected[PELVIS, :2], new.birthplace[:2])
        if _rested(track):
            near = gap < EMERGING
        else:
            reach = min(
                _SAME_PLACE + _WALKING * (max(new.born - track.existence.seen, 0)), _FARTHEST
            )
            alike = abs(track.body.stature - new.body.stature) < _SAME_STATURE
            stayed = track.visibility is not Visibility.GONE or _is_traceable(track, new.time)
            near = stayed and (gap < _SAME_PLACE or (alike and gap < reach))
        if near and track.physique.likeness(new.physique) > -2 * _CLEARLY_BEST:
            gaps[track] = gap
    return min(gaps, key=gaps.__getitem__, default=None)


def _by_physique(new: Track, missed: Sequence[Track]) -> Track | None:
    """The one who is clearly the most like `new`. Two who are alike and never met may be one."""
    if len(new.physique.samples) < _ENOUGH_SAMPLES or not missed:
        return None
    odds = {track: track.physique.likeness(new.physique) for track in missed}
    best = max(odds, key=odds.__getitem__)
    rivals = [
        odds[track] + _CLEARLY_BEST
        for track in missed
        if track is not best
        and (_met(track, best) or track.physique.likeness(best.physique) < -_CLEARLY_BEST)
    ]
    return best if odds[best] > max([_ALIKE, *rivals]) else None


def _met(a: Track, b: Track) -> bool:
    return a.born <= b.existence.seen and b.born <= a.existence.seen
