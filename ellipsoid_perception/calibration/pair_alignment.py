"""A first estimate, from no guess, of where one camera stands in the view of another.

With both cameras levelled by their floors, a turn, a shift in the plane and a clock offset remain.
They are searched for, since a second person or a wrong head makes most simple fits go astray.
Points in the plane are complex numbers here, so that a turn is a product.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ellipsoid_perception.calibration.head_observations import Paths
from ellipsoid_perception.calibration.view import MAX_CONFLICT, View, conflict_between
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import motion_from_twist, transform_points

# Seconds, nearest to zero first. Larger differences are taken out beforehand, by arrival times.
_OFFSETS = sorted(np.linspace(-1, 1, 41).round(2), key=abs)
_MAX_OBSERVATIONS = 250
_TRIALS = 150
_REFITS = 3
# Metres between two views of one head, in the plane and in height, with the floors' errors.
MATCH_DISTANCE = 0.3
_MATCH_HEIGHT = 0.25
# A perfect match scores 1. Two observations always fit some pose, and a third may by chance.
_MIN_SCORE = 3.2
# The matches must explain this share of the moments at which both cameras saw someone.
# Two different people's walks can be laid over one another for a quarter of the time.
_MIN_MATCHED_SHARE = 0.45
# Metres rms about their mean: a walk of one metre.
_MIN_SPREAD = 0.28
# A steady walk along a line or a circle fits many offsets, and two people who pass each other fit
# a half turn. Estimates within this share of the best score are put to the static scenes ...
_RIVAL_SCORE = 0.85
# ... which rule out those that see through this much more than the best.
_CONFLICT_MARGIN = 0.02
# Of those left, the smallest offset wins unless another scores clearly better.
_TIED_SCORE = 0.98

Plane = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class PairAlignment:
    """The source camera's pose, and how many seconds its clock is ahead. `score` counts heads."""

    target_from_source: Floats
    offset: float
    score: float


def align_pair(
    target: View, source: View, level_from_target: Floats, level_from_source: Floats
) -> PairAlignment | None:
    """How the source must stand for the two cameras' heads to meet, if they tell.

    Each `level_from_...` takes a camera's points to a frame with z up and the floor at one height.
    """
    paths, heads = Paths(target.heads.walking()), source.heads.walking()
    heads = heads.subset(np.arange(0, len(heads.times), len(heads.times) // _MAX_OBSERVATIONS + 1))
    random = np.random.default_rng(0)
    found = []
    for offset in _OFFSETS:
        both = paths.coincidences(heads, offset)
        ours, theirs = (
            transform_points(level_from_source, both.own),
            transform_points(level_from_target, both.other),
        )
        alike = np.abs(ours[:, 2] - theirs[:, 2]) < _MATCH_HEIGHT
        needed = max(_MIN_SCORE, _MIN_MATCHED_SHARE * len(np.unique(heads.times[both.index])))
        if alike.sum() < needed:
            continue
        ours_flat, theirs_flat = _in_plane(ours[alike]), _in_plane(theirs[alike])
        for turn, shift, score in _planar_fits(ours_flat, theirs_flat, needed, random):
            twist = np.array([0, 0, np.angle(turn), shift.real, shift.imag, 0])
            level = motion_from_twist(twist, np.zeros(3)) @ level_from_source
            found.append(PairAlignment(np.linalg.inv(level_from_target) @ level, offset, score))
    return _most_plausible(found, target, source) if found else None


def has_walked(view: View) -> bool:
    """Whether anyone in this view moved far enough to show which way the camera faces."""
    points = view.heads.walking().points
    return len(points) > 1 and bool(np.sqrt(points.var(axis=0).sum()) >= _MIN_SPREAD)


def _planar_fits(
    ours: Plane, theirs: Plane, needed: float, random: np.random.Generator
) -> list[tuple[complex, complex, float]]:
    """The best (turn, shift, score) that takes `ours` to `theirs`, and the best facing about."""
    first, second = random.integers(len(ours), size=(2, _TRIALS, 1))
    turns = np.exp(
        1j * np.angle((theirs[first] - theirs[second]) * (ours[first] - ours[second]).conj())
    )
    shifts = theirs[first] - turns * ours[first]
    for _ in range(_REFITS):
        weights = _closeness(turns * ours + shifts - theirs) + 1e-12
        weights /= weights.sum(axis=1, keepdims=True)
        our_mean, their_mean = (np.sum(weights * z, 1, keepdims=True) for z in (ours, theirs))
        product = weights * (theirs - their_mean) * (ours - our_mean).conj()
        turns = np.exp(1j * np.angle(product.sum(axis=1, keepdims=True)))
        shifts = their_mean - turns * our_mean
    scores = _closeness(turns * ours + shifts - theirs).sum(axis=1)
    spreads = np.sqrt((weights * np.abs(ours - our_mean) ** 2).sum(axis=1))
    scores *= (scores >= needed) & (spreads >= _MIN_SPREAD)
    best = scores.argmax()
    opposite = scores * ((turns / turns[best]).real[:, 0] < 0)
    picks = [(best, scores[best]), (opposite.argmax(), opposite.max())]
    return [(turns[pick, 0], shifts[pick, 0], float(score)) for pick, score in picks if score > 0]


def _in_plane(points: Floats) -> Plane:
    return np.asarray(points[:, 0] + 1j * points[:, 1], complex)


def _closeness(gaps: Plane) -> Floats:
    return np.maximum(1 - (gaps.real**2 + gaps.imag**2) / MATCH_DISTANCE**2, 0) ** 2


def _most_plausible(found: list[PairAlignment], target: View, source: View) -> PairAlignment | None:
    """`found` is in the order of growing offset."""
    best = max(alignment.score for alignment in found)
    rivals = [alignment for alignment in found if alignment.score >= _RIVAL_SCORE * best]
    conflicts = [conflict_between(target, source, rival.target_from_source) for rival in rivals]
    limit = min(min(conflicts) + _CONFLICT_MARGIN, MAX_CONFLICT)
    rivals = [rival for rival, conflict in zip(rivals, conflicts, strict=True) if conflict <= limit]
    best = max((rival.score for rival in rivals), default=0)
    return next((rival for rival in rivals if rival.score >= _TIED_SCORE * best), None)
