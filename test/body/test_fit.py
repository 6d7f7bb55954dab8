"""The mixture on one person."""

import numpy as np
import pytest

from ellipsoid_perception.body.fit import TOLERANCE, draw_sample, fit_cold, fit_warm
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.simulation.solids import box
from test.studio import HEAD_HEIGHT, Studio, mannequin, voxels_of

HEAD, UP = np.array([0, 0, HEAD_HEIGHT * 1.75]), np.array([0, 0, 1.0])
RING = [(np.cos(a), np.sin(a), z) for a in np.arange(0, 6.2, 0.4) for z in (0.3, 0.9, 1.4)]


def sample_at(x):
    points = voxels_of(mannequin(x))
    return draw_sample(points, np.zeros(len(points), int), np.full((1, 3), np.nan), HEAD, 0.03)


def lowest(part):
    return part.center[2] - np.linalg.norm(part.rotation[2] * part.semi_axes)


@pytest.mark.parametrize("model", ["six_part", "head_body"])
def test_a_warm_start_takes_a_third_of_the_steps_for_no_worse_a_fit(model):
    config, warm, cold = Config(body_model=model), [], []
    body, step = fit_cold(sample_at(0), HEAD, UP, 1.75, config), np.array([0.03, 0, 0])
    for frame in range(1, 13):
        sample, moved = sample_at(0.03 * frame), body.moved(step)
        body = fit_warm(sample, moved, moved.head, 1.75, config)
        fresh = fit_cold(sample, HEAD + frame * step, UP, 1.75, config)
        warm.append((body.iterations, body.log_likelihood))
        cold.append((fresh.iterations, fresh.log_likelihood))
    (warm_steps, warm_fit), (cold_steps, cold_fit) = np.mean(warm, axis=0), np.mean(cold, axis=0)
    assert 3 * warm_steps <= cold_steps
    assert warm_fit >= cold_fit - TOLERANCE


def test_the_papers_body_spans_the_legs():
    (person,) = Studio(body_model="head_body").learn().hold(mannequin()).people
    assert lowest(person.ellipsoids[1]) < 0.15


def test_a_reaching_arm_is_covered():
    studio, figure = Studio().learn(), mannequin(heading=70, lift=90)
    studio.hold(mannequin(heading=70))
    (person,) = studio.hold(figure).people
    errors = person.distance_to(RING) - figure.distance_to(RING)
    assert np.median(np.abs(errors)) < 0.05
    assert errors.max() < 0.08
    assert person.distance_to(person.ellipsoids[1].center) == 0


def test_hidden_legs_stay_under_the_body():
    screens = [box((x, x + 0.05), (-0.8, 0.8), (0, 1.0)) for x in (-0.75, 0.7)]
    (person,) = Studio().learn(*screens).hold(mannequin(), *screens, frames=20).people
    for leg in person.ellipsoids[4:]:
        assert np.hypot(*leg.center[:2]) < 0.2
        assert lowest(leg) < 0.15


def test_a_fit_that_has_lost_its_person_starts_afresh():
    studio = Studio().learn()
    studio.hold(mannequin(0, -0.9, 90), frames=10)
    figure = mannequin(0, -0.9, 90, tilt=90)
    (person,) = studio.hold(figure, frames=2, after=1.0).people
    assert max(figure.distance_to(part.center) for part in person.ellipsoids) < 0.1


def test_someone_who_stands_still_neither_jitters_nor_spins():
    studio = Studio().learn()
    studio.hold(mannequin(heading=30), frames=10)
    people = [studio.show(mannequin(heading=30)).people[0] for _ in range(20)]
    heads = np.array([person.ellipsoids[0].center for person in people])
    assert np.sqrt(heads.var(axis=0).sum()) < 0.005
    turns = np.array([[part.orientation for part in person.ellipsoids] for person in people])
    assert (turns[1:] * turns[:-1]).sum(axis=2).min() > np.cos(np.radians(10 / 2))


def test_the_feet_turn_with_someone_who_turns_on_the_spot():
    studio = Studio().learn()
    for step in range(12):
        studio.show(mannequin(0.08 * step - 0.88))
    for heading in [*range(0, 180, 15), *[180] * 8]:
        (person,) = studio.show(mannequin(heading=heading)).people
    toes, heels = person.distance_to([(-0.5, 0, 0.05), (0.5, 0, 0.05)])
    assert toes < heels - 0.03
