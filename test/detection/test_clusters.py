import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ellipsoid_perception.detection.clusters import CELL, find_clusters


@given(st.integers(0, 2**32 - 1))
def test_clusters_are_the_connected_cells(seed):
    points = np.random.default_rng(seed).uniform(-0.5, 0.5, (300, 3)).astype(np.float32)
    cells = np.floor(points.astype(float) / CELL)
    _, expected = connected_components(cdist(cells, cells, "chebyshev") <= 1)
    labels = find_clusters(points, 0.03).labels
    kept = labels >= 0
    assert (kept == (np.bincount(expected)[expected] >= 14)).all()
    pairs = set(zip(labels[kept], expected[kept], strict=True))
    assert len(pairs) == len(set(labels[kept])) == len(set(expected[kept]))


def test_no_points_make_no_clusters():
    assert find_clusters(np.empty((0, 3), np.float32), 0.03).count == 0
