"""What drivers, clocks and bag players do to a stream, done to the live node."""

from dataclasses import replace

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rosgraph_msgs.msg import Clock

from ellipsoid_perception.calibration.file import Calibration, save_calibration
from ellipsoid_perception.ros.messages import header
from ellipsoid_perception.simulation import make_scene
from test import messages
from test.messages import ROS2, XYZ
from test.ros.session import SMALL, Session
from tools.cameras import Cameras, Lockstep, cloud_message

IN_VIEW = 5.0  # s into the walk
SECOND = 10**9


def layout(points=lambda xyz: xyz, change=lambda message: message, frame="{}", **options):
    """A driver that lays out `points` of each cloud by `options`, and then makes a `change`."""

    def driver(name, xyz, stamp_ns):
        message = messages.cloud_message(points(xyz), stamp_ns, frame.format(name), **options)
        return bytes(ROS2.serialize_cdr(change(message), message.__msgtype__))

    return driver


def invalid_as(value):
    return lambda xyz: np.where(np.isfinite(xyz), xyz, value)


def coloured(offset):
    return XYZ | {"rgb": ("f4", offset)}


def without_counts(message):
    return replace(message, fields=[replace(field, count=0) for field in message.fields])


LAYOUTS = {
    "Azure Kinect": layout(fields=coloured(16), step=32),
    "RealSense": layout(lambda xyz: xyz[np.isfinite(xyz[..., 2])], fields=coloured(16), step=20),
    "RealSense, ordered": layout(invalid_as(0), fields=coloured(16), step=20),
    "ZED": layout(invalid_as(np.inf), fields=coloured(12)),
    "Gazebo": layout(invalid_as(-np.inf), fields=coloured(16), step=24),
    "padded rows": layout(padding=24),
    "row_step 0": layout(change=lambda m: replace(m, row_step=0)),
    "row_step the width": layout(change=lambda m: replace(m, row_step=m.width)),
    "row_step the buffer": layout(change=lambda m: replace(m, row_step=len(m.data))),
    "reordered and mixed": layout(fields={"z": ("f8", 0), "x": ("f4", 8), "y": ("f4", 12)}),
    "count 0": layout(change=without_counts),
    "big-endian": layout(order=">"),
    "leading slash": layout(frame="/{}"),
    "another resolution": layout(lambda xyz: xyz.repeat(2, axis=0).repeat(2, axis=1)),
}


def second_camera(driver):
    return lambda name, *cloud: (driver if name == "cam2_optical" else cloud_message)(name, *cloud)


def clock(stamp_of):
    return lambda name, xyz, stamp_ns: cloud_message(name, xyz, stamp_of(stamp_ns))


def the_person(session, frames=5):
    """Who is there once `frames` more records have come, the scene standing still."""
    session.records.clear()
    session.hold(lambda: len(session.records) >= frames)
    (person,) = session.records[-1]["people"]
    return person


def head(person):
    return np.array(person["ellipsoids"][0]["center"])


def test_every_layout_gives_the_same_head(rig):
    session = Session(rig)
    session.run_to(IN_VIEW)
    first = the_person(session, frames=10)
    for name, session.cameras.driver in LAYOUTS.items():
        person = the_person(session)
        assert person["id"] == first["id"], name
        assert np.linalg.norm(head(person) - head(first)) < 0.02, name
    assert "refused" not in session.node.log


def test_cameras_that_share_a_frame_are_placed_by_topic_whatever_their_axes(rig):
    scene = make_scene("walk", resolution=SMALL)
    cameras = Cameras(rig, scene)
    forward_from_optical = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])
    turns = {"cam1_optical": np.eye(4), "cam2_optical": forward_from_optical}
    poses = {cameras.topics[name]: scene.poses[name] @ turn.T for name, turn in turns.items()}
    save_calibration(Calibration("world", poses), cameras.calibration_file)
    cameras.driver = lambda name, xyz, stamp_ns: cloud_message(
        "camera_optical", xyz @ turns[name][:3, :3].T, stamp_ns
    )
    feed = Lockstep(rig, cameras)
    rig.start("tracker", **cameras.parameters, refine_calibration=False)
    cameras.wait_for_subscribers()
    feed.hold(lambda: feed.records)
    (person,) = feed.run_to(IN_VIEW)[-1]["people"]
    assert np.linalg.norm(head(person) - scene.truth(IN_VIEW)[0].head) < 0.06


