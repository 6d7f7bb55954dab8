from dataclasses import replace

import numpy as np
import pytest

from ellipsoid_perception.ros.outputs.collision_objects import (
    CollisionScene,
    Envelope,
    enclosing_cylinder,
)
from ellipsoid_perception.ros.outputs.obstacles import obstacle_points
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


def test_people_are_added_and_removed_once():
    kind = pytest.importorskip("moveit_msgs.msg").CollisionObject
    scene = CollisionScene("left/")
    first, _ = scene.update(HEADER, [jointed(1), jointed(2)], 0.1)
    assert (first.header, len(first.primitives)) == (HEADER, 3)
    centres = [xyz(first.pose.position) + xyz(pose.position) for pose in first.primitive_poses]
    np.testing.assert_allclose(centres, [part.center for part in jointed(1).segments])
    changes = [(each.id, each.operation) for each in scene.update(HEADER, [jointed(2)], 0.1)]
    assert changes == [("left/person_1", kind.REMOVE)]
    assert not scene.update(HEADER, [jointed(2)], 0.1)


@pytest.mark.parametrize(("speed", "sendings"), [(0.0, range(3, 5)), (1.0, range(80, 91))])
def test_a_person_is_sent_when_they_leave_their_cylinders_and_once_a_second(speed, sendings):
    rng, envelope, sent = np.random.default_rng(0), Envelope(), 0
    for step in range(90):
        shift = rng.normal((speed * step / 30, 0, 0), 0.002)
        parts = [replace(part, center=part.center + shift) for part in jointed().segments]
        sent += envelope.renew(replace(jointed(), segments=parts), 0.1, step * 10**9 // 30)
        for part, (shape, pose) in zip(parts, envelope.cylinders, strict=True):
            alone = replace(person(), segments=(part,), points=part.center[None])
            points = obstacle_points(alone, 0.1, 0.0)
            x, y, z = ((points - pose[:3, 3]) @ pose[:3, :3]).T
            assert np.all([2 * np.abs(z).max(), np.hypot(x, y).max()] <= np.array(shape.dimensions))
    assert sent in sendings
