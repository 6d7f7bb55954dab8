import numpy as np
import pytest
from scipy.spatial import cKDTree

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.scene.background.foreground import ForegroundExtractor
from ellipsoid_perception.sensors.depth_cloud import DepthCloud
from ellipsoid_perception.sensors.scan import as_xyz
from ellipsoid_perception.simulation import make_scene


@pytest.fixture(scope="module")
def scene():
    return make_scene("walk", rig="single")


def image(scene, time, dtype=np.float32):
    fx, fy, cx, cy = scene.intrinsics
    rays = (np.dstack(np.meshgrid(np.arange(640), np.arange(480))) - (cx, cy)) / (fx, fy)
    (xyz,), unit = scene.render(time).values(), 1.0 if dtype is np.float32 else 0.001
    return DepthCloud(np.nan_to_num(xyz[..., 2] / unit).astype(dtype), rays.astype("f4"), unit)


@pytest.fixture(scope="module")
def background(scene):
    extractor = ForegroundExtractor(Config())
    for index in range(10):
        extractor.extract(as_xyz(image(scene, index / 5)), index * 25 * 10**7)
    return extractor.background


def test_the_rows_of_an_image_that_are_left_out_hold_nothing_new(scene, background):
    xyz = as_xyz(image(scene, 6.0))
    every, some = (background.subtract(xyz, 10.0, width=w, glance=False) for w in (0, 640))
    assert 0.4 < len(some[0]) / len(every[0]) < 0.6
    assert np.quantile(cKDTree(some[0]).query(every[0])[0], 0.99) < 0.04
    assert some[1] == pytest.approx(every[1], rel=0.05)


def test_a_width_that_is_not_the_images_is_passed_over(scene, background):
    xyz = as_xyz(image(scene, 6.0))
    every, swapped = (background.subtract(xyz, 10.0, width=w, glance=False) for w in (0, 480))
    np.testing.assert_array_equal(swapped[0], every[0])


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_a_depth_image_gives_the_very_points_of_its_cloud(scene, background, dtype):
    depth = image(scene, 6.0, dtype)
    expected, _ = background.subtract(as_xyz(depth), 10.0, width=640, glance=False)
    assert len(expected) > 1000
    np.testing.assert_array_equal(background.subtract_image(depth, 10.0)[0], expected)
