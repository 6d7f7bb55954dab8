"""The stream with the real tracker, on a simulated walk that is recorded with each fault."""

from dataclasses import replace

import numpy as np
import pytest

from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.sensors.cloud import Cloud, CloudError
from ellipsoid_perception.sensors.transforms import TransformTree
from ellipsoid_perception.stream import POSE_WAIT_NS, Stream
from ellipsoid_perception.tracker import PeopleTracker
from test.messages import EPOCH, pose, tf_message
from test.walk import IN_VIEW, NAMES, RATE, SCENE, head_errors, renders

TOPICS = ("/cam1/points", "/cam2/points")
SECOND = 10**9
COUNT = len(renders())


def arrivals(first=lambda i, cloud: cloud, second=lambda i, cloud: cloud):
    """The walk, each camera's cloud of frame i passed through a function that may lose it."""
    for i, clouds in enumerate(renders()):
        stamp = EPOCH + i * SECOND // RATE
        for topic, name, change in zip(TOPICS, NAMES, (first, second), strict=True):
            if cloud := change(i, Cloud(topic, name, stamp, clouds[name])):
                yield stamp, topic, cloud


def new_stream(names=NAMES):
    poses = dict(zip(names, SCENE.poses.values(), strict=True))
    tracker = PeopleTracker(Calibration("world", poses), {"refine_calibration": False})
    return Stream(tracker, TOPICS)


def assert_follows_the_walk(frames):
    assert len(frames) == COUNT
    assert len({person.id for frame in frames for person in frame.people}) == 1
    assert max(head_errors([frame.to_dict() for frame in frames])) < 0.1


def test_live_and_offline_give_the_same_records():
    stream, live = new_stream(), []
    for arrival, _, cloud in arrivals():
        stream.add(cloud, arrival)
        live += filter(None, [stream.poll(arrival)])
    assert_follows_the_walk(live)
    offline = new_stream().replay(arrivals())
    assert [frame.to_dict() for frame in live] == [frame.to_dict() for frame in offline]


def test_the_newest_group_wins_after_a_backlog():
    stream, backlog = new_stream(), list(arrivals())
    for arrival, _, cloud in backlog:
        stream.add(cloud, arrival)
    assert stream.poll(arrival).stamp_ns == arrival
    assert [cloud.stamp_ns for cloud, _ in stream.scene.values()] == [arrival, arrival]
    assert stream.health()[TOPICS[0]].delivery.dropped == COUNT - 1


@pytest.mark.parametrize("pace", [1, 4])
def test_a_replay_takes_the_refinement_three_seconds_of_stamps_after_its_start(pace):
    tracker = PeopleTracker(Calibration("world", SCENE.poses))
    clouds = [
        (at * pace, topic, replace(cloud, stamp_ns=cloud.stamp_ns * pace))
        for at, topic, cloud in arrivals()
    ]
    states = [tracker.status().calibration for _ in Stream(tracker, TOPICS).replay(clouds)]
    left = len(states) - states.index("being refined")
    assert states.count("being refined") == pytest.approx(min(3 * RATE / pace, left), abs=1)
    assert tracker.status().calibration not in ("as given", "being refined")


def shifted(offset):
    return lambda i, cloud: replace(cloud, stamp_ns=cloud.stamp_ns + offset(i))


def zero(_, cloud):
    return replace(cloud, stamp_ns=0)


def when_in_view(change):
    return lambda i, cloud: change(cloud) if IN_VIEW + 3 <= i < IN_VIEW + 12 else cloud


