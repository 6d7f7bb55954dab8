"""What becomes background, what never does, and what is left out on request."""

from ellipsoid_perception.simulation.solids import box
from test.studio import Studio, mannequin

CHAIR = box((-0.25, 0.25), (0.7, 1.2), (0, 0.9))


def test_a_moved_chair_is_absorbed_and_a_still_person_beside_it_is_not():
    studio = Studio(absorb_time=5).learn()
    assert len(studio.hold(CHAIR, mannequin()).unrecognised) > 100
    frame = studio.hold(CHAIR, mannequin(), frames=30, after=1)
    assert len(frame.unrecognised) == 0
    assert [person.id for person in frame.people] == [1]
    assert len(frame.people[0].points) > 1000


def test_someone_who_stands_there_from_the_start_is_tracked_and_leaves_no_ghost():
    studio = Studio(absorb_time=5).learn(mannequin())
    assert [person.id for person in studio.hold(mannequin(), frames=20, after=1).people] == [1]
    frame = studio.hold(after=1)
    assert (len(frame.people), len(frame.unrecognised)) == (0, 0)


def test_relearning_takes_in_a_thing_and_keeps_a_person():
    studio = Studio().learn()
    studio.hold(CHAIR, mannequin(), frames=15)
    studio.tracker.relearn_background()
    assert set(studio.tracker.status().sensors.values()) == {"learning"}
    frame = studio.learn(CHAIR, mannequin()).show(CHAIR, mannequin())
    assert ([person.id for person in frame.people], len(frame.unrecognised)) == ([1], 0)


def test_the_region_and_exclusion_boxes_leave_people_out():
    three = [mannequin(0, y) for y in (-1, 0, 1)]
    studio = Studio(region=[-2, -1.5, 0, 2, 0.5, 3], exclusion_boxes=[-1, -2, 0, 1, -0.5, 3])
    (person,) = studio.learn().hold(*three).people
    assert abs(person.position[1]) < 0.1
