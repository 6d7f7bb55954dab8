"""One person's jointed body from frame to frame, in the level frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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
WARM_TOLERANCE = 0.04  # a warm fit goes on in the next frame, so it can stop sooner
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
        weighted = np.einsum("vjab,vjb->ja", self.precisions, self.joints)
        return np.linalg.solve(self.precisions.sum(axis=0), weighted[..., None])[..., 0]

    def correct(self, expected: Floats) -> Floats:
        """`expected`, but for each limb or trunk that is clearly elsewhere, which is as voted."""
        voted = self.joints[0] if len(self.joints) == 1 else self.mean()
        misses = expected - voted
        squares = np.einsum("ja,vjab,jb->j", misses, self.precisions, misses)
        far = (squares > _CLEARLY_OFF**2) & ((misses * misses).sum(axis=1) > _OUT_OF_REACH**2)
        return np.where((_SAME_LIMB @ far)[:, None], voted, expected)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The height of the `floor`, -inf where it is unknown, and what the cameras saw through."""

    floor: float
    free_spaces: Sequence[FreeSpace]


@dataclass(frozen=True, eq=False)
class JointedBody:
    """`joints` (JOINTS, 3), their `errors` (JOINTS,), and the logarithms of the `sizes`.

    `support` (SEGMENTS + 1,) is each segment's share of the points, with the outliers' last.
    `size_evidence` (SIZES, SIZES + 1) is what past frames said of the sizes, as a precision and
    its product with their mean. `vote_precisions` (JOINTS,) are those of the recent votes.
    `held_votes` are the last votes as steps from the joints.
    """

    joints: Floats
    errors: Floats
    sizes: Floats
    support: Floats
    log_likelihood: float
    iterations: int
    size_evidence: Floats
    vote_precisions: Floats
    held_votes: Votes | None = None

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
            held_votes=None,
        )


def fit_cold(
    sample: Sample, votes: Votes, around: Surroundings, max_iterations: int
) -> JointedBody:
    """Fit a body from the network's votes alone."""
    joints = votes.mean()
    evidence = np.zeros((len(USUAL_SIZES), len(USUAL_SIZES) + 1))
    nothing = np.zeros(JOINT_COUNT)
    unknown = JointedBody(joints, nothing, USUAL_SIZES, nothing, 0.0, 0, evidence, nothing)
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
    evidence = last.size_evidence * math.exp(-min(elapsed, _SIZE_TIME) / _SIZE_MEMORY)
    precision = SIZE_PRECISION + evidence[:, :-1]
    usual = np.linalg.solve(precision, SIZE_PRECISION @ USUAL_SIZES + evidence[:, -1])
    if voting := len(votes.joints) > 0:
        expected = votes.mean() if elapsed > _STALE else votes.correct(expected)
    spreads = _LEAST_SPREAD + _AGILITY * min(elapsed, 2.0)
    held = votes
    if last.held_votes is not None and not voting:
        # Points seen from one side let a body drift, so the last votes go on pulling as they did.
        steps, precisions = last.held_votes.joints, last.held_votes.precisions
        held = replace(votes, joints=expected + steps, precisions=_HELD * precisions)
    places, precisions = held.joints.reshape(-1, 3), held.precisions.reshape(-1, 3, 3)
    priors = Priors(
        places, precisions, expected, spreads, usual, precision, around.floor, _NO_WALLS
    )
    sample = sample._replace(weights=_POINT_TRUST * sample.weights)
    stale = elapsed > _STALE

    def fit_from(start: Floats, sizes: Floats, priors: Priors, *, cold: bool = stale) -> Estimate:
        blur, tolerance = (_COLD_BLUR, TOLERANCE) if cold else (_WARM_BLUR, WARM_TOLERANCE)
        walls = [_walls(space, start, around.floor) for space in around.free_spaces]
        priors = priors._replace(walls=np.concatenate([_NO_WALLS, *walls]))
        return run_articulated_em(sample, start, sizes, priors, blur, max_iterations, tolerance)

    start, sizes = expected, last.sizes
    if voting and stale:
        start, sizes = settle(start, sizes, priors)
    fit = fit_from(start, sizes, priors)
    if voting and not stale and fit.log_likelihood < last.log_likelihood - _WORSE:
        free = priors._replace(expected_joints=votes.mean(), spreads=_AGILITY)
        fit = _better(fit, fit_from(*settle(votes.mean(), sizes, free), free, cold=True))
    for start in arm_starts(sample, fit) if voting else ():
        fit = _better(fit, fit_from(start, fit.sizes, priors._replace(expected_joints=start)))

    voted = 1 / votes.variances
    recent, hessian = last.vote_precisions, fit.system[:, :UNKNOWNS]
    if voting:
        recent = recent + (1 - math.exp(-elapsed / _ERROR_TIME)) * (voted.mean(axis=0) - recent)
        pose, mixed = hessian[:FIRST_SIZE, :FIRST_SIZE], hessian[:FIRST_SIZE, FIRST_SIZE:]
        posterior = hessian[FIRST_SIZE:, FIRST_SIZE:] - mixed.T @ np.linalg.solve(pose, mixed)
        news = np.column_stack([posterior - precision, posterior @ fit.sizes - precision @ usual])
        evidence = evidence + min(elapsed / _SIZE_TIME, 1.0) * news
    errors = np.hypot(_MODEL_ERROR, _ERROR_SCALE / np.sqrt(recent))
    return JointedBody(
        fit.joints,
        errors,
        fit.sizes,
        fit.support,
        fit.log_likelihood,
        fit.iterations,
        evidence,
        recent,
        replace(votes, joints=votes.joints - fit.joints) if voting else last.held_votes,
    )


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
