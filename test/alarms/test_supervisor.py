"""Whole stories, through the tracker."""

import json
import shutil
from functools import cache

import numpy as np
import pytest

from benchmarks.alarms.nights import make_night
from ellipsoid_perception import PeopleTracker
from ellipsoid_perception.simulation import make_scene

RATE, START_NS = 5, 1_800_000_000 * 10**9
FALLEN = 10  # s, by when the person of the scene `fall` lies on the floor
EVERYWHERE = "room: -9 -9, 9 -9, 9 9, -9 9"


@cache
def scene(name="fall", **options):
    return make_scene(name, 1, **{"rig": "single", "resolution": (240, 180), **options})


def play(tracker, start, end, shown=None, *, at=None, offset=0, cameras=None, poses=None):
    """The frames from `start` to `end`, in seconds, of a scene that moves or stays `at` a time."""
    shown = shown or scene()
    return [
        tracker.update(
            # Each microsecond has noise of its own, without which a camera counts as frozen.
            shown.render(step / RATE if at is None else at + step * 1e-6, cameras),
            START_NS + round((step / RATE + offset) * 1e9),
            shown.poses if poses is None else poses,
        )
        for step in range(round(start * RATE), round(end * RATE))
    ]


def cover(tracker, start, end):
    dark = {name: np.full((180, 240, 3), np.nan) for name in scene().poses}
    return [tracker.update(dark, START_NS + s * 10**9, scene().poses) for s in range(start, end)]


def seconds(alarm):
    return (alarm.since_ns - START_NS) * 1e-9


def types(alarms):
    return [alarm.type for alarm in alarms]


@pytest.fixture(scope="module")
def fallen(tmp_path_factory):
    """The folder, and the frames, of a tracker that has just seen a fall and was never closed."""
    folder = tmp_path_factory.mktemp("fallen")
    config = {
        "state_file": folder / "room.state",
        "clip_folder": folder / "clips",
        "zones": [EVERYWHERE, "rug: -1.5 -1.5, 1.5 -1.5, 1.5 1.5, -1.5 1.5"],
    }
    return folder, play(PeopleTracker(config=config), 0, FALLEN)


@pytest.fixture
def restart(fallen, tmp_path):
    path = shutil.copy(fallen[0] / "room.state", tmp_path)
    return lambda **settings: PeopleTracker(config={"state_file": path, "down_time": 8} | settings)


def test_a_fall_stands_from_its_event_on_with_place_zone_and_probability(fallen):
    frames = fallen[1]
    (first,) = (i for i, frame in enumerate(frames) if "fall" in types(frame.events))
    (alarm,), (person,) = frames[-1].alarms, frames[-1].people
    assert [frame.alarms for frame in frames] == [()] * first + [(alarm,)] * (len(frames) - first)
    assert (alarm.id, alarm.zone, alarm.since_ns) == (person.id, "rug", frames[first].stamp_ns)
    assert np.hypot(*(alarm.position - person.position)[:2]) < 0.5
    assert 0.5 < alarm.probability <= 1
    assert json.loads(json.dumps(frames[-1].to_dict()))["alarms"] == [alarm.to_dict()]


@pytest.mark.parametrize("settings", [{}, {"voxel_size": 0.04, "body_model": "jointed"}])
def test_a_restart_keeps_the_alarm_the_timer_the_background_and_the_next_id(
    fallen, restart, settings
):
    tracker, before = restart(**settings), fallen[1][-1]
    assert tracker.alarms == before.alarms
    first, *_, last = play(tracker, FALLEN + 4, FALLEN + 9)
    assert first.alarms == before.alarms
    assert tracker.static_scene("cam1_optical") is not None
    assert types(last.alarms) == ["fall", "down"]
    assert seconds(last.alarms[1]) - seconds(last.alarms[0]) == pytest.approx(8, abs=1)
    assert [person.id > before.people[0].id for person in last.people] == [True]


def test_down_comes_though_the_stamps_start_again(restart):
    assert types(play(restart(), FALLEN, FALLEN + 9, offset=-1e9)[-1].alarms) == ["fall", "down"]


def test_an_acknowledgement_is_kept_and_the_alarm_goes_when_the_floor_is_empty(restart):
    assert types(restart().acknowledge()) == ["fall"]
    tracker = restart()
    assert [a.acknowledged for a in play(tracker, FALLEN, FALLEN + 1)[-1].alarms] == [True]
    assert play(tracker, FALLEN + 1, FALLEN + 6, at=0)[-1].alarms == ()
    assert restart().alarms == ()


def test_down_and_blind_come_while_no_camera_does_and_only_once(restart):
    for _ in range(4):
        tracker = restart(blind_time=10)
        frame = tracker.idle(3, START_NS)
    assert frame.blind
    assert types(frame.alarms) == ["fall", "down", "blind"]
    alarms = play(tracker, FALLEN + 12, FALLEN + 14)[-1].alarms
    assert [(a.key, a.ended) for a in alarms] == [(1, False), (2, False), (3, True)]
    assert tracker.status().sensors == {"cam1_optical": "ok"}


