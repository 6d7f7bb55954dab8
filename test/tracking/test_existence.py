"""People are conserved: stories before one camera, to well past their end."""

import numpy as np
import pytest

from ellipsoid_perception.simulation.solids import box
from ellipsoid_perception.tracking.cover import find_head, is_under_cover
from test.studio import POSES, Studio, human, mannequin

ZONE = "room: -2 -1.2, 2 -1.2, 2 1.2, -2 1.2"
WARDROBE = box((-0.8, -0.6), (0.3, 2.0), (0, 2.3))
SCREEN = box((-0.5, -0.45), (0.3, 1.5), (0, 1.6))
LYING = mannequin(0, -0.9, 90, tilt=90)


def studio_with(*furniture, **settings):
    return Studio(prepare=lambda both: {"west": both["west"]}, **settings).learn(*furniture)


def walk(studio, start, end, *furniture, period=0.2):
    ys = np.linspace(start, end, round(abs(end - start) / period) + 1)
    heading = np.sign(end - start) * 90
    return [studio.show(human(0, y, heading), *furniture, after=period) for y in ys]


def wait(studio, *things, seconds=60):
    return [studio.show(*things, after=after) for after in [0.25] * 8 + [2] * (seconds // 2)]


def states(frames):
    return {tuple((p.id, p.visibility) for p in frame.people) for frame in frames}


def events(frames):
    return [(event.type, event.reason) for frame in frames for event in frame.events]


@pytest.mark.parametrize("period", [0.1, 0.5])
@pytest.mark.parametrize(("end", "furniture"), [(2.4, []), (1.1, [WARDROBE])])
def test_whoever_walks_out_of_sight_has_left_and_has_not_fallen(end, furniture, period):
    studio = studio_with(*furniture, zones=[ZONE])
    walked = walk(studio, -1, end, *furniture, period=period)
    after = wait(studio, *furniture)
    assert events(walked + after) == [("enter", None), ("leave", "walked_out")]
    assert states(after[4:]) == {()}


def test_someone_who_vanishes_where_they_stand_is_lost():
    studio = studio_with(zones=[ZONE])
    studio.hold(human(), frames=10)
    assert events(wait(studio)) == [("leave", "lost")]


def test_a_head_over_a_screen_is_a_person_for_as_long_as_it_shows():
    studio = studio_with(SCREEN)
    (seen,) = walk(studio, -1, 0.9, SCREEN)[4].people
    behind = wait(studio, human(0, 0.9, 90), SCREEN)
    assert {person.id for frame in behind for person in frame.people} == {1}
    assert all(frame.separation([0, 0.9, 1.0]) < 0.2 for frame in behind)
    assert behind[-1].people[0].joint_errors["pelvis"] > 2 * seen.joint_errors["pelvis"]
    assert states(wait(studio, SCREEN, seconds=4)[6:]) == {()}


def test_a_sleeper_stays_under_a_cover_until_their_place_is_seen_empty():
    studio = studio_with(down_time=1000)
    studio.hold(LYING, frames=15, after=0.2)
    covered = wait(studio, box((-0.4, 0.4), (-1, 1), (0, 0.36)))
    assert states(covered[4:]) == {((1, "covered"),)}
    assert covered[-1].people[0].posture == "lying"
    assert states(wait(studio, seconds=4)[2:]) == {()}


def test_someone_down_and_hidden_stays_down_whoever_passes():
    studio, sofa = studio_with(down_time=20), box((-0.9, -0.6), (-1.3, 1.3), (0, 1.1))
    studio.hold(LYING, frames=15, after=0.2)
    frames = wait(studio, LYING, sofa, seconds=2)
    frames += [
        studio.show(LYING, sofa, human(1.2, y, 90), after=0.2) for y in np.arange(-1, 2.5, 0.2)
    ]
    frames += wait(studio, LYING, sofa)
    assert [(e.type, e.id) for frame in frames for e in frame.events] == [("down", 1)]
    assert (frames[-1].people, [person.id for person in frames[-1].occluded]) == ((), [1])
    assert frames[-1].separation([0, 0, 0.2]) < 0.1


def test_someone_who_stands_behind_another_stays():
    studio, far = studio_with(), human(1.2, 0, seed=2)
    for y in np.linspace(0.9, 0.1, 10):
        studio.show(far, human(-1.2, y, -90), after=0.2)
    frames = wait(studio, far, human(-1.2, 0.1, 180), seconds=20)
    assert {tuple(person.id for person in frame.people) for frame in frames} == {(1, 2)}


def test_a_crate_where_someone_stood_is_no_person_and_raises_nothing():
    studio = studio_with()
    studio.hold(human(), frames=20, after=0.5)
    frames = wait(studio, box((-0.3, 0.3), (-0.3, 0.3), (0, 0.6)))
    assert (states(frames[8:]), events(frames)) == ({()}, [])


def test_legs_that_give_no_depth_make_nobody_sit():
    def dark(both):
        cloud = both["west"]
        places = cloud @ POSES["west"][:3, :3].T + POSES["west"][:3, 3]
        cloud[(np.abs(places[..., 0]) < 0.4) & (np.abs(places[..., 2] - 0.5) < 0.43)] = np.nan
        return {"west": cloud}

    frames = walk(Studio(prepare=dark).learn(), -1, 1)
    assert {person.posture for frame in frames[2:] for person in frame.people} == {"standing"}


def slab(low, high):
    axes = (np.arange(a, b + 1e-6, 0.03) for a, b in zip(low, high, strict=True))
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)


def test_a_head_is_narrow_and_as_high_as_its_owner():
    crown, head = np.array([0, 0, 1.75]), slab((0.2, -0.08, 1.5), (0.2, 0.08, 1.75))
    load, door = slab((0, -0.4, 0.8), (0, 0.4, 1.5)), slab((0.2, 0, 0), (0.2, 0.9, 1.8))
    assert find_head(np.vstack([head, load]), 0.03, crown, 0.5)[:2] == pytest.approx(
        [0.2, 0], abs=0.02
    )
    for points in (load, door, head + np.array([0, 0, 0.3]), head + np.array([1, 0, 0]), head[:0]):
        assert find_head(points, 0.03, crown, 0.5) is None


def test_a_duvet_that_lies_flat_covers_nobody():
    joints = np.array([[0, 0.8, 0.62], [0, 0.6, 0.62], [0, 0, 0.62]])
    flat, raised = (slab((-0.5, -1, z), (0.5, 0.7, z)) for z in (0.55, 0.75))
    assert [is_under_cover(each, 0.03, joints, 0.6) for each in (flat, raised)] == [False, True]
