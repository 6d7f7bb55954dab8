"""One person through time, in the level frame. Times are in seconds."""

import math
from collections.abc import Callable

import numpy as np

from ellipsoid_perception.body.anatomy import anatomy
from ellipsoid_perception.body.covering import cover
from ellipsoid_perception.body.fit import BodyFit, behind_surface, fit_warm, head_below
from ellipsoid_perception.body.skeleton import ARMS, HEAD, TRUNK
from ellipsoid_perception.body.smoothing import Smoother
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points, walking_direction
from ellipsoid_perception.core.vectors import as_vector
from ellipsoid_perception.detection.heads import Head
from ellipsoid_perception.detection.segmentation import BodyGate
from ellipsoid_perception.events.posture import FallDetector, classify
from ellipsoid_perception.mixture.components import Components
from ellipsoid_perception.results import Ellipsoid, Person
from ellipsoid_perception.tracking.confidence import Confidence
from ellipsoid_perception.tracking.evidence import evidence, explained
from ellipsoid_perception.tracking.observation import Observation

RECENT_POSE = 0.25  # s for which the last pose of the limbs says where they are now
SAME_BODY = 0.3  # m between a head and the joints of a person to whom it must belong
_MAX_PREDICTION = 0.8  # s; beyond this a walker's course is anyone's guess
_HAND_SPEED, _TOP_SPEED = 2.0, 5.0  # m/s
_LYING_HEIGHT = 0.12  # m; a trunk falls no lower
_VELOCITY_TIME = 0.15  # s over which velocity is smoothed
# A connected cluster is a person's if it lies within so many metres of their expected body: where
# their pose is known or the room is in view too, and where only their head is known.
_NEAR_REACH, _FAR_REACH = 0.4, 0.75
_WHOLE = 0.92  # of stature; a standing person's top is higher, even in mid-stride
_UP = np.array([0.0, 0.0, 1.0])
_JUST_ABOVE = np.array([0.0, 0.0, 0.1])
_SURE_HEAD = 0.9  # score; cut-off shoulders reach less
_BELOW_CROWN = 0.1  # m; a hand any lower does not stand out as a head does
_SCRAP = 0.3  # of a person's usual points
_COLUMN_RADIUS = 0.2  # m; an upright body whose pose is unknown
_HEAD_SLIP = 0.06  # m between the fitted head and the one found by shape, before the latter wins

# A warm fit has degraded, and a cold one is tried beside it, when any of these is passed.
_MAX_OUTLIERS = 0.15
_MAX_LIKELIHOOD_LOSS = 0.5  # per point, against the recent mean
_MIN_HEAD_SUPPORT = 0.015
_WORTH_A_JUMP = 0.05  # log-likelihood per point by which the cold fit must win
_RESTART_PERIOD = 0.2  # s; no more often than this
_REVIEW_PERIOD = 1.0  # s; and this often in any case, where no upright head anchors the fit

# Missing a person is the worse mistake. Someone known to be one may bend, or leave the view with
# their head: while the body model fits, a poor outline counts for this little if they stand, and
# for nothing if they sit or lie.
_DOUBT_STANDING = 0.03
_TRAVEL = 0.5  # m; what has come this far, and is established, is no fixture

_TALL = 1.9  # m
_SEATED_TOP = 0.76  # of stature
_KNEES_AHEAD = 0.17  # m before the crown, of what is at knee height, in someone who sits
_GOOD_HEAD = 0.6  # score from which a crown is trusted as a measure of stature


def column_gate(head: Head, *, subtracted: bool) -> BodyGate:
    """The gate of a body of which only the head is known."""
    feet = head.crown - head.axis * head.stature
    ends = np.array([head.crown - 0.12 * head.axis, head.crown - 0.45 * head.axis, feet])
    reach = _FAR_REACH if subtracted else _NEAR_REACH
    return BodyGate(ends[:2], ends[1:], np.array([0.1, _COLUMN_RADIUS]), reach)


