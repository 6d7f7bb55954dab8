import numpy as np
import pytest

from ellipsoid_perception.simulation.camera import MAX_RANGE, DepthCamera
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.simulation.solids import box, capsule, union


def wall(z, x=(-20, 20)):
    return box(x, (-20, 20), (z, z + 0.1))


def marched(solids, camera):
    """Depth by stepping along each ray as far as the distance function allows."""
    rays = camera.cloud(np.ones((camera.height, camera.width), np.float32), None).astype(float)
    z = np.zeros(rays.shape[:2])
    for _ in range(250):
        z += solids.distance_to(rays * z[..., None]) / np.linalg.norm(rays, axis=2)
        z = z.clip(max=50)
    return z


@pytest.mark.parametrize("seed", range(3))
def test_the_image_agrees_with_the_distance_function(seed):
    rng = np.random.default_rng(seed)
    shapes = [capsule(*rng.uniform(-1.5, 1.5, (2, 3)), rng.uniform(0.05, 0.3)) for _ in range(4)]
    shapes += [box(*rng.uniform(-1, 1, (3, 2))), box((-9, 9), (-9, 9), (-2.1, -2))]
    shapes += [capsule((4, 0, 1.3), (0, 0, 0), 0.1)]  # runs past the camera
    solids = union(shapes).moved(np.linalg.inv(look_at((2.5, 0.6, 1.5), (0, 0, -1), roll=20)))
    camera = DepthCamera(40, 30)
    agree = np.isclose(camera.depth(solids).clip(max=50), marched(solids, camera), atol=1e-3)
    assert agree.mean() > 0.995  # Marching stalls on the odd ray that grazes a surface.


@pytest.mark.parametrize("size", [(64, 64), (65, 49)])
def test_no_pixel_falls_between_two_faces(size):
    np.testing.assert_allclose(DepthCamera(*size).depth(wall(2)), 2, 1e-6)


def test_a_camera_sees_out_of_a_box_that_it_is_in():
    around = box((-1, 1), (-1, 1), (-1, 1))
    np.testing.assert_allclose(DepthCamera(32, 24).depth(union([around, wall(2)])), 2, 1e-6)


@pytest.mark.parametrize("z", [1.0, 3.0, 5.0])
def test_noise_grows_with_the_square_of_range(z):
    camera = DepthCamera(160, 120)
    measured = camera.cloud(camera.depth(wall(z)), np.random.default_rng(0))[..., 2]
    assert np.nanstd(measured) == pytest.approx((1.2 + 1.9 * (z - 0.4) ** 2) / 1000, rel=0.03)
    assert np.nanmean(measured) == pytest.approx(z, abs=0.001)
    assert 0.005 < np.isnan(measured[:-1, :-1]).mean() < 0.03


def test_edges_alone_have_flying_pixels():
    camera = DepthCamera(160, 120)
    depth = camera.depth(union([wall(2, x=(-20, 0)), wall(3)]))
    z = camera.cloud(depth, np.random.default_rng(0))[..., 2]
    rows, columns = np.nonzero((z > 2.1) & (z < 2.9))
    assert len(rows) > 15
    assert set(columns) == {79}


@pytest.mark.parametrize("z", [0.2, MAX_RANGE + 1])
def test_what_is_out_of_range_gives_no_return(z):
    camera = DepthCamera(32, 24)
    assert np.isnan(camera.cloud(camera.depth(wall(z)), np.random.default_rng(0))).all()


def test_points_project_to_their_own_pixels():
    camera = DepthCamera(32, 24)
    xyz = camera.cloud(camera.depth(wall(2)), None)
    index, rows, columns = camera.project(xyz.reshape(-1, 3))
    np.testing.assert_array_equal(index, np.arange(32 * 24))
    np.testing.assert_array_equal(rows * 32 + columns, index)
