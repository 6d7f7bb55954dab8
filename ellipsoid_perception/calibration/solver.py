"""All cameras' poses from their floors, a walker's head and the surfaces that they share."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ellipsoid_perception.calibration.adjustment import Adjustment, adjust
from ellipsoid_perception.calibration.file import Calibration, CalibrationError
from ellipsoid_perception.calibration.icp import Link, link_surfaces
from ellipsoid_perception.calibration.refinement import ROUGH_REACH
from ellipsoid_perception.calibration.residuals import (
    FloorPatch,
    HeadMatches,
    find_floor_patch,
    floor_errors,
    match_heads,
)
from ellipsoid_perception.calibration.room_frame import room_frame
from ellipsoid_perception.calibration.start import Start, find_start
from ellipsoid_perception.calibration.view import MAX_CONFLICT, View, conflict_between
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import (
    motion_from_twist,
    pose_difference,
    transform_points,
    twist_between,
)

# Metres within which surfaces are matched once the heads have placed the cameras.
_NEAR_REACH = 0.15
# Heads are paired and weighted anew this many times for each registration of the surfaces.
_PAIRINGS = 3
# Metres. A head seen from one side is fitted too near or too far by about this much. Between
# opposed cameras that looks like a shift, so it is estimated, and it widens their uncertainty.
_DEPTH_BIAS = 0.01
# Seconds. A steady walk confuses a clock offset with a shift, so clocks are taken to agree this
# closely unless the walk shows, by this many standard deviations, that they do not.
_SYNCHRONISED, _UNSYNCHRONISED = 0.01, 0.3
_SIGNIFICANT = 2.5
# χ² with six degrees of freedom, which a true guess stays below nine times in ten.
_CONSISTENT = 10.6
# Without a walker, a correction beyond these is more likely a false match than a rough guess.
_MAX_BLIND_SHIFT, _MAX_BLIND_TURN = 0.6, np.radians(10)
# Fewer heads than this understate their own error, so a heading this unsure may be far off.
_FEW_HEADS, _UNSURE_TURN = 10, np.radians(2)
# Floors that the first estimate puts further apart, in metres, are different levels.
_SAME_FLOOR = 0.4


@dataclass(frozen=True, eq=False)
class Quality:
    """How well one camera is placed relative to the anchor.

    `deviations` (6,) are standard deviations of its turn about the world's axes, in radians, and
    of its position along them. `offset` is how many seconds its stamps are ahead, with its
    standard deviation, or None without a walker. `open_directions` were left as first given.
    """

    deviations: Floats
    offset: tuple[float, float] | None
    open_directions: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Solution:
    """A calibration in which `anchor` defines the world, and how far it can be trusted.

    `before` holds the initial poses if they were `guessed`, else each camera on its own floor.
    `head_gaps` (M,) are the distances in metres between two cameras' views of one head.
    """

    calibration: Calibration
    before: dict[str, Floats]
    guessed: bool
    anchor: str
    quality: dict[str, Quality]
    head_gaps: Floats
    links: list[Link]


def solve(views: Mapping[str, View], initial: Calibration | None = None) -> Solution:
    """Calibrate the cameras, in the world frame of `initial` if there is one.

    Raises `CalibrationError`, saying what to record, where the views cannot decide.
    """
    start = find_start(views, initial)
    problem = _Problem(views, start)
    problem.pair_heads()
    problem.register(_NEAR_REACH if len(start.walked) == len(views) else ROUGH_REACH)
    problem.register(_NEAR_REACH)
    problem.trust_clocks_that_agree()

    fit = problem.fit
    _check_scenes_agree({name: views[name] for name in views if name in start.walked}, fit.poses)
    if initial is None:
        fit = fit.seen_from(room_frame(views, fit.poses, problem.floor_patches, start.anchor))
    quality = {
        name: Quality(
            np.sqrt(fit.covariances[name].diagonal()),
            problem.offset(name),
            fit.open_directions(name),
        )
        for name in views
        if name != start.anchor
    }
    if initial is None:
        for name in quality:
            _check_decided(name, quality[name], problem.heads_matched(name))
        poses = fit.poses
    else:
        _check_unwalked(start, fit.poses, quality)
        poses = {**initial.poses, **_corrected(start, fit)}
    calibration = Calibration(initial.world_frame if initial else "world", poses)
    gaps = np.linalg.norm(np.vstack([np.empty((0, 3)), *problem.head_gaps()]), axis=1)
    return Solution(
        calibration, start.before, initial is not None, start.anchor, quality, gaps, problem.links
    )


class _Problem:
    """The joint adjustment. Its extras are each camera's clock, then its heads' depth bias."""

    def __init__(self, views: Mapping[str, View], start: Start) -> None:
        self._views, self._start = views, start
        self._clock = {name: index for index, name in enumerate(views)}
        self._extras = np.r_[[start.offsets[name] for name in views], np.zeros(len(views))]
        self._expected = self._extras.copy()
        self._spreads = np.repeat([_UNSYNCHRONISED, _DEPTH_BIAS], len(views))
        self._spreads[self._clock[start.anchor]] = 1e-6
        self._matches: list[HeadMatches] = []
        self.fit: Adjustment
        self._measured: Adjustment
        self.poses = start.poses
        self.links: list[Link] = []
        self.floor_patches = _shared_floor(views, start.poses, 0.0)

    def register(self, reach: float) -> None:
        surfaces = {name: view.surface for name, view in self._views.items()}
        self.links = link_surfaces(surfaces, self.poses, reach)
        distortion = max((link.residual for link in self.links), default=0.0)
        self.floor_patches = _shared_floor(self._views, self._start.poses, distortion)
        self.pair_heads()

    def pair_heads(self) -> None:
        for _ in range(_PAIRINGS):
            found = (
                match_heads(
                    self._views,
                    self.poses,
                    pair,
                    self._between(*pair, self._extras),
                    self._biases(self._extras),
                )
                for pair in combinations(self._views, 2)
            )
            self._matches = [matches for matches in found if matches is not None]
            self.fit = adjust(self._start.poses, self._start.anchor, self._errors, self._extras)
            self.poses, self._extras = self.fit.poses, self.fit.extras

    def trust_clocks_that_agree(self) -> None:
        self._measured = self.fit
        for name, clock in self._clock.items():
            same = self._views[name].clock_shift == self._views[self._start.anchor].clock_shift
            if same and abs(self._extras[clock]) < _SIGNIFICANT * self.fit.extra_deviations[clock]:
                self._expected[clock] = 0
                self._spreads[clock] = min(self._spreads[clock], _SYNCHRONISED)
        self.pair_heads()

    def heads_matched(self, name: str) -> int:
        return sum(
            len(each.weights) for each in self._matches if name in (each.target, each.source)
        )

    def offset(self, name: str) -> tuple[float, float] | None:
        if not self.heads_matched(name):
            return None
        shift = self._views[name].clock_shift - self._views[self._start.anchor].clock_shift
        clock = self._clock[name]
        return shift + self._measured.extras[clock], self._measured.extra_deviations[clock]

    def head_gaps(self) -> list[Floats]:
        return self._head_gaps(self.poses, self._extras)

    def _head_gaps(self, poses: Mapping[str, Floats], extras: Floats) -> list[Floats]:
        biases = self._biases(extras)
        return [
            matches.gaps(poses, self._between(matches.target, matches.source, extras), biases)
            for matches in self._matches
        ]

    def _biases(self, extras: Floats) -> dict[str, float]:
        return dict(zip(self._views, extras[len(self._views) :], strict=True))

    def _between(self, target: str, source: str, extras: Floats) -> float:
        return float(extras[self._clock[source]] - extras[self._clock[target]])

    def _errors(self, poses: Mapping[str, Floats], extras: Floats) -> Floats:
        heads = zip(self._head_gaps(poses, extras), self._matches, strict=True)
        return np.concatenate(
            [
                *((gaps * matches.weights).ravel() for gaps, matches in heads),
                *(link.errors(poses) for link in self.links),
                floor_errors(self.floor_patches, poses)[0] if self.floor_patches else [],
                (extras - self._expected) / self._spreads,
            ]
        )


def _shared_floor(
    views: Mapping[str, View], poses: Mapping[str, Floats], distortion: float
) -> dict[str, FloorPatch]:
    """The floor patches that lie on the lowest floor. A camera may have taken a table for it."""
    floor_patches = {
        name: each for name in views if (each := find_floor_patch(views[name], distortion))
    }
    heights = {
        name: transform_points(poses[name], floor_patches[name].points)[:, 2]
        for name in floor_patches
    }
    lowest = min((height.mean() for height in heights.values()), default=0.0)
    return {
        name: floor_patch
        for name, floor_patch in floor_patches.items()
        if np.abs(heights[name] - lowest).max() < _SAME_FLOOR
    }


def _corrected(start: Start, fit: Adjustment) -> dict[str, Floats]:
    """The guesses, moved by as much of the fit's correction as chance cannot account for.

    One that the data cannot fault may well be better than the fit, and stays exactly as it is.
    """
    poses = dict(fit.poses)
    for name in poses.keys() - {start.anchor}:
        guess = start.before[name]
        twist = twist_between(guess, fit.poses[name], guess[:3, 3])
        disagreement = float(twist @ np.linalg.solve(fit.covariances[name], twist))
        share = 1 - _CONSISTENT / max(disagreement, _CONSISTENT)
        poses[name] = motion_from_twist(share * twist, guess[:3, 3]) @ guess
    return poses


def _check_scenes_agree(views: Mapping[str, View], poses: Mapping[str, Floats]) -> None:
    """A few heads may fit a wrong pose, which only a third camera's scene gives away."""
    for first, second in combinations(views, 2):
        first_from_second = np.linalg.inv(poses[first]) @ poses[second]
        if conflict_between(views[first], views[second], first_from_second) > MAX_CONFLICT:
            raise CalibrationError(
                f"the poses that fit the walk make {first} and {second} see through each other's "
                "walls: record someone walking about for longer, over more of the room"
            )


