"""Who is there, and under which id, through the whole tracker."""

import numpy as np
import pytest

from benchmarks.scoring import Effort
from ellipsoid_perception.simulation.solids import box, capsule, union
from test.studio import HEAD_HEIGHT, Studio, head_of, mannequin

THINGS = {
    "crate": box((-0.3, 0.3), (-0.3, 0.3), (0, 1.3)),
    "door": box((-0.02, 0.02), (-0.45, 0.45), (0, 2.0)),
    "pole": capsule((0, 0, 0), (0, 0, 1.7), 0.09),
    "robot arm": union(
        [
            box((-0.25, 0.25), (-0.25, 0.25), (0, 0.7)),
            capsule((0, 0, 0.7), (0, 0.1, 1.5), 0.07),
            capsule((0, 0.1, 1.5), (0, 0.6, 1.3), 0.06),
        ]
    ),
}


@pytest.fixture
def studio():
    return Studio().learn()


def ids(frame):
    return [person.id for person in frame.people]


@pytest.mark.parametrize("stature", [1.1, 1.5, 1.95])
@pytest.mark.parametrize("heading", [0, 50, 90])
def test_a_head_is_found_on_any_stature_from_any_side(studio, stature, heading):
    frame = studio.hold(mannequin(0.2, -0.3, heading, stature))
    assert np.linalg.norm(head_of(*frame.people) - (0.2, -0.3, HEAD_HEIGHT * stature)) < 0.03


def test_a_walker_keeps_their_id_and_shows_their_velocity(studio):
    frames = [studio.show(mannequin(0.1 * step - 0.8, 0.05 * step - 0.4)) for step in range(14)]
    assert {tuple(ids(frame)) for frame in frames[3:]} == {(1,)}
    assert frames[-1].people[0].velocity == pytest.approx([1.0, 0.5, 0.0], abs=0.15)


def test_people_who_brush_past_each_other_keep_their_ids(studio):
    for step, x in enumerate(np.linspace(-0.9, 0.9, 19)):
        frame = studio.show(mannequin(x, 0.25), mannequin(-x, -0.25, 180, stature=1.2))
        if step == 4:
            first = {person.id: head_of(person)[1] > 0 for person in frame.people}
        if step >= 4:
            assert {person.id: head_of(person)[1] > 0 for person in frame.people} == first
    assert sorted(first.values()) == [False, True]


def test_someone_unseen_leaves_the_record_in_half_a_second_and_returns_with_their_id(studio):
    studio.hold(mannequin(), frames=10)
    assert ids(studio.show(after=0.3)) == [1]
    assert ids(studio.show(after=0.25)) == []
    studio.hold(frames=3, after=0.5)
    assert ids(studio.hold(mannequin(0.5, 0.6))) == [1]


def test_an_id_is_not_given_again_once_it_has_lapsed(studio):
    studio.hold(mannequin())
    studio.hold(frames=8, after=1)
    assert ids(studio.hold(mannequin())) == [2]


@pytest.mark.parametrize("thing", THINGS)
def test_a_thing_is_foreground_but_no_person(studio, thing):
    frames = [studio.show(THINGS[thing], after=0.2) for _ in range(8)]
    assert not any(frame.people for frame in frames)
    probe = [-1.0, 0.0, 0.5]
    assert frames[-1].separation(probe) == np.inf
    true = THINGS[thing].distance_to(probe)
    assert frames[-1].separation(probe, unrecognised=True) == pytest.approx(true, abs=0.05)


def test_confidence_grows_as_someone_walks(studio):
    (early,) = studio.hold(mannequin(0, -0.5), frames=4).people
    (late,) = [studio.show(mannequin(0, y)) for y in np.arange(-0.5, 0.5, 0.08)][-1].people
    assert 0.5 <= early.confidence < late.confidence <= 1


def test_no_more_than_max_people_are_tracked():
    three = [mannequin(0, y) for y in (-0.9, 0, 0.9)]
    assert len(Studio().learn().hold(*three).people) == 3
    assert len(Studio(max_people=2).learn().hold(*three).people) == 2


@pytest.mark.parametrize("period", [0.033, 0.25, 1.0])
def test_someone_who_is_first_seen_on_the_floor_is_found(studio, period):
    (person,) = studio.hold(mannequin(0, -0.9, 90, tilt=90), frames=25, after=period).people
    assert person.posture == "lying"
    assert head_of(person)[:2] == pytest.approx([0, HEAD_HEIGHT * 1.75 - 0.9], abs=0.1)


@pytest.mark.parametrize("heading", [0, 45, 90])
def test_a_raised_hand_is_no_second_person(studio, heading):
    studio.hold(mannequin(heading=heading))
    for lift in [*range(0, 170, 20), *[165] * 12]:
        frame = studio.show(mannequin(heading=heading, lift=lift))
        assert ids(frame) == [1]
        assert head_of(*frame.people)[2] == pytest.approx(HEAD_HEIGHT * 1.75, abs=0.05)
    assert frame.people[0].points[:, 2].max() > 2.0


@pytest.mark.parametrize("seed", [2, 26])
def test_two_who_embrace_in_line_with_the_cameras_keep_their_ids(seed):
    steps = Effort(settings={"refine_calibration": False}).play("touching", seed)
    assert {person.id for step in steps for person in step.frame.people} == {1, 2}
