"""The tracker node's topics, services and diagnostics."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Float32
from std_srvs.srv import Trigger

from ellipsoid_perception.sensors.decoding import stamp_ns
from ellipsoid_perception.simulation import make_scene
from test.ros.figures import rows, xyz
from test.ros.session import SMALL, Session
from tools.cameras import Cameras, Lockstep, cloud_message

PROBE = [2.0, 0.0, 1.0]


def test_every_topic_tells_of_nobody_and_then_of_the_same_person(rig):
    session = Session(rig, watch_points=PROBE, zones=["room: -2 -2, 2 -2, 2 2, -2 2"])
    record, heard = session.outputs()
    assert (record["people"], heard["poses"].poses, heard["separation"].data) == ([], [], math.inf)
    assert [heard[name].width for name in ("ellipsoids", "people_points", "obstacles")] == [0] * 3

    events = [event for record in session.run_to(6.0) for event in record["events"]]
    record, heard = session.outputs()
    (person,), (truth,) = record["people"], session.cameras.scene.truth(session.time)
    assert events == [{"type": "enter", "id": person["id"], "zone": "room"}]
    headers = [heard[name].header for name in ("ellipsoids", "people_points", "obstacles", "poses")]
    headers += [marker.header for marker in heard["markers"].markers]
    assert {(stamp_ns(h), h.frame_id) for h in headers} == {(session.stamp_ns, "world")}

    table = rows(heard["ellipsoids"])
    centers = np.column_stack([table[axis] for axis in "xyz"])
    np.testing.assert_allclose(centers, [e["center"] for e in person["ellipsoids"]], atol=1e-3)
    assert np.linalg.norm(centers[table["part"] == 0] - truth.head) < 0.06
    np.testing.assert_allclose(xyz(heard["poses"].poses[0].position), person["position"], atol=1e-3)
    assert heard["separation"].data == pytest.approx(truth.distance_to([PROBE])[0], abs=0.1)
    assert {*rows(heard["people_points"])["id"], *rows(heard["obstacles"])["id"]} == {person["id"]}
    namespaces = {marker.ns for marker in heard["markers"].markers}
    people = {"ellipsoids", "skeletons", "labels", "ways", "regions"}
    assert namespaces == people | {"zones", "zone_names"}

    (soon,) = session.cameras.scene.truth(session.time + 0.2)  # `outputs` takes two steps
    session.set(body_model="head_body", watch_points=soon.position.tolist())
    record, heard = session.outputs()
    assert [part["part"] for part in record["people"][0]["ellipsoids"]] == ["head", "body"]
    assert heard["separation"].data < 0.1
    assert session.reports.value("tracking", "failed_frames") == "0"


def test_faults_are_reported_and_none_reads_as_clear(rig):
    session = Session(rig, watch_points=PROBE)
    reports, cameras = session.reports, session.cameras
    (person,) = session.run_to(5.0)[-1]["people"]

    session.hold(lambda: "silent" in reports["/cam2/points"].message, ["cam1_optical"])
    assert [each["id"] for each in session.step(["cam1_optical"])["people"]] == [person["id"]]
    session.hold(lambda: reports["tracking"].level == DiagnosticStatus.OK)

    cut_short = cloud_message("cam1_optical", np.ones((100, 3)), session.stamp_ns)
    cut_short.width = 200
    for count in ("1", "2"):
        cameras.publishers["cam1_optical"].publish(cut_short)
        session.hold(
            lambda n=count: reports.value("/cam1/points", "refused") == n, ["cam2_optical"]
        )
    assert session.node.log.count("shorter than") == 1
    session.hold(lambda: reports["tracking"].level == DiagnosticStatus.OK)
    assert [each["id"] for each in session.step()["people"]] == [person["id"]]

    session.set(watch_frames=["no_such_frame"])
    session.hold(lambda: "no_such_frame" in reports["tracking"].message)
    session.drain()
    session.run_to(session.time + 0.3)
    assert not session.heard["separation"]

    session.drain()
    covered = {name: np.full((240, 320, 3), np.nan) for name in cameras.topics}

    def is_blind():
        session.stamp_ns += 10**8
        cameras.publish(covered, session.stamp_ns)
        return rig.spin(0.1, lambda: session.states() == {"blind"})

    rig.wait(is_blind)
    assert reports["tracking"].level == DiagnosticStatus.ERROR
    assert not session.records
    assert not any(session.heard.values())


def test_a_lone_camera_needs_no_parameter_but_its_topic(rig):
    scene = make_scene("walk", resolution=SMALL, rig="single")
    feed = Lockstep(rig, Cameras(rig, scene))
    separations = rig.listen(Float32, "/ellipsoid_tracker/separation")
    node = rig.start("tracker", topics="/cam1/points", zones=["bed: 0 0, 2 0, 2 1"])
    feed.hold(lambda: feed.records and separations)
    feed.run_to(5.0)
    rig.spin(0.4)
    separations.clear()
    record = feed.run_to(6.0)[-1]
    (person,), (truth,) = record["people"], scene.truth(6.0)
    in_world = scene.poses[record["frame_id"]] @ [*person["ellipsoids"][0]["center"], 1]
    assert np.linalg.norm(in_world[:3] - truth.head) < 0.1
    assert not separations
    assert node.log.count("withheld until watch_points") == 1
    assert "not the floor" in node.log


def test_a_bumped_camera_is_named_and_nobody_is_doubled(rig):
    session = Session(rig, make_scene("walk", resolution=SMALL, bump_time=5.0))
    session.run_to(10.0)
    session.hold(lambda: "bumped" in session.reports["/cam2/points"].message)
    assert session.reports["/cam1/points"].level == DiagnosticStatus.OK
    assert len(session.step()["people"]) == 1


def test_the_background_is_saved_relearned_and_loaded_again(rig):
    path = rig.folder / "room.background"
    session = Session(rig, background_file=path)
    assert rig.call(Trigger, "/ellipsoid_tracker/save_background").success
    assert rig.call(Trigger, "/ellipsoid_tracker/relearn_background").success
    rig.wait(lambda: session.reports["/cam1/points"].message == "learning the background")
    refusal = rig.call(Trigger, "/ellipsoid_tracker/save_background")
    assert not refusal.success
    assert "learn" in refusal.message

    session.node.stop()
    rig.start("tracker", background_file=path, background_time=600, **session.cameras.parameters)
    session.records.clear()
    session.hold(lambda: session.records and session.states() == {"ok"})
