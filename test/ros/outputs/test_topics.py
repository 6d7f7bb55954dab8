import json
import math
from dataclasses import replace

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32, String

from ellipsoid_perception.core.anatomy import JOINTS, SEGMENTS
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.results import PARTS, Event
from ellipsoid_perception.ros.outputs import topics
from ellipsoid_perception.ros.tf import TfListener, TFMessage
from test.ros.figures import frame, jointed, person, rows

ABOVE_THE_HEAD = (1.0, 0.0, 2.7)  # of `person()`, by 1 m
THING = np.array([[1.0, 0.3, 2.7]])


@pytest.mark.parametrize(
    ("people", "count_unrecognised", "separation"),
    [((), False, math.inf), ((), True, 0.3), ((person(),), False, 1.0), ((person(),), True, 0.3)],
)
def test_what_is_no_person_counts_on_request(rig, people, count_unrecognised, separation):
    config = Config(watch_points=ABOVE_THE_HEAD, count_unrecognised=count_unrecognised)
    outputs = topics.Outputs(rig.node, config, TfListener(rig.node))
    heard = rig.listen(Float32, "~/separation")
    rig.wait(lambda: heard or outputs.publish(replace(frame(*people), unrecognised=THING)))
    assert heard[0].data == pytest.approx(separation, abs=1e-4)


def test_a_message_is_built_only_while_someone_listens(rig, monkeypatch):
    built = []
    monkeypatch.setattr(topics, "obstacle_points", lambda *_: built.append(1) or THING)
    outputs = topics.Outputs(rig.node, Config(), TfListener(rig.node))
    outputs.publish(frame(person()))
    assert not built
    heard = rig.listen(PointCloud2, "~/obstacles")
    rig.wait(lambda: heard or outputs.publish(frame(person())))
    assert built


def test_events_reach_a_subscriber_that_comes_after_them(rig):
    outputs = topics.Outputs(rig.node, Config(), TfListener(rig.node))
    for stamp_ns, event in enumerate([Event("fall", 3), Event("enter", 3, "bed")]):
        outputs.publish(replace(frame(), stamp_ns=stamp_ns, events=(event,)))
    lasting = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    heard = rig.listen(String, "~/events", lasting)
    rig.wait(lambda: len(heard) == 2)
    assert [json.loads(message.data) for message in heard] == [
        {"stamp_ns": 0, "type": "fall", "id": 3},
        {"stamp_ns": 1, "type": "enter", "id": 3, "zone": "bed"},
    ]


def first_message(rig, outputs, heard, *people):
    rig.wait(lambda: heard or outputs.publish(frame(*people)))
    return heard[0]


def test_the_joints_are_a_table_in_the_order_of_their_codes(rig):
    outputs = topics.Outputs(rig.node, Config(), TfListener(rig.node))
    heard = rig.listen(PointCloud2, "~/joints")
    table = rows(first_message(rig, outputs, heard, person(1), jointed(2)))
    assert table.dtype.descr == [(n, "<f4") for n in ("x", "y", "z", "error")] + [
        (n, "<u4") for n in ("id", "joint")
    ]
    assert table["joint"].tolist() == list(range(len(JOINTS)))
    wrist = table[JOINTS.index("right_wrist")].tolist()
    assert wrist[:5] == pytest.approx((2.2, 0.0, 0.85, 0.2, 2))


def test_the_stamped_separation_names_who_and_which_part_and_is_empty_for_nobody(rig):
    outputs = topics.Outputs(rig.node, Config(watch_points=(0.8, 1.2, 1.4)), TfListener(rig.node))
    heard = rig.listen(PointCloud2, "~/separation_stamped")
    assert first_message(rig, outputs, heard).width == 0
    rig.wait(lambda: heard[-1].width or outputs.publish(frame(person(3), jointed(1))))
    near, far = rows(heard[-1])
    assert (near["id"], PARTS[near["part"]], SEGMENTS[near["segment"]]) == (
        1,
        "arm",
        "left_forearm",
    )
    assert (near["distance"], near["y"], near["speed"]) == pytest.approx((0.5, 1.2, 0.0))
    assert (far["id"], PARTS[far["part"]], far["segment"]) == (3, "body", 2**32 - 1)


def test_skeleton_frames_go_out_only_while_someone_listens_to_their_ids(rig):
    ids_list = pytest.importorskip("hri_msgs.msg").IdsList
    outputs = topics.Outputs(rig.node, Config(), TfListener(rig.node))
    heard = rig.listen(TFMessage, "/tf")

    def frames():
        return {link.child_frame_id for message in heard for link in message.transforms}

    rig.wait(lambda: len(heard) > 3 or outputs.publish(frame(jointed())))
    assert frames() == {"body_1", "head_1"}
    ids = rig.listen(ids_list, "/humans/bodies/tracked")
    assert first_message(rig, outputs, ids, jointed()).ids == ["p1"]
    rig.wait(lambda: {"body_p1", "l_wrist_p1"} < frames() or outputs.publish(frame(jointed())))


def test_moveit_hears_of_someone_who_comes_and_goes(rig):
    kind = pytest.importorskip("moveit_msgs.msg").CollisionObject
    outputs = topics.Outputs(rig.node, Config(), TfListener(rig.node))
    heard = rig.listen(kind, "~/collision_objects")
    assert first_message(rig, outputs, heard, jointed()).operation == kind.ADD
    outputs.publish(frame())
    rig.wait(lambda: heard[-1].operation == kind.REMOVE)
    assert {each.id for each in heard} == {"person_1"}
