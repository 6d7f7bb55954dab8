import numpy as np
import pytest

from ellipsoid_perception.scene.floor.planes import find_floor
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.simulation.solids import box
from test.studio import view


def points_from(pose):
    cloud = view(pose)
    return cloud[np.isfinite(cloud[..., 2])]


@pytest.mark.parametrize(("height", "roll"), [(1.2, 0), (2.0, 10), (2.6, -25)])
def test_the_floor_gives_a_cameras_tilt_and_height(height, roll):
    pose = look_at((-3, 0, height), (0, 0, 0.6), roll)
    floor = find_floor(points_from(pose))
    assert floor.up @ pose[2, :3] > np.cos(np.radians(0.5))
    assert floor.height == pytest.approx(height, abs=0.02)


def test_walls_are_not_taken_for_the_floor():
    assert find_floor(points_from(look_at((1.5, -0.7, 1.6), (3.3, -2.5, 1.6)))) is None


def test_too_few_points_have_no_floor():
    assert find_floor(np.ones((3, 3), np.float32)) is None


def test_desks_with_the_floor_between_them_are_no_shiny_floor():
    desks = [
        box((x, x + 0.8), (y, y + 1.6), (0.7, 0.75)) for x in (-1, 0.3, 1.6) for y in (-2, 0.2)
    ]
    cloud = view(look_at((-3, 0, 2.0), (0, 0, 0.6)), *desks)
    assert find_floor(cloud[np.isfinite(cloud[..., 2])]).height == pytest.approx(2.0, abs=0.02)


def looking_down(x, y, height):
    pose = np.diag([1.0, -1.0, -1.0, 1.0])
    pose[:3, 3] = x, y, height
    return pose


@pytest.mark.parametrize("y", [0, -1.55], ids=["in the open", "a wall at the image's lower edge"])
def test_a_camera_that_looks_straight_down_on_a_bed_finds_the_floor(y):
    bed = box((-1, 1), (y - 0.2, y + 0.7), (0, 0.45))
    cloud = view(looking_down(0, y, 2.9), bed)
    floor = find_floor(cloud[np.isfinite(cloud[..., 2])])
    assert floor.up[2] < -0.999
    assert floor.height == pytest.approx(2.9, abs=0.02)


@pytest.mark.parametrize(
    "furniture",
    [
        [box((2.7, 3.3), (-0.8, 0.8), (0, 1.9))],
        [box((2.95, 3.3), (-0.9, 0.9), (1.45, 2.2)), box((2.5, 3.3), (-1.5, 1.5), (0, 0.7))],
    ],
    ids=["a wardrobe", "cupboards over a worktop"],
)
def test_a_wall_with_furniture_is_no_floor_with_a_bed(furniture):
    cloud = view(look_at((0, 0, 1.6), (3.3, 0, 1.5)), *furniture)
    floor = find_floor(cloud[np.isfinite(cloud[..., 2])])
    assert floor is None or floor.up[1] < -0.9
