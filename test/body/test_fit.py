"""The mixture on one person."""

import numpy as np

from benchmarks.accuracy import body
from benchmarks.scoring import Effort
from ellipsoid_perception.simulation.solids import box
from test.studio import Studio, mannequin

RING = [(np.cos(a), np.sin(a), z) for a in np.arange(0, 6.2, 0.4) for z in (0.3, 0.9, 1.4)]


def lowest(part):
    return part.center[2] - np.linalg.norm(part.rotation[2] * part.semi_axes)


def test_a_warm_start_takes_a_third_of_the_steps_for_no_worse_a_fit():
    rows = body.warm_start(Effort(quick=True, settings={"refine_calibration": False}))
    assert {row.met for row in rows} == {True}, "\n".join(map(str, rows))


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


def test_the_distance_is_not_overstated_even_to_feet_that_the_floor_hides():
    rows = body.distance(Effort(quick=True, settings={"refine_calibration": False}))
    assert {row.met for row in rows} == {True}, "\n".join(map(str, rows))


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


def test_the_left_side_turns_with_someone_who_turns_on_the_spot():
    studio = Studio().learn()
    for step in range(12):
        studio.show(mannequin(0.08 * step - 0.88))
    assert studio.show(mannequin(0.08)).people[0].joints["left_shoulder"][1] > 0.1
    for heading in [*range(0, 180, 15), *[180] * 8]:
        (person,) = studio.show(mannequin(heading=heading)).people
    assert person.joints["left_shoulder"][1] < -0.1
