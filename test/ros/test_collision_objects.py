from dataclasses import replace

import numpy as np
import pytest

from ellipsoid_perception.ros.collision_objects import CollisionScene, enclosing_cylinder
from ellipsoid_perception.ros.obstacles import obstacle_points
from test.ros.figures import HEADER, jointed, person, xyz


@pytest.mark.parametrize("semi_axes", [(0.5, 0.1, 0.2), (0.1, 0.5, 0.2), (0.2, 0.1, 0.5)])
def test_a_cylinder_just_holds_a_segment_with_its_margin(semi_axes):
    part = replace(person().ellipsoids[1], semi_axes=np.array(semi_axes))
    shape, pose = enclosing_cylinder(part, 0.1)
    points = obstacle_points(replace(person(), segments=(part,)), 0.1, 0.0)
    x, y, z = ((points - pose[:3, 3]) @ pose[:3, :3]).T
    height, radius = (shape.dimensions[i] for i in (shape.CYLINDER_HEIGHT, shape.CYLINDER_RADIUS))
    assert 0.97 * height <= np.ptp(z) <= height
    assert 0.97 * radius <= np.hypot(x, y).max() <= radius
    assert np.linalg.det(pose) == pytest.approx(1)


def test_people_are_added_each_frame_and_removed_once():
    kind = pytest.importorskip("moveit_msgs.msg").CollisionObject
    scene = CollisionScene("left/")
    first, _ = scene.update(HEADER, [jointed(1), jointed(2)], 0.1)
    assert (first.header, len(first.primitives)) == (HEADER, 3)
    centres = [xyz(first.pose.position) + xyz(pose.position) for pose in first.primitive_poses]
    np.testing.assert_allclose(centres, [part.center for part in jointed(1).segments])
    changes = [(each.id, each.operation) for each in scene.update(HEADER, [jointed(2)], 0.1)]
    assert changes == [("left/person_1", kind.REMOVE), ("left/person_2", kind.ADD)]
    assert len(scene.update(HEADER, [jointed(2)], 0.1)) == 1
