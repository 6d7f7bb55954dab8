from dataclasses import replace

import numpy as np
import pytest
from rclpy.validate_full_topic_name import validate_full_topic_name
from scipy.spatial.transform import Rotation

from ellipsoid_perception.ros.outputs.bodies import body_frames
from ellipsoid_perception.ros.outputs.humans import body_id, skeleton_frames
from ellipsoid_perception.ros.tf import TfListener, TFMessage, transform
from test.ros.figures import HEADER, jointed, person, xyz

LIMBS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")


def rotation_of(link):
    q = link.transform.rotation
    return Rotation.from_quat([q.x, q.y, q.z, q.w])


@pytest.mark.parametrize("prefix", ["", "left/", "site/cell 2/", "2nd_", "küche/"])
def test_an_id_can_stand_in_a_topic_name(prefix):
    name = body_id(person(7), prefix)
    assert validate_full_topic_name(f"/humans/bodies/{name}/roi")
    assert name.endswith("p7")
    assert "/" not in name


def test_a_short_id_is_the_last_five_characters_of_each_frame_and_tells_trackers_apart():
    assert [body_id(person(n), "", short=True) for n in (7, 123456)] == ["p0007", "p3456"]
    names = {prefix: body_id(jointed(7), prefix, short=True) for prefix in ("", "left/", "right/")}
    assert len(set(names.values())) == 3
    for prefix, name in names.items():
        assert validate_full_topic_name(f"/humans/bodies/{name}/roi")
        links = skeleton_frames(HEADER, jointed(7), np.eye(4), prefix, short=True)
        assert {link.child_frame_id[-5:] for link in links} == {name}


def test_the_reps_links_hang_below_a_body_frame_between_the_hips():
    someone = jointed()
    body, *links = skeleton_frames(HEADER, someone, np.eye(4), "")
    assert (body.header.frame_id, body.child_frame_id) == ("world", "body_p1")
    np.testing.assert_allclose(xyz(body.transform.translation), [1, 0, 0.9])
    assert {link.header.frame_id for link in links} == {"body_p1"}
    places = {link.child_frame_id: xyz(link.transform.translation) for link in links}
    names = ["head", "torso", "waist", *(f"{side}_{limb}" for side in "lr" for limb in LIMBS)]
    assert set(places) == {f"{name}_p1" for name in names}
    np.testing.assert_allclose(places["l_wrist_p1"], [0.6, 0.2, 0.5], atol=1e-12)


def test_z_points_to_the_head_of_someone_who_lies_and_x_out_of_the_belly():
    onto_the_back = Rotation.from_euler("x", 90, degrees=True)
    joints = {name: onto_the_back.apply(place) for name, place in jointed().joints.items()}
    body, *_ = skeleton_frames(HEADER, replace(jointed(), joints=joints), np.eye(4), "")
    axes = rotation_of(body).as_matrix()
    np.testing.assert_allclose([axes[:, 0], axes[:, 2]], [[0, 0, 1], [0, -1, 0]], atol=1e-12)


def test_a_body_without_joints_has_a_head_alone():
    links = skeleton_frames(HEADER, person(), np.eye(4), "left/")
    assert [link.child_frame_id for link in links] == ["body_left_p1", "head_left_p1"]


def test_a_tracker_keeps_no_frame_of_the_people_that_it_or_another_one_publishes(rig):
    pytest.importorskip("tf2_msgs")
    listener, publisher = TfListener(rig.node), rig.node.create_publisher(TFMessage, "/tf", 10)
    listener.follow()
    rig.wait(publisher.get_subscription_count)
    for frames_of in (body_frames, skeleton_frames):
        for prefix in ("", "left/"):
            links = [frames_of(HEADER, jointed(n), np.eye(4), prefix) for n in (1, 2)]
            publisher.publish(TFMessage(transforms=[*links[0], *links[1]]))
    publisher.publish(TFMessage(transforms=[transform(HEADER, "tool0", np.eye(4))]))
    rig.wait(listener.parents)
    assert listener.parents() == {"tool0": "world"}
