"""One person's jointed body from frame to frame, in the level frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.body.articulated import Estimate, Priors, run_articulated_em, settle
from ellipsoid_perception.body.normal_equations import FIRST_SIZE, UNKNOWNS
from ellipsoid_perception.body.recovery import arm_starts
from ellipsoid_perception.body.sample import Sample
from ellipsoid_perception.body.skeleton import (
    JOINT_COUNT,
    SEGMENT_COUNT,
    SHELL_JOINTS,
    SIZE_PRECISION,
    USUAL_SIZES,
    stature_of,
)
from ellipsoid_perception.core.anatomy import MIRRORED_JOINTS, MIRRORED_SEGMENTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import dot, get, minus, norm, plus, unit
from ellipsoid_perception.scene.background.free_space import FreeSpace, way_out

TOLERANCE = 0.015  # gain in log-likelihood per point at which EM stops
WARM_TOLERANCE = 0.07  # a warm fit goes on in the next frame, so it can stop sooner
_COLD_BLUR, _WARM_BLUR = 0.08, 0.005  # m by which the start of a fit may be off
# How far each joint strays from its course about its parent, in m/s; the pelvis, in the room.
_AGILITY = np.array([0.3, 0.4, 0.6, *[0.3, 1.0, 1.8, 0.2, 0.9, 1.2] * 2])
_STALE = 0.3  # s after which the last pose is no start
_LEAST_SPREAD = 0.004  # m
_SIZE_TIME, _SIZE_MEMORY = 1.0, 30.0  # s between independent fits of the sizes; s that they last
_ERROR_TIME = 0.3  # s over which the votes' precisions are averaged for the stated errors
_POINT_TRUST = 0.55  # of a point's weight, since no body quite has its segments' shapes
_MODEL_ERROR, _ERROR_SCALE = 0.012, 0.93
# The segments that are kept out of free space, and where along their bones.
_PROBES = np.array([(0, 1.0), *((k, t) for k in range(3, SEGMENT_COUNT) for t in (0.6, 1.0))])
_FOREARMS = [4, 8]
_PROBES = np.vstack([_PROBES, [(k, 1.45) for k in _FOREARMS]])
_ABOVE_FLOOR = 0.15  # m; below this a camera cannot tell a foot from the floor
# A joint is lost when its votes are this many standard deviations, and this many metres, away.
_CLEARLY_OFF, _OUT_OF_REACH = 5.0, 0.2
_LIMB = np.array([0, 0, 0, *[0, 1, 1, 0, 2, 2], *[0, 3, 3, 0, 4, 4]])
_SAME_LIMB = _LIMB[:, None] == _LIMB
_HELD = 0.5  # of the precision of votes, that is kept until the next ones
_BETTER = 0.04  # log-likelihood per point, by which another start must beat the warm one
_WORSE = 0.4  # the same, by which a fit must fall below the last for the votes to be tried alone
_NO_WALLS = np.empty((0, 6))


@dataclass(frozen=True, eq=False)
class Votes:
    """Where the network puts the joints (V, JOINTS, 3), in V views.

    `precisions` is (V, JOINTS, 3, 3), and `variances` (V, JOINTS) the mean along the three axes.
    """

    joints: Floats
    precisions: Floats
    variances: Floats

    def mean(self) -> Floats:
        """The joints (JOINTS, 3) that agree best with all views."""
        if len(self.joints) == 1:
            return self.joints[0]
        weighted = np.einsum("vjab,vjb->ja", self.precisions, self.joints)
        return np.linalg.solve(self.precisions.sum(axis=0), weighted[..., None])[..., 0]

    def correct(self, expected: Floats) -> Floats:
        """`expected`, but for each limb or trunk that is clearly elsewhere, which is as voted."""
        voted = self.mean()
        misses = expected - voted
        squares = np.einsum("ja,vjab,jb->j", misses, self.precisions, misses)
        far = (squares > _CLEARLY_OFF**2) & ((misses * misses).sum(axis=1) > _OUT_OF_REACH**2)
        return np.where((_SAME_LIMB @ far)[:, None], voted, expected)


NO_VOTES = Votes(
    np.empty((0, JOINT_COUNT, 3)), np.empty((0, JOINT_COUNT, 3, 3)), np.empty((0, JOINT_COUNT))
)


class SizePrior(NamedTuple):
    """What is usual of the sizes, and what past fits said of them."""

    mean: Floats
    precision: Floats

    def updated(self, fit: Estimate, seconds: float) -> "SizePrior":
        """With a `fit` that stands for so many `seconds`, in which the past also fades."""
        hessian = fit.system[:, :UNKNOWNS]
        pose, mixed = hessian[:FIRST_SIZE, :FIRST_SIZE], hessian[:FIRST_SIZE, FIRST_SIZE:]
        posterior = hessian[FIRST_SIZE:, FIRST_SIZE:] - mixed.T @ np.linalg.solve(pose, mixed)
        new, faded = seconds / _SIZE_TIME, -math.expm1(-seconds / _SIZE_MEMORY)
        weighted = self.precision + new * (posterior - self.precision)
        product = (1 - new) * self.precision @ self.mean + new * posterior @ fit.sizes
        precision = weighted + faded * (SIZE_PRECISION - weighted)
        product += faded * (SIZE_PRECISION @ USUAL_SIZES - product)
        return SizePrior(np.linalg.solve(precision, product), precision)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The height of the `floor`, -inf where it is unknown, and what the cameras saw through."""

    floor: float
    free_spaces: Sequence[FreeSpace]


