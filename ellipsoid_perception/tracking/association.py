"""Which head belongs to which track, and which new track is an old one."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ellipsoid_perception.detection.heads import Head
from ellipsoid_perception.tracking.track import RECENT_POSE, Track

_CROWN_ABOVE_HEAD = 0.11  # m
_GATE, _GATE_GROWTH, _WIDEST_GATE = 0.3, 1.8, 3.0  # m, m/s while unseen, m
_FALLING_SPEED = 3.0  # m/s more for a head that drops
_RESTING_GATE = 0.7  # m; whoever sits or lies does not turn up across the room in one frame
_HEIGHT_WEIGHT = 1.5  # a head changes its height less readily than its place
_WEAK_HEAD = 0.25  # a head that scores less is only matched where it is expected
_LOST_COST = 0.1  # per second unseen, so that a track in view keeps its head from one that is not
_UNPROVEN_COST = 0.15  # so that a person keeps their head from a track that never was one
_SAME_PLACE, _SAME_STATURE = 0.5, 0.15  # m
_NO_MATCH = 1e3


def assign_heads(tracks: Sequence[Track], heads: Sequence[Head], time: float) -> dict[Track, Head]:
    """The assignment, within each track's gate, that moves the heads least."""
    costs = np.full((len(tracks), len(heads)), _NO_MATCH)
    crowns = [head.crown.tolist() for head in heads]
    for row, track in enumerate(tracks):
        unseen = time - track.seen
        x, y, z = track.expected_head(time).tolist()
        gate = _gate(track, time)
        for column, (head, crown) in enumerate(zip(heads, crowns, strict=True)):
            rise = crown[2] - _CROWN_ABOVE_HEAD * head.axis[2] - z
            if track.headless and not track.is_resting:  # the fit may have sagged
                rise = min(abs(rise), abs(crown[2] - track.stature))
            gap = math.hypot(crown[0] - x, crown[1] - y, _HEIGHT_WEIGHT * rise)
            falling = rise < -_GATE / 2 and unseen <= RECENT_POSE and not track.headless
            limit = gate + falling * _FALLING_SPEED * unseen
            if gap < (limit if head.score >= _WEAK_HEAD else min(limit, 2 * _GATE)):
                extra = _LOST_COST * unseen + _UNPROVEN_COST * (not track.id)
                costs[row, column] = gap + extra + _GATE * (1 - head.score)
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return {tracks[row]: heads[column] for row, column in pairs if costs[row, column] < _NO_MATCH}


def reidentify(newcomer: Track, lost: Sequence[Track], time: float) -> Track | None:
    """The nearest of the `lost` tracks that may have been the person whom `newcomer` has found."""
    gaps = {}
    for track in lost:
        gap = math.dist(track.expected_head(time)[:2], newcomer.body.head[:2])
        alike = abs(track.stature - newcomer.stature) < _SAME_STATURE
        if gap < _SAME_PLACE or (alike and gap < _gate(track, time)):
            gaps[track] = gap
    return min(gaps, key=gaps.__getitem__, default=None)


def _gate(track: Track, time: float) -> float:
    """How far from its expected place this person's head may have got."""
    unseen = time - track.seen
    gate = min(_GATE + _GATE_GROWTH * unseen, _WIDEST_GATE)
    if track.posture in ("sitting", "lying") and track.headless:
        risen = (unseen > RECENT_POSE) * (track.stature - track.body.head[2])
        return min(gate, _RESTING_GATE + risen)
    return gate
