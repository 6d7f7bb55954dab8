import numpy as np
import pytest

from ellipsoid_perception.tracking.physique import Physique
from test.studio import Studio, mannequin


def visits(*statures, **settings):
    """The ids of each of these people, who stand in one place in turn, 20 s apart."""
    studio, ids = Studio(**settings).learn(), []
    for stature in statures:
        frames = [studio.show(mannequin(stature=stature), after=0.2) for _ in range(10)]
        ids.append({person.id for frame in frames for person in frame.people})
        studio.hold(frames=4, after=5)
    return ids


def test_whoever_comes_back_in_time_has_their_id_and_a_stranger_a_new_one():
    assert visits(1.8, 1.68, 1.8, 1.56, 1.68, id_retention_time=120) == [{1}, {2}, {1}, {3}, {2}]


def test_an_id_waits_no_longer_than_it_is_set_to():
    assert visits(1.8, 1.8, id_retention_time=10) == [{1}, {2}]


def test_of_two_who_are_alike_neither_id_is_given():
    studio = Studio(id_retention_time=120).learn()
    studio.hold(mannequin(0, -0.6), mannequin(0, 0.6), frames=10, after=0.2)
    studio.hold(frames=4, after=5)
    assert [person.id for person in studio.hold(mannequin(), frames=10, after=0.2).people] == [3]


def physique(stature, looks):
    known = Physique()
    known.samples += [np.log([stature, 1, 0.2, 0.15, 0.14, 0.23, 0.24])] * looks
    return known


def test_likeness_is_mutual_and_sharpens_with_looks():
    assert physique(1.7, 9).likeness(physique(1.76, 2)) == physique(1.76, 2).likeness(
        physique(1.7, 9)
    )
    assert physique(1.7, 50).likeness(physique(1.76, 50)) < physique(1.7, 1).likeness(
        physique(1.76, 1)
    )
    assert physique(1.7, 50).likeness(Physique()) == pytest.approx(0)
