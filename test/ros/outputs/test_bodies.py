import numpy as np
import pytest

from ellipsoid_perception.ros.outputs.bodies import (
    Headings,
    body_frames,
    detection,
    pose_covariance,
)
from ellipsoid_perception.ros.outputs.obstacles import obstacle_points
from test.ros.figures import HEADER, frame, jointed, person, xyz

WALKER = person(3, velocity=(0.0, 1.0, 0.2))


def test_a_person_who_stops_keeps_facing_the_way_they_walked():
    headings = Headings()
    for velocity in (WALKER.velocity, (0.05, -0.05, 0.0)):
        (pose,) = headings.poses(frame(person(3, velocity)))
        np.testing.assert_allclose(pose[:3], [[0, -1, 0, 3], [1, 0, 0, 0], [0, 0, 1, 1]])


@pytest.mark.parametrize("up", [(0.0, 0.0, 1.0), (0.0, -0.8, -0.6), (1.0, 0.0, 0.0)])
def test_a_pose_is_a_rotation_whose_z_is_up(up):
    (pose,) = Headings().poses(frame(person(), up=np.array(up)))
    np.testing.assert_allclose(pose[:3, :3].T @ pose[:3, :3], np.eye(3), atol=1e-12)
    np.testing.assert_allclose([*pose[:3, 2], np.linalg.det(pose)], [*up, 1])


def test_the_head_frame_hangs_below_the_body_frame():
    (pose,) = Headings().poses(frame(WALKER))
    body, head = body_frames(HEADER, WALKER, pose)
    links = [(link.header.frame_id, link.child_frame_id) for link in (body, head)]
    assert links == [("world", "body_3"), ("body_3", "head_3")]
    in_world = pose @ [*xyz(head.transform.translation), 1]
    np.testing.assert_allclose(in_world[:3], WALKER.ellipsoids[0].center)


def test_a_detections_box_just_holds_the_person():
    pytest.importorskip("vision_msgs")
    (pose,) = Headings().poses(frame(WALKER))
    found = detection(HEADER, WALKER, pose)
    in_box = (obstacle_points(WALKER, 0, 0) - xyz(found.bbox.center.position)) @ pose[:3, :3]
    np.testing.assert_allclose(in_box.max(axis=0), xyz(found.bbox.size) / 2, atol=0.01)
    np.testing.assert_allclose(in_box.min(axis=0), -xyz(found.bbox.size) / 2, atol=0.01)
    assert (found.id, found.results[0].hypothesis.class_id) == ("3", "person")
    covariance = found.results[0].pose.covariance.reshape(6, 6)
    np.testing.assert_allclose(covariance, pose_covariance(WALKER, pose[:3, 2]))


def test_the_covariance_is_the_motion_filters_and_knows_no_heading_of_who_stands():
    up = np.array([0.0, -1.0, 0.0])
    standing, walking = pose_covariance(jointed(), up), pose_covariance(person(1, (1, 0, 0)), up)
    np.testing.assert_allclose(standing[:3, :3], jointed().covariance[:3, :3])
    np.testing.assert_allclose(standing.diagonal()[3:], [0, np.pi**2 / 3, 0], atol=1e-5)
    assert walking[4, 4] < np.radians(15) ** 2
    assert (np.linalg.eigvalsh([standing, walking]) > 0).all()


def test_a_prefix_goes_before_both_frames():
    body, head = body_frames(HEADER, WALKER, np.eye(4), "left/")
    names = body.header.frame_id, body.child_frame_id, head.header.frame_id, head.child_frame_id
    assert names == ("world", "left/body_3", "left/body_3", "left/head_3")