def test_a_useless_camera_is_explained_while_the_other_goes_on(rig):
    session = Session(rig)
    (first,) = session.run_to(IN_VIEW)[-1]["people"]
    for driver, explanation in (
        (layout(lambda xyz: 1000 * xyz), "cloud_scale"),
        (layout(fields={"x": ("f4", 0), "y": ("f4", 4)}), "'y'"),
        (layout(frame="nowhere"), "'cam1_optical', 'cam2_optical'"),
        (layout(frame=""), "frame_id is empty"),
        (layout(lambda _: np.empty((0, 3))), "blind"),
    ):
        session.cameras.driver = second_camera(driver)
        assert the_person(session, frames=15)["id"] == first["id"]
        session.hold(lambda text=explanation: text in session.reports["/cam2/points"].message)
        session.cameras.driver = cloud_message
        session.hold(lambda: session.reports["tracking"].level == DiagnosticStatus.OK)
    assert session.reports.value("tracking", "failed_frames") == "0"


def test_a_camera_at_half_the_rate_and_out_of_step_doubles_nobody(rig):
    session = Session(rig)
    (first,) = session.run_to(IN_VIEW)[-1]["people"]
    session.records.clear()
    for index in range(60):
        time, stamp_ns = IN_VIEW + (index + 1) / 30, session.stamp_ns + (index + 1) * SECOND // 30
        session.cameras.show(time, stamp_ns, ["cam1_optical"])
        if index % 2:
            session.cameras.show(time + 1 / 60, stamp_ns + SECOND // 60, ["cam2_optical"])
        rig.wait(lambda s=stamp_ns: session.records and session.records[-1]["stamp_ns"] >= s)
    assert {tuple(p["id"] for p in record["people"]) for record in session.records} == {
        (first["id"],)
    }


def test_a_wrong_clock_is_named_and_tracking_goes_on(rig):
    session = Session(rig)
    (first,) = session.run_to(IN_VIEW)[-1]["people"]
    for offset in (1, 3600):
        session.cameras.driver = second_camera(clock(lambda ns, s=offset: ns - s * SECOND))

        def is_named(offset=offset):
            found = float(session.reports.value("/cam2/points", "clock_offset_s"))
            return abs(found + offset) < 0.2

        session.hold(is_named)
        assert "paired by arrival" in session.reports["/cam2/points"].message
        assert the_person(session)["id"] == first["id"]
    assert "s behind those of '/cam1/points'" in session.node.log

    session.cameras.driver = clock(lambda _: 0)
    session.hold(lambda: "stand still" in session.reports["/cam1/points"].message)
    assert the_person(session)["id"] == first["id"]


def test_every_loop_of_a_bag_gives_people_though_one_camera_ends_early(rig):
    session = Session(rig)
    session.run_to(IN_VIEW - 1)
    start = session.time, session.stamp_ns
    ids = []
    for _ in range(3):
        session.time, session.stamp_ns = start
        session.run_to(IN_VIEW)
        (person,) = session.run_to(IN_VIEW + 1, ["cam1_optical"])[-1]["people"]
        ids.append(person["id"])
    assert len(set(ids)) == 3
    assert session.reports.value("/cam1/points", "state") == "ok"


def test_simulated_time_may_race_and_pause(rig):
    clock_publisher = rig.node.create_publisher(Clock, "/clock", 1)
    session = Session(rig, use_sim_time=True)
    rig.wait(clock_publisher.get_subscription_count)
    session.run_to(IN_VIEW)
    for _ in range(300):  # 30 s, as fast as they can be published
        clock_publisher.publish(Clock(clock=header(session.stamp_ns + SECOND // 10, "").stamp))
        session.send()
    rig.wait(lambda: session.records[-1]["stamp_ns"] == session.stamp_ns)

    the_person(session)  # so that a cloud comes after the clock's last tick
    rig.spin(3.0)
    assert "nothing arrives" not in session.node.log
    assert session.reports.value("/cam1/points", "state") == "ok"
    assert the_person(session)["posture"] == "standing"
