from dataclasses import replace

import numpy as np
import pytest

from ellipsoid_perception.ros.outputs.separation import UNRECOGNISED, SeparationMonitor
from test.ros.figures import frame, jointed, person

BEFORE_THE_HAND = np.array([[9.0, 9.0, 9.0], [0.8, 1.2, 1.4]])  # the second, by 0.5 m


def at(seconds, *people):
    return replace(frame(*people), stamp_ns=round(seconds * 1e9))


def test_the_nearest_person_comes_first_with_their_nearest_segment():
    both = at(0, person(3), jointed(1))
    near, far = SeparationMonitor().update(both, BEFORE_THE_HAND, False)
    assert (near.id, near.segment.name, far.id, far.segment.name) == (1, "left_forearm", 3, "body")
    assert near.distance == pytest.approx(0.5) == both.separation(BEFORE_THE_HAND)
    np.testing.assert_array_equal(near.watched, BEFORE_THE_HAND[1])


def test_the_first_speed_is_that_of_the_walk():
    walker = replace(jointed(), velocity=np.array([0.7, 1.2, 0.0]))
    (found,) = SeparationMonitor().update(at(0, walker), BEFORE_THE_HAND, False)
    assert found.speed == pytest.approx(1.2)


@pytest.mark.parametrize("rate", [1, 30])
@pytest.mark.parametrize("speed", [0.1, -0.6])
def test_a_robot_that_moves_counts_in_the_speed(rate, speed):
    monitor = SeparationMonitor()
    for time in np.arange(4) / rate:
        watched = BEFORE_THE_HAND - [0, speed * time, 0]
        (found,) = monitor.update(at(time, jointed()), watched, False)
    assert found.speed == pytest.approx(speed, abs=1e-6)


@pytest.mark.parametrize("time", [-5.0, 0.0, 5.0])
def test_no_speed_is_taken_across_a_gap_or_a_loop(time):
    monitor = SeparationMonitor()
    monitor.update(at(0, jointed()), BEFORE_THE_HAND, False)
    assert monitor.update(at(time, jointed()), BEFORE_THE_HAND + 1, False)[0].speed == 0


def test_what_is_no_person_has_no_id_and_no_segment():
    scene = replace(at(0, jointed()), unrecognised=np.array([[0.8, 1.2, 1.2]]))
    thing, _ = SeparationMonitor().update(scene, BEFORE_THE_HAND, True)
    assert (thing.id, thing.segment, thing.distance) == (UNRECOGNISED, None, pytest.approx(0.2))
    assert len(SeparationMonitor().update(scene, BEFORE_THE_HAND, False)) == 1