class Track:
    """`id` is 0 until the track is first believed to be a person."""

    def __init__(
        self, observation: Observation, head: Head, time: float, period: float, config: Config
    ):
        self.id = 0
        self.confidence = Confidence()
        self.velocity: Floats = np.zeros(3)
        self.posture = "unknown"
        self.stature = _first_stature(observation, head, config)
        self.body = observation.fit_from_scratch(self.stature, config)
        self._heading: Floats = np.zeros(3)  # of their last steps, turned with their shoulders
        self._nodding = np.zeros(3)  # the head's velocity against the body
        self._usual_likelihood = self.body.log_likelihood
        self._usual_points = float(len(observation.points))
        self._restarted = time
        self._falls = FallDetector()
        self._smoother: Smoother | None = None
        self._shown = time
        self._is_new, self._first_place = observation.subtracted, self.body.trunk
        self._conclude(observation, time, period, config)

    @property
    def is_resting(self) -> bool:
        """Whether this is surely a person, who sits or lies."""
        return self.confidence.established and self.posture in ("sitting", "lying")

    def expected_head(self, time: float) -> Floats:
        return self.body.head + self._drift(time)

    def is_cropped(
        self, observation: Observation, time: float, in_view: Callable[[Floats], bool]
    ) -> bool:
        """Whether this person still stands, and only seems shorter at the edge of the view."""
        if self.posture != "standing" or observation.extent.top > _WHOLE * self.stature:
            return False
        highest = observation.points[observation.points[:, 2].argmax()]
        if not in_view(highest + _JUST_ABOVE):
            return True
        # Whoever leaves a tilted camera's view by its side loses their head first.
        head = self.expected_head(time)
        beheaded = observation.head is None or observation.head.score < _SURE_HEAD
        return beheaded and math.dist(head, highest) < self.stature / 2 and not in_view(head)

    def is_scrap(self, observation: Observation) -> bool:
        """Whether this is only a hand or a foot of someone who is walking out of sight."""
        extent = observation.extent
        return (
            observation.head is None
            and self.posture == "standing"
            and len(observation.points) < _SCRAP * self._usual_points
            and classify(extent, self.stature, hips=0.0) not in ("standing", "lying")
        )

    def lies_under(self, head: Head) -> bool:
        """Whether this person is the lying body of which `head` is one end."""
        middle = head.crown - head.axis * head.stature / 2
        return self.posture == "lying" and math.dist(middle, self.extent.centroid) < SAME_BODY

    def holds(self, head: Head, time: float) -> bool:
        """Whether `head` lies on this person's head or trunk, as far as their pose is known."""
        bones = self.body.skeleton
        joints = np.concatenate([bones.roots[:2], bones.tips[:2]]) + self._drift(time)
        gap = np.linalg.norm(joints - head.crown, axis=1).min()
        if not head.upright:  # it may be what they have become since the last frame
            return bool(gap < self.stature)
        return bool(gap < SAME_BODY and (self.headless or time - self.seen <= RECENT_POSE))

    def raises(self, head: Head, time: float) -> bool:
        """Whether `head` is at the end of an arm that this person holds up."""
        if not self.id or "arm" not in self.body.parts or time - self.seen > RECENT_POSE:
            return False
        bones, crown = self.body.skeleton, head.crown - self._drift(time)
        near = SAME_BODY + _HAND_SPEED * (time - self.seen)
        return crown[2] > bones.tips[HEAD, 2] - _BELOW_CROWN and any(
            bones.tips[arm, 2] > bones.roots[arm, 2]
            and math.dist(bones.tips[arm], crown) < near
            and math.dist(bones.roots[arm], crown) < self.stature / 2
            for arm in (ARMS, ARMS + 1)
        )

    def body_gate(self, head: Head | None, time: float, *, subtracted: bool) -> BodyGate:
        """Where this person's points are expected, given the `head` matched to them, if any."""
        stale = time - self.seen > RECENT_POSE
        if stale and head is not None:
            return column_gate(head, subtracted=subtracted)
        skeleton = self.body.skeleton.moved(self._shift(head, time))
        radii = np.full(len(skeleton.roots), 0.05)
        radii[HEAD], radii[TRUNK] = 0.08, 0.08 * self.stature
        # Between frames that are far apart, a person can go from standing to lying.
        reach = _NEAR_REACH if not subtracted else self.stature if stale else _FAR_REACH
        return BodyGate(skeleton.roots, skeleton.tips, radii, reach)

    def update(self, observation: Observation, time: float, period: float, config: Config) -> None:
        """Fit the body to this frame's points, warm if that holds, and follow its motion."""
        self._measure_stature(observation, config)
        last, elapsed = self.body, time - self.seen
        # Without a head, motion is read from the points: read from the fit, it could feed itself.
        step = observation.extent.centroid - self.extent.centroid
        step[2] *= not observation.cropped
        nod = np.zeros(3)
        if last.parts != anatomy(config.body_model, config.components).parts:
            self.body, self._smoother = (
                observation.fit_from_scratch(self.stature, config, last),
                None,
            )
        else:
            shift = step if observation.head is None else self._shift(observation.head, time)
            self.body = self._fit_warm(observation, last.moved(shift), elapsed, config)
            if cold := self._restart(observation, time, config):
                self.body = cold
            elif self.body.support[HEAD] > _MIN_HEAD_SUPPORT:
                step = step if observation.head is None else self.body.trunk - last.trunk
                nod = self.body.head - last.head - step
        if elapsed > 0:
            gain = 1 - math.exp(-elapsed / _VELOCITY_TIME)
            self.velocity = self.velocity + gain * (_capped(step / elapsed) - self.velocity)
            if (direction := walking_direction(self.velocity, _UP)) is not None:
                self._heading += gain * (direction - self._heading)
            else:
                self._heading = _turned_with(self._heading, self.body.skeleton.lateral[0])
            self._nodding += gain * (_capped(nod / elapsed) - self._nodding)
            self._usual_points += min(elapsed, 0.5) * (len(observation.points) - self._usual_points)
            self._usual_likelihood += gain * (self.body.log_likelihood - self._usual_likelihood)
        self._conclude(observation, time, max(period, min(elapsed, RECENT_POSE)), config)

    def person(self, time: float, world_from_level: Floats) -> Person:
        """The person in the world frame; where they are unseen, carried on by their velocity."""
        rotation = world_from_level[:3, :3]
        fit = self.body.components
        centers, shapes = fit.centers, fit.shapes
        if "arm" in self.body.parts:
            joints, heading = self.body.skeleton.roots, as_vector(self._heading)
            centers, shapes = cover(self._points, centers, shapes, joints, heading, self.stature)
        centers = transform_points(world_from_level, centers + self._drift(time))
        placed = Components(centers, rotation @ shapes @ rotation.T, fit.sigmas, fit.weights)
        if self._smoother is None:
            self._smoother = Smoother(placed)
        smoothed = self._smoother
        smoothed.update(placed, time - self._shown)
        self._shown = time
        shares = fit.weights / fit.weights.sum()
        parts = zip(
            self.body.parts,
            smoothed.centers,
            smoothed.semi_axes,
            smoothed.orientations,
            fit.sigmas.tolist(),
            shares.tolist(),
            strict=True,
        )
        points = self._points if time == self.seen else self._points[:0]
        return Person(
            id=self.id,
            position=shares @ smoothed.centers,
            velocity=rotation @ self.velocity,
            height=float(self.height),
            posture=self.posture,
            confidence=self.confidence.value,
            ellipsoids=tuple(Ellipsoid(*part) for part in parts),
            points=transform_points(world_from_level.astype(np.float32), points),
        )

    def _drift(self, time: float) -> Floats:
        elapsed = min(time - self.seen, _MAX_PREDICTION)
        if elapsed <= RECENT_POSE:
            drift = self.velocity * elapsed
            drift[2] = max(drift[2], min(_LYING_HEIGHT - self.body.trunk[2], 0.0))
            return drift
        return self.velocity * (elapsed, elapsed, 0.0) * (self.posture == "standing")

    def _shift(self, head: Head | None, time: float) -> Floats:
        """How far the person has moved since they were last seen."""
        if head is None or not head.upright or time - self.seen <= RECENT_POSE:
            return self._drift(time)
        return (head.crown - self.body.head) * (1.0, 1.0, 0.0)

    def _fit_warm(
        self, observation: Observation, last: BodyFit, elapsed: float, config: Config
    ) -> BodyFit:
        head: Floats = last.head + self._nodding * (elapsed if elapsed <= RECENT_POSE else 0.0)
        if observation.head is not None and observation.head.upright:
            found = head_below(observation.head.crown, observation.head.axis, self.stature)
            found = behind_surface(found, observation.sample)
            head = found if math.dist(found, head) > _HEAD_SLIP else head
        return fit_warm(observation.sample, last, head, self.stature, config)

    def _restart(self, observation: Observation, time: float, config: Config) -> BodyFit | None:
        """A cold fit, if the warm one has degraded and the cold one is better."""
        warm, upright = self.body, observation.head is not None and observation.head.upright
        degraded = (
            warm.support[-1] > _MAX_OUTLIERS
            or warm.support[HEAD] < _MIN_HEAD_SUPPORT
            or warm.log_likelihood < self._usual_likelihood - _MAX_LIKELIHOOD_LOSS
            or (
                warm.head[2] < warm.trunk[2] if upright else time - self._restarted > _REVIEW_PERIOD
            )
        )
        if observation.cropped:
            return None
        if not degraded or (time - self._restarted < _RESTART_PERIOD and explained(warm) == 1):
            return None
        self._restarted = time
        cold = observation.fit_from_scratch(self.stature, config, warm)
        return cold if cold.log_likelihood > warm.log_likelihood + _WORTH_A_JUMP else None

    def _measure_stature(self, observation: Observation, config: Config) -> None:
        """Rise quickly to a taller crown; sink slowly, and only to one that is nearly as tall."""
        head = observation.head
        if head is not None and head.upright and head.score > _GOOD_HEAD:
            change = min(head.stature, config.max_height) - self.stature
            if change > -0.07 * self.stature:
                self.stature += change * (0.3 if change > 0 else 0.1)

    def _conclude(
        self, observation: Observation, time: float, period: float, config: Config
    ) -> None:
        self._points, self.extent, self.seen = observation.points, observation.extent, time
        self.headless = observation.head is None
        self.height, self.fell = self.extent.top, False
        if observation.cropped:
            self.height = max(self.height, self.body.skeleton.tips[HEAD, 2])
        else:
            self.posture = classify(self.extent, self.stature, self.body.hips(self.stature)[2])
            self.fell = self._falls.update(time, self.extent, self.stature)
        self._judge(observation, period, config)

    def _judge(self, observation: Observation, period: float, config: Config) -> None:
        if self.confidence.established and not self._is_new:
            self._is_new = math.dist(self.body.trunk, self._first_place) > _TRAVEL
        fits = explained(self.body)
        if self.confidence.established and self._is_new:
            likeness = observation.head.score * fits if observation.head else 0.0
        else:
            likeness = evidence(observation, self.body, self.stature, config, new=self._is_new)
        doubt = 1.0 if fits < 0.5 else _DOUBT_STANDING if self.posture == "standing" else 0.0
        self.confidence.update(likeness, period, doubt)


def _turned_with(heading: Floats, lateral: Floats) -> Floats:
    """The level vector as long as `heading`, and nearest to it, that is square to `lateral`."""
    (x, y, _), (across_x, across_y, _) = heading.tolist(), lateral.tolist()
    scale = math.hypot(x, y) / max(math.hypot(across_x, across_y), 1e-6)
    scale = math.copysign(scale, y * across_x - x * across_y)
    return np.array([-across_y * scale, across_x * scale, 0.0])


def _capped(velocity: Floats) -> Floats:
    return velocity * (_TOP_SPEED / max(math.hypot(*velocity.tolist()), _TOP_SPEED))


def _first_stature(observation: Observation, head: Head, config: Config) -> float:
    """A low crown is a child's, or a seated adult's if there is a lap before it."""
    points, stature = observation.points, head.stature
    lap = points[np.abs(points[:, 2] - 0.5) < 0.15]
    if head.upright and stature < _SEATED_TOP * 2.0 and len(lap):
        ahead = np.linalg.norm((lap.mean(axis=0) - head.crown)[:2])
        stature /= _SEATED_TOP if ahead > _KNEES_AHEAD else 1.0
    # Arms flung overhead add to the length of someone who lies.
    return min(stature, config.max_height if head.upright else _TALL)
