import numpy as np
import pytest

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import make_pose
from ellipsoid_perception.robot import fields
from ellipsoid_perception.robot.description import RobotError, read_urdf
from ellipsoid_perception.robot.mask import robot_mask
from ellipsoid_perception.robot.model import PosedRobot, RobotModel
from ellipsoid_perception.simulation import make_scene
from test.robot.robots import at_origin, gap, one_link, shape

BALL = 'sphere radius="0.1"'


def near(value):
    return pytest.approx(value, abs=0.006)


@pytest.fixture
def trimesh():
    pytest.importorskip("collada")
    return pytest.importorskip("trimesh")


def test_distances_to_a_posed_arm_are_those_of_its_exact_shapes():
    arm, rng = make_scene("cell").robot, np.random.default_rng(0)
    model = RobotModel.from_links(read_urdf(arm.description))
    poses = np.array([arm.links(5.0)[name] for name in model.parts])
    robot = PosedRobot(model, poses, poses, 0.0)
    points = poses[rng.integers(len(poses), size=400), :3, 3]
    points += rng.normal(size=(400, 3)) * rng.choice([0.1, 1.0], (400, 1))
    exact = arm(5.0).distance_to(points)
    errors = np.array([gap(robot, *point) for point in points]) - exact
    assert np.abs(errors[exact > 0.02]).max() < 0.008
    assert np.abs(errors).max() < 0.018
    assert np.linalg.norm(robot.outline() - poses[0, :3, 3], axis=1).max() < model.reach


def test_a_cylinder_has_flat_ends_and_follows_its_origin():
    lying = shape('cylinder radius="0.1" length="0.6"', xyz="0 0 1", rpy="0 1.5708 0")
    robot = at_origin(one_link(lying))
    assert [gap(robot, 0.5, 0, 1.09), gap(robot, 0, 0, 0), gap(robot, 0, 0, 1)] == near(
        [0.2, 0.9, 0]
    )


@pytest.mark.parametrize("suffix", ["stl", "STL", "dae", "obj"])
def test_a_mesh_is_read_with_its_scale(tmp_path, trimesh, suffix):
    trimesh.creation.box((200, 200, 200)).export(tmp_path / f"a.{suffix}")
    mesh = f'mesh filename="{tmp_path}/a.{suffix}" scale="0.001 -0.002 0.001"'
    robot = at_origin(one_link(shape(mesh)))
    assert [gap(robot, 1, 0, 0), gap(robot, 0, 1, 0), gap(robot, 0, 0, 0)] == near([0.9, 0.8, 0])


def test_a_collada_file_is_read_in_its_own_unit(tmp_path, trimesh):
    text = trimesh.creation.box((200, 200, 200)).export(file_type="dae").decode()
    path = tmp_path / "a.dae"
    path.write_text(text.replace("<up_axis>", '<unit meter="0.001" name="mm"/><up_axis>'))
    assert gap(at_origin(one_link(shape(f'mesh filename="{path}"'))), 1, 0, 0) == near(0.9)


@pytest.mark.parametrize("name", ["a.stl", "a.dae", "a.obj", "a.step"])
def test_a_damaged_mesh_is_refused(tmp_path, trimesh, name):
    (tmp_path / name).write_text("version 1 of a pointer\n")
    with pytest.raises(RobotError, match=f"{name}.*export it again"):
        at_origin(one_link(shape(f'mesh filename="{tmp_path / name}"')))


def test_the_cache_spares_the_mesh_until_it_changes_or_is_damaged(
    tmp_path, trimesh, cache, monkeypatch
):
    robot, read = one_link(shape(f'mesh filename="{tmp_path}/a.stl"')), []
    monkeypatch.setattr(fields, "triangles", lambda s, of=fields.triangles: read.append(s) or of(s))
    for side, reads in ((0.2, 1), (0.2, 1), (0.4, 2)):
        trimesh.creation.box((side,) * 3).export(tmp_path / "a.stl")
        assert (gap(at_origin(robot), 1, 0, 0), len(read)) == (near(1 - side / 2), reads)
    for path in cache.rglob("*.npz"):
        path.write_bytes(path.read_bytes()[:500])
    assert gap(at_origin(robot), 1, 0, 0) == near(0.8)


@pytest.mark.parametrize(("collision", "used"), [(0.2, 0.2), (0.05, 0.1), (None, 0.1)])
def test_the_visual_shape_stands_in_for_one_that_is_missing_or_too_small(collision, used):
    solid = shape(f'sphere radius="{collision}"') if collision else ""
    assert gap(at_origin(one_link(shape(BALL, "visual"), solid)), 1, 0, 0) == near(1 - used)


def test_a_collision_shape_with_nothing_visual_in_it_is_kept():
    robot = at_origin(one_link(shape(BALL, "visual"), shape(BALL, xyz="0.4 0 0")))
    assert [gap(robot, -1, 0, 0), gap(robot, 1, 0, 0)] == near([0.9, 0.5])


def test_an_attachment_extends_its_link():
    robot = at_origin(one_link(shape(BALL)), ["base: box 0.1 0.1 0.6 at 0.3 0 0 0 1.5708 0"])
    assert robot.nearest(np.array([[1.0, 0, 0]]))[:3] == (near(0.4), 0, "base")


@pytest.mark.parametrize(
    "text", ["base box 1 1 1", "base: box 1 1", "base: cone 1", "base: sphere 0", "bass: sphere 1"]
)
def test_a_wrong_attachment_is_refused(text):
    with pytest.raises(RobotError, match=r'robot_attachments: .*("LINK: box|try base)'):
        at_origin(one_link(shape(BALL)), [text])


def test_the_mask_grows_along_a_links_motion_and_not_across_it():
    still = at_origin(one_link(shape(BALL)))
    moving = PosedRobot(still.model, still.poses, make_pose(np.eye(3), (-0.3, 0, 0))[None], 0.5)
    points = np.array([[0.26, 0, 0], [-0.26, 0, 0], [0, 0.26, 0]], np.float32)
    assert robot_mask(moving, points, Config()).tolist() == [True, True, False]
    assert not robot_mask(still, points, Config()).any()


def test_the_fringe_takes_stray_points_and_leaves_a_hand():
    hand = [[x, 0, 0] for x in np.arange(0.12, 0.4, 0.03)]
    points = np.array([[-0.17, 0, 0], [-0.17, 0.03, 0], *hand], np.float32)
    masked = robot_mask(at_origin(one_link(shape(BALL))), points, Config())
    assert np.flatnonzero(masked).tolist() == [0, 1, 2]