def half_a_period_late(i, cloud):
    xyz = SCENE.render((i + 0.5) / RATE)[cloud.frame_id] if i >= IN_VIEW - 8 else cloud.xyz
    return replace(cloud, points=xyz, stamp_ns=cloud.stamp_ns + SECOND // RATE // 2)


def with_strays(_, cloud):
    xyz = cloud.xyz.copy()
    xyz[100, 100], xyz[120, 160] = 1e30, (-1e30, 1e30, 2)
    return replace(cloud, points=xyz)


FAULTS = {
    "half a period apart": {"second": half_a_period_late},
    "stray points": {"first": with_strays},
    "an hour off": {"first": shifted(lambda _: 3600 * SECOND)},
    "a second off": {"second": shifted(lambda _: -SECOND)},
    "a jump": {"first": shifted(lambda i: -60 * SECOND * (i > IN_VIEW + 3))},
    "zero stamps": {"first": zero, "second": zero},
    "half the rate": {"second": lambda i, cloud: None if i % 2 else cloud},
    "stops and returns": {"first": when_in_view(lambda _: None)},
    "covered": {"first": when_in_view(lambda c: replace(c, points=c.xyz * np.nan))},
    "empty": {"second": when_in_view(lambda c: replace(c, points=np.empty((0, 3))))},
    "malformed": {"second": when_in_view(lambda _: CloudError("too short"))},
    "new resolution": {"first": when_in_view(lambda c: replace(c, points=c.xyz[::2, ::2]))},
    "millimetres": {"second": lambda _, cloud: replace(cloud, points=cloud.xyz * 1000)},
    "unknown frame": {"first": lambda _, cloud: replace(cloud, frame_id="other")},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_one_person_keeps_one_id_through_a_fault(fault, caplog):
    recording = list(arrivals(**FAULTS[fault]))
    frames = list(new_stream().replay(recording))
    assert_follows_the_walk(frames)
    assert {frame.stamp_ns for frame in frames} <= {
        cloud.stamp_ns for *_, cloud in recording if isinstance(cloud, Cloud)
    }
    assert len([record for record in caplog.records if record.levelname == "WARNING"]) <= 2


def test_a_drifting_clock_is_named_and_doubles_nobody(caplog):
    frames = list(new_stream().replay(arrivals(second=shifted(lambda i: i * SECOND // 100))))
    assert len(frames) >= COUNT
    assert {tuple(person.id for person in frame.people) for frame in frames[IN_VIEW:]} == {(1,)}
    assert "ahead of those of '/cam1/points'" in caplog.text


def test_health_tells_which_sensor_is_refused_and_why():
    stream = new_stream()
    list(stream.replay(arrivals(**FAULTS["millimetres"])))
    good, bad = stream.health().values()
    assert (good.name, good.refused, good.fault) == (NAMES[0], 0, None)
    assert good.delivery.rate == pytest.approx(RATE)
    assert bad.refused == COUNT
    assert "cloud_scale" in bad.fault


@pytest.mark.parametrize("xyz", [np.empty((0, 3)), np.full((99, 3), np.nan), np.zeros((99, 3))])
def test_a_sensor_without_points_is_reported_as_blind(xyz):
    tracker = PeopleTracker()
    (frame,) = Stream(tracker, ["/a"]).replay([(EPOCH, "/a", Cloud("/a", "a", EPOCH, xyz))])
    assert frame.blind
    assert tracker.status().sensors == {"a": "blind"}


def test_cameras_with_the_same_frame_are_calibrated_by_topic():
    def same(_, cloud):
        return replace(cloud, frame_id="camera")

    assert_follows_the_walk(list(new_stream(TOPICS).replay(arrivals(same, same))))


def test_each_loop_of_a_bag_finds_the_person_with_the_background_kept():
    once = list(arrivals(second=lambda i, cloud: cloud if i < COUNT - 10 else None))
    again = [(at + (COUNT - IN_VIEW) * SECOND // RATE, *rest) for at, *rest in once[2 * IN_VIEW :]]
    frames = list(new_stream().replay(once + again))
    assert [frame.stamp_ns for frame in frames[COUNT:]] == [
        f.stamp_ns for f in frames[IN_VIEW:COUNT]
    ]
    assert {len(frame.people) for frame in frames[COUNT + 3 :]} == {1}


def test_a_lone_sensor_goes_on_in_its_own_frame_after_a_message_with_nothing_filled_in():
    blank = (EPOCH - 1, TOPICS[0], Cloud(TOPICS[0], "", 0, np.empty((0, 3))))
    stream = Stream(PeopleTracker(), TOPICS[:1])
    first, *frames = stream.replay([blank, *arrivals(second=lambda *_: None)])
    assert first.blind
    assert [frame.frame_id for frame in frames] == [NAMES[0]] * COUNT
    assert len(frames[-1].people) == 1


def test_a_recording_with_nothing_usable_raises_the_cause_and_logs_nothing(caplog):
    with pytest.raises(InputError, match=r"/cam1/points: .*calibrated: \['a', 'b'\]"):
        list(new_stream("ab").replay(arrivals()))
    assert not caplog.records


class Swerving:
    """A stream of one camera at 20 Hz, whose pose at tick i has x = i²."""

    TICK = SECOND // 20

    def __init__(self):
        self.tree = TransformTree()
        self.stream = Stream(PeopleTracker(), ["/a"], self.tree)

    def pose(self, *ticks):
        for i in ticks:
            self.tree.add(tf_message({("world", "a"): pose(i * i)}, EPOCH + i * self.TICK), False)

    def cloud(self, *ticks):
        for stamp in (EPOCH + i * self.TICK for i in ticks):
            self.stream.add(Cloud("/a", "a", stamp, np.empty((0, 3))), stamp)

    def poll(self, tick):
        """The x at which the camera is placed, if a frame is tracked."""
        return self.stream.poll(EPOCH + tick * self.TICK) and self.stream.scene["a"][1][0, 3]


def test_a_moving_cameras_cloud_is_held_until_its_pose_has_come():
    camera = Swerving()
    camera.pose(0, 1)
    camera.cloud(2, 3, 4)
    assert camera.poll(4) is None
    camera.pose(2, 3)
    assert camera.poll(4) == 9
    camera.pose(4)
    assert camera.poll(5) == 16
    (health,) = camera.stream.health().values()
    assert (health.delivery.dropped, health.refused) == (1, 0)


def test_a_cloud_whose_pose_never_comes_is_refused_after_the_wait():
    camera = Swerving()
    camera.pose(0, 1)
    camera.cloud(5)
    assert camera.poll(5) is None
    assert camera.stream.health()["/a"].refused == 0
    assert camera.poll(5 + POSE_WAIT_NS // camera.TICK) is None
    assert "at the cloud's stamp" in camera.stream.health()["/a"].fault
