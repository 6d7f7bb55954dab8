import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ellipsoid_perception.core.dynamics import Axis, Dynamics
from ellipsoid_perception.tracking.motion import MotionFilter

UP = np.array([0.0, 0.0, 1.0])
SECONDS = st.floats(0, 30)


def walked(velocity, rate, seconds=3.0):
    rng, motion = np.random.default_rng(0), MotionFilter(UP, 0.025)
    for time in np.arange(1, seconds * rate) / rate:
        motion.predict(1 / rate)
        motion.update(rng.normal(UP + np.multiply(velocity, time), 0.002), 0.025)
    return motion


@pytest.mark.parametrize("rate", [2, 10, 30])
def test_a_walkers_velocity_is_found_at_any_rate(rate):
    assert walked((1.2, -0.4, 0), rate).velocity == pytest.approx([1.2, -0.4, 0], abs=0.12)


def test_a_walk_is_expected_to_last_and_a_sway_is_not():
    walk, sway = (walked((speed, 0, 0), 10).dynamics(UP).level for speed in (1.2, 0.1))
    assert walk.step(1.0)[0] > 0.8 > 0.5 > sway.step(1.0)[0]


@given(st.lists(st.tuples(SECONDS, st.floats(-5, 5), st.floats(0.01, 1)), max_size=12))
def test_the_covariance_stays_positive_and_grows_until_a_measurement(steps):
    motion = MotionFilter(UP, 0.03)
    for seconds, x, error in steps:
        motion.predict(seconds)
        before = motion.covariance[3, 3]
        motion.update(np.array([x, 0, 1]), error)
        assert motion.covariance[3, 3] <= before
        assert np.linalg.eigvalsh(motion.covariance).min() > 0


@given(SECONDS)
def test_the_filter_and_its_dynamics_predict_alike(seconds):
    motion = walked((1, 0.5, 0), 10, 1)
    transition, noise = motion.dynamics(UP).step(seconds)
    state = transition @ np.append(motion.position, motion.velocity)
    covariance = transition @ motion.covariance @ transition.T + noise
    motion.predict(seconds)
    np.testing.assert_allclose(np.append(motion.position, motion.velocity), state, atol=1e-9)
    np.testing.assert_allclose(motion.covariance, covariance, atol=1e-9)


@given(SECONDS, SECONDS)
def test_two_steps_are_one_as_long_as_both(first, second):
    dynamics = Dynamics(Axis(2.0, 0.4), Axis(0.2, 0.1), (0.0, -0.6, 0.8))
    (a, early), (b, late), (both, noise) = map(dynamics.step, (first, second, first + second))
    np.testing.assert_allclose(b @ a, both, atol=1e-9)
    np.testing.assert_allclose(b @ early @ b.T + late, noise, atol=1e-9)
