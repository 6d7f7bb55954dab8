from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.results import Person
from ellipsoid_perception.robot.speed import allowed_scale, protective_distance, recovered

CONFIG = Config(
    human_speed=1.6,
    robot_speed=2.0,
    reaction_time=0.1,
    stopping_time=0.4,
    stopping_distance=0.5,
    intrusion_distance=0.2,
    person_uncertainty=0.06,
    robot_uncertainty=0.01,
)
ERRORS = {"head": 0.02, "left_wrist": 0.1}
PERSON = Person(1, np.zeros(3), np.zeros(3), 1.7, "standing", 1.0, (), np.empty((0, 3)), {}, ERRORS)


def test_the_protective_distance_is_the_sum_of_the_standards_terms():
    s_h, s_r, s_s, c, z_d, z_r = 1.6 * 0.6, 2.0 * 0.2, 0.5, 0.2, 0.06 + 2 * 0.03, 0.01
    total = s_h + s_r + s_s + c + z_d + z_r
    assert protective_distance(CONFIG, 1.0, period=0.1, error=0.03) == pytest.approx(total)


@given(st.floats(0, 5), st.floats(0, 1))
def test_the_scale_is_the_greatest_that_keeps_the_protective_distance(distance, period):
    scale = allowed_scale(CONFIG, period, distance, None, None)
    kept = protective_distance(CONFIG, scale, period)
    assert 0 <= scale <= 1
    assert scale == 0 or kept <= distance + 1e-9
    assert scale == 1 or kept >= distance - 1e-9


def test_an_uncertain_segment_or_a_runner_slows_the_robot_more():
    head, hand = (allowed_scale(CONFIG, 0.1, 2.0, PERSON, s) for s in ("head", "left_forearm"))
    runner = replace(PERSON, velocity=np.array([2.5, 0, 0]))
    assert 1 > head > hand > allowed_scale(CONFIG, 0.1, 2.0, runner, "head")


def test_a_robot_that_stops_at_once_is_either_stopped_or_free():
    config = replace(CONFIG, robot_speed=0.0, stopping_distance=0.0)
    assert [allowed_scale(config, 0.1, gap, None, None) for gap in (1.2, 1.3)] == [0, 1]


def test_the_scale_falls_at_once_and_a_pause_does_not_hasten_its_rise():
    assert recovered(CONFIG, 1.0, 0.1, period=0.01) == 0.1
    assert recovered(CONFIG, 0.1, 1.0, period=0.1) == pytest.approx(0.2)
    assert recovered(CONFIG, 0.0, 1.0, period=60.0) <= 0.25