@dataclass(frozen=True, eq=False)
class JointedBody:
    """`joints` (JOINTS, 3), their `errors` (JOINTS,), and the logarithms of the `sizes`.

    `support` (SEGMENTS + 1,) is each segment's share of the points, with the outliers' last.
    `vote_precisions` (JOINTS,) are those of the recent votes. `held_votes` are the last ones, as
    steps from the joints, and came `unvoted` seconds before this fit.
    """

    joints: Floats
    errors: Floats
    sizes: Floats
    support: Floats
    log_likelihood: float
    iterations: int
    size_prior: SizePrior
    vote_precisions: Floats
    held_votes: Votes = NO_VOTES
    unvoted: float = 0.0

    @cached_property
    def stature(self) -> float:
        return stature_of(self.sizes)

    def mirrored(self) -> "JointedBody":
        """The same body with left and right exchanged."""
        return replace(
            self,
            joints=self.joints[MIRRORED_JOINTS],
            errors=self.errors[MIRRORED_JOINTS],
            support=self.support[np.append(MIRRORED_SEGMENTS, -1)],
            vote_precisions=self.vote_precisions[MIRRORED_JOINTS],
            held_votes=NO_VOTES,
        )


def fit_cold(
    sample: Sample, votes: Votes, around: Surroundings, max_iterations: int
) -> JointedBody:
    """Fit a body from the network's votes alone."""
    joints = votes.mean()
    nothing, usual = np.zeros(JOINT_COUNT), SizePrior(USUAL_SIZES, SIZE_PRECISION)
    unknown = JointedBody(joints, nothing, USUAL_SIZES, nothing, 0.0, 0, usual, nothing)
    return fit_warm(sample, votes, around, max_iterations, unknown, joints, math.inf)


def fit_warm(
    sample: Sample,
    votes: Votes,
    around: Surroundings,
    max_iterations: int,
    last: JointedBody,
    expected: Floats,
    elapsed: float,
) -> JointedBody:
    """Fit a body `elapsed` seconds after the `last`, whose joints are now `expected` (JOINTS, 3).

    A limb that the votes put clearly elsewhere starts from there, so one that was fitted wrongly is
    found again in the next frame that has votes. So does the whole body, if its fit gets far worse.
    """
    if not len(votes.joints):
        return _fit_unvoted(sample, around, max_iterations, last, expected, elapsed)
    stale, voted = elapsed > _STALE, votes.mean()
    expected = voted if stale else votes.correct(expected)
    priors = _priors(votes.joints, votes.precisions, expected, elapsed, last, around)
    fit_from = partial(_fit, _distrusted(sample), around, max_iterations)
    start, sizes = settle(expected, last.sizes, priors) if stale else (expected, last.sizes)
    fit = fit_from(start, sizes, priors, cold=stale)
    if not stale and fit.log_likelihood < last.log_likelihood - _WORSE:
        free = priors._replace(expected_joints=voted, spreads=_AGILITY)
        fit = _better(fit, fit_from(*settle(voted, sizes, free), free, cold=True))
    for start in arm_starts(_distrusted(sample), fit):
        moved = priors._replace(expected_joints=start)
        fit = _better(fit, fit_from(start, fit.sizes, moved, cold=stale))

    since, recent = elapsed + last.unvoted, last.vote_precisions
    gain = -math.expm1(-since / _ERROR_TIME)
    recent = recent + gain * ((1 / votes.variances).mean(axis=0) - recent)
    return JointedBody(
        fit.joints,
        np.hypot(_MODEL_ERROR, _ERROR_SCALE / np.sqrt(recent)),
        fit.sizes,
        fit.support,
        fit.log_likelihood,
        fit.iterations,
        last.size_prior.updated(fit, min(since, _SIZE_TIME)),
        recent,
        Votes(votes.joints - fit.joints, _HELD * votes.precisions, votes.variances),
    )


