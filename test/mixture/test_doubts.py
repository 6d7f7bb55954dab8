import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ellipsoid_perception.mixture.coverage import coverage
from ellipsoid_perception.mixture.estimator import EllipsoidMixture, FitWarning
from test.mixture.shells import sample, with_clutter


def doubts(model, points, sample_weight=None):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        model.set_params(random_state=0).fit(points, sample_weight=sample_weight)
    return "\n".join(str(doubt.message) for doubt in caught)


@pytest.mark.parametrize("count", [10, 100, 20_000])
@pytest.mark.parametrize("sigma", [0.001, 0.2])
def test_a_true_shell_raises_no_doubt(count, sigma):
    assert not doubts(EllipsoidMixture(max_iter=1000), sample(count, sigmas=sigma))


def test_a_blob_is_called_no_shell():
    blob = np.random.default_rng(0).normal(size=(500, 3))
    assert "fill a volume" in doubts(EllipsoidMixture(), blob)
    assert "allow outliers" not in doubts(EllipsoidMixture(outliers=True), blob)


def test_a_component_that_lost_its_points_is_reported():
    model = EllipsoidMixture(2, warm_start=True)
    assert not doubts(model, sample(400, [[0, 0, 0], [900, 0, 0]]))
    assert "holds 0 distinct points" in doubts(model, sample(200))


def test_a_component_on_a_pile_of_equal_points_is_reported():
    points = np.vstack([sample(300), np.tile(sample(12, (900, 0, 0)), (50, 1))])
    assert "rests on repeated" in doubts(EllipsoidMixture(2), points)


def test_a_stray_point_is_reported_where_it_pulls_the_fit():
    points = np.vstack([sample(1000), [300, 0, 0]])
    assert "stray points distort the fit (1 of 1001" in doubts(EllipsoidMixture(), points)
    assert not doubts(EllipsoidMixture(outliers=True), points)
    assert not doubts(EllipsoidMixture(), points, np.append(np.ones(1000), 1e-6))


def test_a_shell_found_in_pure_clutter_is_doubted():
    clutter = with_clutter(np.empty((0, 3)), 1000)
    assert "no better than clutter alone" in doubts(EllipsoidMixture(outliers=True), clutter)


def test_running_out_of_steps_is_reported():
    assert "did not converge in 1 steps" in doubts(EllipsoidMixture(max_iter=1), sample(100))


def compass(dip, tilt):
    """A magnetometer that takes all headings, but rolls and pitches by only ±`tilt` degrees."""
    rng = np.random.default_rng(0)
    turns = Rotation.from_euler("ZYX", rng.uniform(-1, 1, (1000, 3)) * [180, tilt, tilt], True)
    field = turns.inv().apply([np.cos(np.radians(dip)), 0, np.sin(np.radians(dip))])
    return field * [30, 33, 28] + rng.normal(0, 0.25, (1000, 3))


@pytest.mark.parametrize(
    ("dip", "tilt", "unreliable"),
    [(65, 8, True), (30, 10, True), (75, 30, True), (30, 40, False), (65, 70, False)],
)
def test_too_little_coverage_is_reported_where_it_moves_the_centre(dip, tilt, unreliable):
    model = EllipsoidMixture(max_iter=1000)
    assert ("cover too little" in doubts(model, compass(dip, tilt))) == unreliable
    assert (np.linalg.norm(model.centers_) > 0.05 * 30) == unreliable


@pytest.mark.parametrize("d", [2, 3, 5])
def test_coverage_runs_from_points_all_around_to_points_in_a_plane(d):
    points, weights = np.random.default_rng(0).normal(size=(20_000, d)), np.ones(20_000)
    stretch = np.arange(1.0, d + 1)
    shell = (np.zeros(d), np.diag(stretch**2))
    assert coverage(points * stretch, weights, *shell) == pytest.approx(1, abs=0.1)
    assert coverage(points * (stretch > 1), weights, *shell) == pytest.approx(0, abs=1e-9)
