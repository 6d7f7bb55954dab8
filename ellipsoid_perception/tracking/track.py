"""One person through time, in the level frame. Times are in seconds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ellipsoid_perception.body.jointed import (
    NO_VOTES,
    JointedBody,
    Surroundings,
    fit_cold,
    fit_warm,
)
from ellipsoid_perception.body.models import BodyModel
from ellipsoid_perception.core.anatomy import HEAD, JOINTS, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.detection.detection import Detection
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.classification import Classification, Status
from ellipsoid_perception.tracking.cover import find_head, is_under_cover
from ellipsoid_perception.tracking.existence import COAST_TIME, Existence, Visibility
from ellipsoid_perception.tracking.height import Height
from ellipsoid_perception.tracking.motion import CENTRE, MotionFilter, Swing
from ellipsoid_perception.tracking.observation import FULL_AREA, Observation
from ellipsoid_perception.tracking.physique import Physique
from ellipsoid_perception.tracking.sides import Sides
from ellipsoid_perception.tracking.things import Provenance

_COVERED_ERROR = 0.12  # m by which someone may have moved under their cover
_RECOGNITION_TIME, _SUREST_SCORE = 0.25, 7.0
CLEAR_SCORE = 2.0  # from which the network is trusted over what was known of a covered person
_LONGEST_GAP = 60.0
_GATE, _GATE_SPREADS, _WIDEST_GATE = 0.35, 4.0, 3.0  # m, standard deviations, m
_RESTING_GATE = 0.7  # m; whoever rests out of sight does not turn up across the room


class Track:
    """Three pieces of state: `existence`, `classification`, and `motion` with the `body`.

    `id` is 0 until the track is first confirmed. After `predict`, the joints are `expected` there.
    `recognition` is the mean of the network's last few scores, covered or not. `inferred` has the
    time of the last inference for each sensor. `surprise` is how far the last fit, at the time
    `fitted`, put the joints from where they were expected.
    """

    def __init__(
        self,
        seen: Observation,
        detections: Sequence[Detection],
        provenance: Provenance,
        voxels: Voxels,
        time: float,
        config: Config,
    ) -> None:
        self.id, self.born, self.inherited = 0, time, False
        self.body = fit_cold(seen.sample, seen.votes, _around(voxels), config.max_iterations)
        self.motion = MotionFilter(*_centre(self.body))
        self.existence = Existence(self.motion.position, time)
        strength = sum(detection.strength for detection in detections)
        self.classification = Classification(strength, seen, provenance)
        self.height, self.physique = Height(self.body.stature), Physique()
        self.model, self.birthplace = BodyModel(), self.body.joints[PELVIS]
        self.expected, self.surprise = self.body.joints, 1.0
        self.inferred: dict[str, float] = {}
        self.inferences = 0
        self._swing, self._sides = Swing(), Sides()
        self.time = self.fitted = self._scored = time
        self.recognition = score = pooled_score(detections)
        self._known, self.observation = (self.body, seen), seen
        self._conclude(seen, detections, score, _LONGEST_GAP, voxels, config)

    @property
    def visibility(self) -> Visibility:
        return self.existence.visibility

    @property
    def status(self) -> Status:
        return self.classification.status

    @property
    def recognised(self) -> bool:
        return self.recognition > (CLEAR_SCORE if self.visibility is Visibility.COVERED else 0)

    @property
    def refused(self) -> bool:
        """Whether what was last seen at their place showed in full, and was no person."""
        return not self.recognised and self.observation.area > FULL_AREA

    @property
    def unseen(self) -> float:
        return self.time - self.existence.seen

    @property
    def drift(self) -> Floats:
        """How far (3,) they are expected to have gone since anything of them showed."""
        return self.motion.position - self._seen_at

    @property
    def gate(self) -> float:
        """How far from their expected place they may have got."""
        waits = self.visibility is not Visibility.VISIBLE and not self.existence.travelling
        widest = _RESTING_GATE if waits and self.time - self.fitted > COAST_TIME else _WIDEST_GATE
        return min(_GATE + _GATE_SPREADS * self.motion.spread, widest)

    def predict(self, time: float) -> None:
        """Someone who stays hidden is not carried on: they would have come out."""
        if self.visibility is not Visibility.HIDDEN or self.unseen < COAST_TIME:
            self.motion.predict(time - self.time)
        else:
            self.motion.velocity = np.zeros(3)
        self.time = time
        self.expected = self.body.joints + self.drift + self._swing.over(time - self.fitted)
        self.height.predict(self.motion)

    def take_score(self, score: float) -> None:
        """Take the network's `score` of their place in this frame."""
        gain = -math.expm1((self._scored - self.time) / _RECOGNITION_TIME)
        score = min(max(score, -_SUREST_SCORE), _SUREST_SCORE)
        self.recognition += gain * (score - self.recognition)

    def under_cover(self, points: Floats, size: float) -> Floats | None:
        """Their joints as last recognised, moved to where the voxels `points` (N, 3) cover them."""
        body, seen = self._known
        if not self.height.upright:
            return body.joints if is_under_cover(points, size, body.joints, seen.area) else None
        crown = np.append(self.expected[HEAD, :2], self.height.top)
        head = find_head(points, size, crown, self.gate)
        return None if head is None else body.joints + (head - body.joints[HEAD]) * (1, 1, 0)

    def fit(
        self,
        seen: Observation,
        detections: Sequence[Detection],
        score: float | None,
        voxels: Voxels,
        config: Config,
    ) -> None:
        """Fit the body to what is `seen`. `score` is the network's, if it was asked."""
        last, elapsed, around = self.body, self.time - self.fitted, _around(voxels)
        self.body = fit_warm(
            seen.sample, seen.votes, around, config.max_iterations, last, self.expected, elapsed
        )
        misses = map(math.dist, self.body.joints.tolist(), self.expected.tolist())
        self.surprise, self.fitted = sum(misses) / len(JOINTS), self.time
        self.motion.update(*_centre(self.body))
        steps = self.body.joints - last.joints
        self._swing.update(steps, self.body.errors, self.motion.velocity, elapsed)
        self._conclude(seen, detections, score, self.time - self._scored, voxels, config)

    def hold(self, seen: Observation, joints: Floats, score: float | None) -> None:
        """Keep the body as last recognised, at these `joints`. Its cover is what is `seen`."""
        self.body = replace(self._known[0], joints=joints, held_votes=NO_VOTES)
        self.motion.update(CENTRE @ joints, _COVERED_ERROR)
        self._scored, self.surprise = self._scored if score is None else self.time, 0.0
        self.height.truncated = self.height.upright
        self._see(seen, Visibility.COVERED)

    def miss(self, others: Sequence[Floats], voxels: Voxels) -> None:
        """Take a frame in which nothing of them shows, and `others` do, at these places (3,)."""
        patience = COAST_TIME
        self.height.miss(voxels, self.time)
        if self.status is Status.ESTABLISHED:
            joints = (self.body if self.recognised else self._known[0]).joints
            patience = self.existence.patience(joints, self.height, others, voxels, self.refused)
        self.existence.miss(patience, self.time)

    def succeed(self, former: "Track") -> None:
        """Take the id of a `former` track of the same person, and what it knew of their sizes."""
        self.id, self.inherited = former.id, True
        former.physique.samples += self.physique.samples
        self.physique = former.physique

    def rebase(self, new_from_old: Floats) -> None:
        """Go on in another level frame."""
        joints = transform_points(new_from_old, self.body.joints)
        self.body, self.expected = replace(self.body, joints=joints, held_votes=NO_VOTES), joints
        self.motion, self.height = MotionFilter(*_centre(self.body)), Height(self.body.stature)
        self.existence = Existence(self.motion.position, self.existence.seen)
        self.observation, self._seen_at = self.observation.moved(new_from_old), self.motion.position
        self._known, self._swing = (self.body, self.observation), Swing()
        self.model.rebase(new_from_old)
        self.classification.rebase(self.observation.centroid)

    def _conclude(
        self,
        seen: Observation,
        detections: Sequence[Detection],
        score: float | None,
        since_scored: float,
        voxels: Voxels,
        config: Config,
    ) -> None:
        velocity = self.motion.velocity
        if detections and self._sides.reversed(
            detections, self.body.joints, velocity, since_scored
        ):
            self.body = self.body.mirrored()
            self._swing.mirror()
            self.model.mirror()
        self.height.update(seen, self.body, self.motion, voxels, self.time)
        if score is not None:
            self.classification.update(score, self.body, seen, min(since_scored, _LONGEST_GAP))
            self._scored = self.time
            if score >= min(CLEAR_SCORE, self.classification.usual_score):
                self._known = self.body, seen
        if self.recognised:
            self.physique.update(self.body, seen, voxels, self.time)
        self.model.fit(seen.sample, self.body, config)
        self._see(seen, Visibility.VISIBLE)

    def _see(self, seen: Observation, visibility: Visibility) -> None:
        self.observation, self._seen_at = seen, self.motion.position
        self.existence.see(visibility, self.motion.position, seen.centroid, self.time)


def pooled_score(detections: Sequence[Detection]) -> float:
    """The mean of their scores, in which a sensor counts by how much it sees of the person."""
    weights = [len(detection.own) + 1 for detection in detections]
    return sum(r.score * weight for r, weight in zip(detections, weights, strict=True)) / sum(
        weights
    )


def _centre(body: JointedBody) -> tuple[Floats, float]:
    """The centre of mass (3,), and its error."""
    return CENTRE @ body.joints, float(body.errors[NECK] + body.errors[PELVIS]) / 2


def _around(voxels: Voxels) -> Surroundings:
    return Surroundings(voxels.floor, voxels.free_spaces)
