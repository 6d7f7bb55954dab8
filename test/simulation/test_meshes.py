"""Realistic bodies, their motion, and their images."""

import numpy as np
import pytest

from ellipsoid_perception import InputError
from ellipsoid_perception.simulation import make_scene
from ellipsoid_perception.simulation.camera import DepthCamera
from ellipsoid_perception.simulation.meshes.bones import BONES, CMU_BONES
from ellipsoid_perception.simulation.meshes.human import random_human
from ellipsoid_perception.simulation.meshes.mesh import cuboid
from ellipsoid_perception.simulation.meshes.raster import rasterise
from test.studio import in_world


def test_a_box_that_reaches_behind_the_camera_is_drawn_where_it_is():
    camera, mesh = DepthCamera(64, 48), cuboid((0.1, 1.05, 1), (3.3, 0.5, 6.1))
    depth = np.full((48, 64), np.inf, np.float32)
    rasterise(mesh.vertices, mesh.faces, camera.intrinsics, depth)
    x, y, _ = camera.cloud(np.ones_like(depth), None).transpose(2, 0, 1)
    top = 0.8 / y
    hit = (top > 0) & (top < 4.05) & (np.abs(x * top - 0.1) < 1.65)
    assert hit.sum() > 500
    np.testing.assert_allclose(depth, np.where(hit, top, np.inf), 1e-4)


@pytest.mark.parametrize("stature", [1.0, 1.55, 1.95])
def test_a_body_stands_as_tall_as_asked_with_its_left_toward_y(stature):
    posed = random_human(np.random.default_rng(3), stature).posed(
        np.tile(np.eye(3), (len(BONES), 1, 1))
    )
    assert np.ptp(posed.joints[:, 2]) == pytest.approx(0.89 * stature, abs=0.05)
    assert (posed.joints[3:9, 1] > 0).all()
    assert (posed.joints[9:, 1] < 0).all()


def test_a_realistic_body_is_rendered_where_its_truth_is():
    scene = make_scene("walk", realistic=True, noise=False, resolution=(160, 120))
    (person,), (name, pose) = scene.truth(6), next(iter(scene.poses.items()))
    cloud = scene.render(6)[name]
    points = in_world(cloud[cloud[..., 2] < scene.render(0)[name][..., 2] - 0.01], pose)
    assert len(points) > 300
    assert person.distance_to(points).max() < 0.05
    assert person.distance_to(person.joints["left_wrist"]) < 0.06


def test_a_clip_in_its_t_pose_holds_the_arms_out(tmp_path):
    positions = np.tile([0.0, 0, 1], (30, len(CMU_BONES), 1))
    positions[:, CMU_BONES.index("LeftLeg"), 2], positions[:, CMU_BONES.index("LeftFoot"), 2] = (
        0.55,
        0.1,
    )
    rotations = np.tile(np.eye(3), (30, len(CMU_BONES), 1, 1))
    np.savez(tmp_path / "t.npz", names=CMU_BONES, positions=positions, rotations=rotations)
    (person,) = make_scene("everyday", motion=tmp_path, stature=1.7).truth(3)
    span = person.joints["left_wrist"] - person.joints["right_wrist"]
    assert np.hypot(*span[:2]) > 1.2
    assert person.joints["left_wrist"][2] == pytest.approx(
        person.joints["left_shoulder"][2], abs=0.01
    )


def test_a_folder_without_clips_and_a_file_that_is_none_are_named(tmp_path):
    with pytest.raises(InputError, match="holds no motion clips"):
        make_scene("everyday", motion=tmp_path)
    (tmp_path / "walk.npz").write_text("walk")
    with pytest.raises(InputError, match=r"walk\.npz is no motion clip"):
        make_scene("everyday", motion=tmp_path)
