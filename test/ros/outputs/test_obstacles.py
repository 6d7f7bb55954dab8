from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from ellipsoid_perception.ros.outputs.obstacles import obstacle_points
from test.ros.figures import jointed, person

BODY = replace(person(velocity=(1.0, 0.0, 0.0)), segments=person().ellipsoids[1:])


@pytest.mark.parametrize("margin", [0.0, 0.1, 0.5])
def test_points_lie_at_the_margin_from_the_surface(margin):
    points = obstacle_points(BODY, margin, horizon=0.0)
    np.testing.assert_allclose(BODY.distance_to(points), margin, atol=1e-4)


def test_no_gap_is_wider_than_two_costmap_cells():
    points, part = obstacle_points(BODY, 0.0, 0.0), BODY.segments[0]
    directions = np.random.default_rng(0).normal(size=(2000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    surface = directions * part.semi_axes @ part.rotation.T + part.center
    assert KDTree(points).query(surface)[0].max() < 0.05


def test_the_horizon_covers_the_way_ahead_and_widens_by_the_deviation_of_the_prediction():
    now, ahead = obstacle_points(BODY, 0.1, 0.0), obstacle_points(BODY, 0.1, 1.5)
    spread = np.sqrt((BODY.predict(1.5).covariance - BODY.covariance)[0, 0])
    farthest = now.max(axis=0) + 1.5 * BODY.velocity + (spread, spread, 0)
    np.testing.assert_allclose(ahead.max(axis=0), farthest, atol=0.03)
    assert ahead[:, [0, 2]].min(axis=0) == pytest.approx(now[:, [0, 2]].min(axis=0))
    assert np.diff(np.sort(ahead[:, 0])).max() < 0.05


def test_an_arm_that_the_summary_leaves_out_is_an_obstacle():
    assert obstacle_points(jointed(), 0.1, 0.0)[:, 1].max() == pytest.approx(0.8, abs=0.01)


def test_what_was_seen_outside_every_segment_is_an_obstacle_too():
    holding = replace(BODY, points=np.float32([[1.0, 0.9, 1.0]]))
    assert obstacle_points(holding, 0.1, 0.0)[:, 1].max() == pytest.approx(1.0, abs=0.03)