def _check_decided(name: str, quality: Quality, heads: int) -> None:
    """Without a guess to fall back on, refuse a pose that the walk has hardly fixed."""
    unsure = heads < _FEW_HEADS and quality.deviations[:3].max() > _UNSURE_TURN
    if unsure or quality.open_directions:
        raise CalibrationError(
            f"the walk is too short to place {name}, which shares only {heads} heads with the "
            "others: record someone walking about for longer, over more of the room"
        )


def _check_unwalked(
    start: Start, poses: Mapping[str, Floats], quality: Mapping[str, Quality]
) -> None:
    """Refuse what the static scenes alone did to a camera, if it is nothing or too much."""
    remedy = "record someone walking about for ten seconds where the cameras' views overlap"
    if all(len(each.open_directions) == 6 for each in quality.values()):
        raise CalibrationError(
            f"as first placed, the cameras share no surface and no walker: {remedy}"
        )
    for name in quality.keys() - start.walked:
        shift, turn = pose_difference(start.poses[name], poses[name])
        if shift > _MAX_BLIND_SHIFT or turn > _MAX_BLIND_TURN:
            raise CalibrationError(
                f"the static scene would move {name} by {shift:.2f} m and {np.degrees(turn):.0f}°, "
                f"too far to trust without a walker: {remedy}"
            )