def _fit_unvoted(
    sample: Sample,
    around: Surroundings,
    max_iterations: int,
    last: JointedBody,
    expected: Floats,
    elapsed: float,
) -> JointedBody:
    """Points seen from one side let a body drift, so the last votes go on pulling as they did."""
    held = last.held_votes
    priors = _priors(expected + held.joints, held.precisions, expected, elapsed, last, around)
    start, cold = (expected, last.sizes, priors), elapsed > _STALE
    fit = _fit(_distrusted(sample), around, max_iterations, *start, cold=cold, voted=False)
    return JointedBody(
        fit.joints,
        last.errors,
        fit.sizes,
        fit.support,
        fit.log_likelihood,
        fit.iterations,
        last.size_prior,
        last.vote_precisions,
        held,
        last.unvoted + elapsed,
    )


def _distrusted(sample: Sample) -> Sample:
    return Sample(sample.points, _POINT_TRUST * sample.weights, sample.views, sample.labels)


def _priors(
    places: Floats,
    precisions: Floats,
    expected: Floats,
    elapsed: float,
    last: JointedBody,
    around: Surroundings,
) -> Priors:
    votes = places.reshape(-1, 3), precisions.reshape(-1, 3, 3)
    spreads = _LEAST_SPREAD + _AGILITY * min(elapsed, 2.0)
    return Priors(*votes, expected, spreads, *last.size_prior, around.floor, _NO_WALLS)


def _fit(
    sample: Sample,
    around: Surroundings,
    max_iterations: int,
    start: Floats,
    sizes: Floats,
    priors: Priors,
    *,
    cold: bool,
    voted: bool = True,
) -> Estimate:
    blur, tolerance = (_COLD_BLUR, TOLERANCE) if cold else (_WARM_BLUR, WARM_TOLERANCE)
    walls = [_walls(space, start, around.floor) for space in around.free_spaces]
    if walls := [each for each in walls if len(each)]:
        priors = priors._replace(walls=np.concatenate(walls))
    return run_articulated_em(sample, start, sizes, priors, blur, max_iterations, tolerance, voted)


def _better(fit: Estimate, other: Estimate) -> Estimate:
    return other if other.log_likelihood > fit.log_likelihood + _BETTER else fit


@kernel
def _walls(space: FreeSpace, joints: Floats, floor: float) -> Floats:
    """For each probe that lies in free space, the plane behind which it belongs.

    A row holds the segment, the place along its bone, the plane's normal and its offset.
    """
    walls, count = np.empty((len(_PROBES), 6)), 0
    for probe in range(len(_PROBES)):
        segment, along = int(_PROBES[probe, 0]), _PROBES[probe, 1]
        start = get(joints, SHELL_JOINTS[segment, 0])
        place = plus(start, along, minus(get(joints, SHELL_JOINTS[segment, 1]), start))
        step = way_out(space, place)
        if norm(step) > 0 and place[2] > floor + _ABOVE_FLOOR:
            normal, wall = unit(step), walls[count]
            wall[0], wall[1], wall[5] = segment, along, dot(normal, place) + norm(step)
            wall[2], wall[3], wall[4] = normal
            count += 1
    return walls[:count]