def test_a_covered_lens_or_a_gap_raises_blind_and_no_event():
    tracker = PeopleTracker()
    play(tracker, 0, 3, at=0)
    frames = cover(tracker, 3, 40)
    assert [(a.type, round(seconds(a))) for a in frames[-1].alarms] == [("blind", 33)]
    assert not any(frame.events for frame in frames)
    tracker.acknowledge()
    assert types(cover(tracker, 40, 42)[-1].alarms) == ["blind"]
    assert play(tracker, 42, 43, at=0)[-1].alarms == ()
    assert [(a.type, a.ended) for a in play(tracker, 90, 91, at=0)[-1].alarms] == [("blind", True)]


def test_a_lens_that_clears_only_for_moments_raises_blind():
    tracker = PeopleTracker(config={"blind_time": 10})
    play(tracker, 0, 3, at=0)
    for start in range(3, 23, 5):
        cover(tracker, start, start + 5)
        play(tracker, start + 4.2, start + 4.4, at=0)
    assert types(tracker.alarms) == ["blind"]


def test_the_background_of_a_late_camera_is_kept_through_restarts(tmp_path):
    both, config = scene(rig="opposed"), {"state_file": tmp_path / "s", "refine_calibration": False}
    play(PeopleTracker(config=config), 0, 3, both, at=0)
    play(PeopleTracker(config=config), 3, 4, both, at=6, cameras=["cam1_optical"])
    tracker = PeopleTracker(config=config)
    play(tracker, 4, 5, both, at=0, cameras=["cam1_optical"])
    play(tracker, 5, 5.2, both, at=0)
    assert tracker.status().sensors == {"cam1_optical": "ok", "cam2_optical": "ok"}


def test_a_camera_that_was_moved_or_renamed_learns_anew_and_the_alarm_stays(restart):
    moved, tracker = scene(random_rig=True), restart()
    frames = play(tracker, FALLEN, FALLEN + 0.2, moved)
    assert tracker.status().sensors == {"cam1_optical": "learning"}
    assert types(frames[0].alarms) == ["fall"]
    frame = restart().update({"other": scene().render(0)["cam1_optical"]}, START_NS)
    assert (frame.frame_id, types(frame.alarms)) == ("other", ["fall"])


def test_the_tracker_starts_on_a_damaged_file(restart, tmp_path, caplog):
    (tmp_path / "room.state").write_bytes((tmp_path / "room.state").read_bytes()[:5000])
    assert play(restart(), 0, 1)[-1].alarms == ()
    assert "room.state.damaged" in caplog.text
    caplog.clear()
    restart()
    assert caplog.text == ""


def test_an_empty_room_writes_nothing(tmp_path):
    tracker = PeopleTracker(config={"state_file": tmp_path / "s"})
    play(tracker, 0, 4, at=0)
    (tmp_path / "s").unlink()
    play(tracker, 4, 14, at=0)
    assert list(tmp_path.iterdir()) == []


def test_a_clip_holds_twenty_seconds_of_bodies_and_no_points(restart, tmp_path):
    folders = {"clip_folder": tmp_path / "clips", "record_folder": tmp_path / "days"}
    tracker = restart(down_time=1000, no_movement_time=11, **folders)
    alarm = play(tracker, FALLEN, FALLEN + 24)[-1].alarms[-1]
    (path,) = (tmp_path / "clips").iterdir()
    records = [json.loads(line) for line in path.read_text().splitlines()]
    assert path.name.endswith("_no_movement_2.jsonl")
    reach = [(records[end]["stamp_ns"] - alarm.since_ns) * 1e-9 for end in (0, -1)]
    assert reach == pytest.approx([-10, 10], abs=0.3)
    assert all(len(p["joints"]) == 15 and p["segments"] for r in records for p in r["people"])
    assert "points" not in path.read_text()
    days = "".join(path.read_text() for path in (tmp_path / "days").iterdir())
    assert 24 <= days.count("\n") <= 27
    assert "joints" not in days


def test_a_clip_is_on_the_disk_before_its_last_ten_seconds(fallen):
    (path,) = (fallen[0] / "clips").iterdir()
    assert len(path.read_text().splitlines()) == len(fallen[1])


def test_a_night_with_a_restart_gives_one_exit_and_one_alarm(tmp_path):
    night = make_night(3)
    config = night.settings | {"state_file": tmp_path / "s", "out_of_bed_time": 3}
    middle, end = round(night.in_at) + 5, round(night.out_at) + 10
    frames = play(PeopleTracker(config=config), 0, middle, night.scene)
    frames += play(PeopleTracker(config=config), middle, end, night.scene)
    got_in, got_out = np.flatnonzero(np.diff([frame.beds[0].occupied for frame in frames])) / RATE
    assert abs(got_in - night.in_at) < 5
    assert 0 < got_out - night.out_at < 5
    (alarm,) = PeopleTracker(config=config).alarms
    assert (alarm.type, alarm.zone, alarm.ended) == ("out_of_bed", "bed", False)
    assert seconds(alarm) - got_out == pytest.approx(3, abs=0.5)
