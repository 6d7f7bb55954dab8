"""One person through time, in the level frame. Times are in seconds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ellipsoid_perception.body.jointed import Surroundings, fit_cold, fit_warm
from ellipsoid_perception.body.models import BodyModel
from ellipsoid_perception.core.anatomy import JOINTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import make_pose, transform_points
from ellipsoid_perception.detection.reading import Reading
from ellipsoid_perception.events.stance import measure_stance
from ellipsoid_perception.results import POSTURES, Person
from ellipsoid_perception.tracking.confidence import Confidence
from ellipsoid_perception.tracking.motion import Motion
from ellipsoid_perception.tracking.observation import Observation
from ellipsoid_perception.tracking.sides import Sides


class Track:
    """`id` is 0 until the track is first believed to be a person.

    After `predict`, they have been `unseen` for so long, and their joints are `expected` there.
    `looks` has the time of the last reading by each sensor. `surprise` is how far the last fit
    put the joints from where they were expected.
    """

    def __init__(
        self,
        seen: Observation,
        readings: Sequence[Reading],
        around: Surroundings,
        time: float,
        config: Config,
    ) -> None:
        self.id = 0
        self.body = fit_cold(seen.sample, seen.votes, around, config.max_iterations)
        self.expected, self.unseen = self.body.joints, 0.0
        self.observation, self.seen = seen, time
        self.motion, self.surprise = Motion(), 1.0
        strength = max(reading.strength for reading in readings)
        self.confidence = Confidence(strength, seen.centroid, came_in=seen.subtracted)
        self.looks: dict[str, float] = {}
        self.believed = self._read = self._shown = time
        self._sides, self._model = Sides(), BodyModel()
        self._conclude(seen, readings, pooled_score(readings), time, math.inf, config)
        self.stance = measure_stance(time, self.body, seen.points, seen.area, around.scene)

    @property
    def posture(self) -> str:
        return POSTURES[self.stance.posture]

    @property
    def rests(self) -> bool:
        return self.posture in ("sitting", "lying")

    @property
    def drift(self) -> Floats:
        """How far (3,) they are expected to have gone since they were seen."""
        return self.motion.drift(self.unseen if not self.rests else min(self.unseen, 0.1))

    def predict(self, time: float) -> None:
        self.unseen = time - self.seen
        ahead = self.unseen if not self.rests else min(self.unseen, 0.1)
        self.expected = self.motion.predict(self.body.joints, ahead)

    def update(
        self,
        seen: Observation,
        readings: Sequence[Reading],
        score: float | None,
        around: Surroundings,
        time: float,
        config: Config,
    ) -> None:
        """Fit the body to what is `seen`. `score` is the network's, if it was asked."""
        last = self.body
        self.body = fit_warm(
            seen.sample, seen.votes, around, config.max_iterations, last, self.expected, self.unseen
        )
        misses = map(math.dist, self.body.joints.tolist(), self.expected.tolist())
        self.surprise = sum(misses) / len(JOINTS)
        self.motion.update(last.joints, self.body.joints, self.body.errors, self.unseen)
        self._conclude(seen, readings, score, time, time - self._read, config)
        self.stance = measure_stance(time, self.body, seen.points, seen.area, around.scene)

    def rebase(self, new_from_old: Floats) -> None:
        """Go on in another level frame."""
        self.body = replace(
            self.body, joints=transform_points(new_from_old, self.body.joints), pull=None
        )
        self.motion = Motion()
        self._model.rebase(new_from_old)
        old = self.observation
        lines = {
            k: (area, transform_points(new_from_old, at))
            for k, (area, at) in old.sightlines.items()
        }
        points = transform_points(new_from_old.astype(np.float32), old.points)
        self.observation = replace(old, points=points, sightlines=lines)
        self.confidence.move(self.observation.centroid)
        self.stance = measure_stance(self.seen, self.body, points, old.area, points[:0])

    def person(self, time: float, world_from_level: Floats) -> Person:
        """The person in the world frame; where they are unseen, carried on by their velocity."""
        model, points = self._model, self.observation.points
        world_from_body = world_from_level
        if self.unseen:
            world_from_body = world_from_level @ make_pose(np.eye(3), self.drift)
        ellipsoids, segments = model.show(self.body, world_from_body, time - self._shown)
        self._shown = time
        joints = {} if model.joints is None else dict(zip(JOINTS, model.joints, strict=True))
        errors = np.hypot(self.body.errors, self.unseen).tolist()  # at a walker's pace
        return Person(
            id=self.id,
            position=np.dot(
                [part.weight for part in ellipsoids], [part.center for part in ellipsoids]
            ),
            velocity=world_from_level[:3, :3] @ self.motion.velocity,
            height=self.stance.top,
            posture=self.posture,
            confidence=self.confidence.value,
            ellipsoids=ellipsoids,
            points=transform_points(
                world_from_level.astype(np.float32), points[:0] if self.unseen else points
            ),
            joints=joints,
            joint_errors=dict(zip(joints, errors, strict=False)),
            segments=segments,
        )

    def _conclude(
        self,
        seen: Observation,
        readings: Sequence[Reading],
        score: float | None,
        time: float,
        since_read: float,
        config: Config,
    ) -> None:
        self.observation, self.seen, self.unseen = seen, time, 0.0
        if readings and self._sides.reversed(
            readings, self.body.joints, self.motion.velocity, since_read
        ):
            self.body = self.body.mirrored()
            self.motion.mirror()
            self._model.mirror()
        if score is not None:
            self.confidence.update(
                score, self.body, seen.area, seen.centroid, min(since_read, 60.0)
            )
            self._read = time
        self._model.fit(seen.sample, self.body, config)


def pooled_score(readings: Sequence[Reading]) -> float:
    """The mean of their scores, in which a sensor counts by how much it sees of the person."""
    weights = [len(reading.own) + 1 for reading in readings]
    return sum(r.score * weight for r, weight in zip(readings, weights, strict=True)) / sum(weights)
