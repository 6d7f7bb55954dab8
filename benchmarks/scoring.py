"""Runs the tracker on simulated scenes, and pairs what it reports with the truth."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.results import Frame, Person
from ellipsoid_perception.simulation import PersonTruth, make_scene
from ellipsoid_perception.tracker import PeopleTracker

RATE = 15.0  # Hz
_START_NS = 10**18
_GATE = 0.5  # metres between two body centres that can be the same person's
_IN_VIEW = 0.5  # the share of a body that must be visible for the person to be due
_GRACE = 0.5  # seconds from someone's first coming into view until they are due


@dataclass(frozen=True, eq=False)
class Observation:
    """A real person, the reported one who matches them, and whether one had to be reported."""

    truth: PersonTruth
    person: Person | None
    due: bool

    @property
    def head_error(self) -> float:
        """In metres; infinite for someone who was missed."""
        if self.person is None:
            return np.inf
        return float(np.linalg.norm(head_of(self.person) - self.truth.head))


@dataclass(frozen=True, eq=False)
class Step:
    """One frame of one run. `ghosts` are the reported people who match nobody."""

    run: str
    time: float
    frame: Frame
    observations: tuple[Observation, ...]
    ghosts: tuple[Person, ...]

    def __str__(self) -> str:
        return f"{self.run} at {self.time:.2f} s"


@dataclass(frozen=True)
class Effort:
    """Which scenes to run, and the tracker's `settings` that are not to be the defaults."""

    seed: int = 0
    quick: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)

    def seeds(self, full: int, quick: int = 1) -> range:
        """Consecutive seeds, as many as this effort asks for."""
        return range(self.seed, self.seed + (quick if self.quick else full))

    def using(self, **settings: Any) -> "Effort":
        """The same, with further settings."""
        return replace(self, settings={**self.settings, **settings})

    def play(
        self, name: str, seed: int, times: Iterable[float] | None = None, **options: Any
    ) -> list[Step]:
        """Give a new tracker a scene's true camera poses, and its clouds at `times` or at RATE."""
        scene = make_scene(name, seed, **options)
        calibration = None if scene.mobile else Calibration(scene.world_frame, scene.poses)
        tracker = PeopleTracker(calibration, self.settings)
        steps, first_seen = [], {}
        for time in scene.times(RATE) if times is None else times:
            poses = scene.poses_at(time) if scene.mobile else None
            frame = tracker.update(scene.render(time), _START_NS + round(time * 1e9), poses)
            tracker.wait_for_refinement()
            truths = scene.truth(time)
            in_view = [truth.id for truth in truths if truth.visibility >= _IN_VIEW]
            due_ids = {n for n in in_view if time >= first_seen.setdefault(n, time) + _GRACE}
            scored = compare(truths, frame.people, due_ids)
            steps.append(Step(f"{name} seed {seed}", time, frame, *scored))
        return steps


def head_of(person: Person) -> Floats:
    """The centre of the head."""
    return next(part.center for part in person.ellipsoids if part.part == "head")


def compare(
    truths: Sequence[PersonTruth], people: Sequence[Person], due_ids: Container[int]
) -> tuple[tuple[Observation, ...], tuple[Person, ...]]:
    """The observations and the ghosts: as many pairs as the gate allows, and the closest ones."""
    true, found = (np.reshape([p.position for p in side], (-1, 3)) for side in (truths, people))
    distances = np.linalg.norm(true[:, None] - found, axis=2)
    rows, columns = linear_sum_assignment(np.where(distances <= _GATE, distances, 1e6))
    pairs = {i: j for i, j in zip(rows, columns, strict=True) if distances[i, j] <= _GATE}
    observations = tuple(
        Observation(truth, people[pairs[i]] if i in pairs else None, truth.id in due_ids)
        for i, truth in enumerate(truths)
    )
    return observations, tuple(person for j, person in enumerate(people) if j not in pairs.values())


def due(steps: Iterable[Step]) -> list[tuple[Step, Observation]]:
    """Each observation of someone who had to be reported."""
    return [
        (step, observation)
        for step in steps
        for observation in step.observations
        if observation.due
    ]


def misses(steps: Iterable[Step]) -> list[str]:
    """A line for each frame and person who was due and not reported."""
    return [f"{step}: missed {s.truth.id}" for step, s in due(steps) if s.person is None]


def ghosts(steps: Iterable[Step]) -> list[str]:
    """A line for each frame in which someone was reported who is not there."""
    return [
        f"{step}: nobody at {[ghost.position.round(2).tolist() for ghost in step.ghosts]}"
        for step in steps
        if step.ghosts
    ]


def switches(steps: Iterable[Step]) -> list[str]:
    """A line for each time that someone's reported id differs from their last."""
    last: dict[tuple[str, int], int] = {}
    found = []
    for step in steps:
        for observation in step.observations:
            if observation.person is not None:
                key, now = (step.run, observation.truth.id), observation.person.id
                if last.get(key, now) != now:
                    found.append(
                        f"{step}: {observation.truth.id} went from id {last[key]} to {now}"
                    )
                last[key] = now
    return found


def mota(steps: Sequence[Step]) -> float:
    """CLEAR MOT accuracy: 1 less the misses, ghosts and id switches for each person due."""
    errors = len(misses(steps)) + sum(len(step.ghosts) for step in steps) + len(switches(steps))
    return 1 - errors / len(due(steps))


def percentile(values: Sequence[float] | Floats, percent: float) -> float:
    """One of `values`, so that the infinite errors of misses keep their rank; NaN for none."""
    return float(np.percentile(values, percent, method="higher")) if len(values) else np.nan
