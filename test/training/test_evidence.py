import json

import numpy as np
import pytest

pytest.importorskip("mujoco")

from benchmarks.scoring import Effort
from benchmarks.tracking import stories
from ellipsoid_perception.simulation.meshes.motion import CLIP_RATE
from ellipsoid_perception.tracking.classification import FEATURES
from training.evidence.fit import fit_evidence
from training.motion import fit_motion, prediction_errors
from training.stock import Stock
from training.stories.catalogue import STORIES, tell


@pytest.mark.parametrize("kind", STORIES)
def test_every_story_can_be_told_to_its_end(kind):
    story = tell(Stock(np.random.default_rng(1), []), kind, 1)
    casts = [story.cast(float(time)) for time in np.linspace(0.5, story.duration, 6)]
    assert all(0 <= time < story.duration + 1e-6 for time in story.marks.values())
    assert any(cast.people or cast.things for cast in casts)
    assert bool(casts[-1].people) == (kind in stories.COVERS)


def test_someone_who_gets_up_leaves_nobody_under_the_duvet():
    ((_, story, moments),) = stories.runs(Effort(), 0, ["duvet left"], 1)
    asleep = [m for m in moments if 5 < story.marks["left"] - m.time < 12]
    assert {tuple(person.id for person in m.frame.people) for m in asleep} == {(1,)}
    assert not any(m.frame.people for m in moments if m.time > story.duration + 2)
    assert not any(m.frame.events for m in moments)


def test_the_fit_weighs_what_tells_people_from_things(tmp_path):
    features = np.random.default_rng(0).normal(size=(400, len(FEATURES)))
    features[:, [0, FEATURES.index("no newcomer of a pet's size")]] = 1  # All count alike.
    fit_evidence([(row, row[1] > 0.5) for row in features], tmp_path / "model.json")
    constant, score, *others = json.loads((tmp_path / "model.json").read_text()).values()
    assert -constant / score == pytest.approx(0.5, abs=0.1)
    assert max(others) < score / 10


def test_the_fitted_motion_model_holds_95_percent_in_its_region():
    rng, period = np.random.default_rng(0), 3 / CLIP_RATE
    paths = rng.normal(0, (0.02, 0.02, 0.003), (5, 80, 3)).cumsum(axis=1).cumsum(axis=1)
    ways = [(period, path, rng.normal(path, 0.008)) for path in paths]
    misses, variances = prediction_errors(ways, fit_motion(ways, evaluations=15), [1.0])
    assert np.mean((misses**2 / variances).sum(axis=1) < 7.81) == pytest.approx(0.95, abs=0.02)
