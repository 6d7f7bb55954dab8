import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ellipsoid_perception.sensors.voxels import downsample


@given(st.integers(0, 2**32 - 1), st.integers(0, 400), st.sampled_from([0, -3, 4000]))
def test_each_occupied_voxel_gives_the_mean_of_its_points(seed, count, offset):
    points = np.random.default_rng(seed).normal(offset, 0.3, (count, 3)).astype(np.float32)
    members = {}
    for point in points:
        members.setdefault(tuple(np.floor(point / 0.25)), []).append(point)
    expected = np.reshape([np.mean(cell, axis=0) for cell in members.values()], (-1, 3))
    np.testing.assert_allclose(downsample(points, 0.25), expected, rtol=1e-5, atol=1e-6)
