"""The web view's parts that need no browser."""

import os
import signal
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.pictures.survey import Survey
from ellipsoid_perception.pictures.web import timeline as timelines
from ellipsoid_perception.pictures.web.live import LiveView
from ellipsoid_perception.pictures.web.panel import alarms_html, event_list_html, panel_html
from ellipsoid_perception.pictures.web.server import ViewError, require_servable, start_server
from ellipsoid_perception.pictures.web.snapshot import RoomSample, Snapshot, Snapshots
from ellipsoid_perception.results import Alarm, Event, Frame
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.status import ERROR, Status
from test.pictures.clips import person

MARKUP = "<b>bold</b>"
FRAME = Frame(0, MARKUP, (), (), {MARKUP: (3,)}, np.empty((0, 3)), False)


def test_names_from_the_input_are_text():
    events = [("noon", Event("enter", 3, MARKUP))]
    html = panel_html(Snapshot([Status(MARKUP, ERROR, MARKUP)], events, frame=FRAME))
    html += event_list_html([(1.0, events[0][1])])
    html += alarms_html(Snapshot([], alarms=[("", Alarm(1, "fall", 0, zone=MARKUP))]))
    assert "<b>bold" not in html
    assert html.count("&lt;b&gt;bold") == 7


def test_crossings_do_not_push_a_fall_off_the_live_panel():
    snapshots = Snapshots(lambda _: "noon")
    for event in [Event("fall", 1), *[Event("enter", 2, "door")] * 50]:
        snapshots.note(replace(FRAME, events=(event,)))
    html = panel_html(snapshots.without_frame([]))
    assert html.count("enter door") == 8
    assert html.rindex("enter door") < html.index("noon: #1 fall")


def test_someone_who_is_occluded_is_on_the_live_panel():
    frame = replace(FRAME, occluded=(replace(person("lying"), visibility="hidden"),))
    view = {"cam": (Cloud("/cam", MARKUP, 0, np.ones((9, 3))), None)}
    snapshot = Snapshots(str).take(frame, view, Survey(MARKUP, np.eye(4), {}), [], Config())
    assert "#1 lying, hidden" in panel_html(snapshot)


def test_alarms_that_nobody_has_acknowledged_come_first():
    alarms = [Alarm(1, "fall", 0, acknowledged=True), Alarm(2, "blind", 0), Alarm(3, "down", 0)]
    html = alarms_html(Snapshot([], alarms=[(f"key {alarm.key}", alarm) for alarm in alarms]))
    assert html.index("key 3") < html.index("key 2") < html.index("key 1")


def test_a_blind_tracker_does_not_say_nobody():
    assert "nobody" in panel_html(Snapshot([], [], frame=FRAME))
    assert "nobody" not in panel_html(Snapshot([], []))


def test_a_long_recording_is_thinned_evenly_and_a_clock_that_goes_back_goes_on(monkeypatch):
    monkeypatch.setattr(timelines, "_MAX_SNAPSHOTS", 100)
    monkeypatch.setattr(timelines, "_MAX_ROOMS", 10)
    timeline = timelines.Timeline()
    assert timeline.at(0) is None
    for index in range(2000):
        frame = replace(FRAME, stamp_ns=index)
        timeline.advance(index % 1000 * 10**9)
        events = (Event("fall", 1),) if index == 1237 else ()
        timeline.add(Snapshot([], frame=frame, room=RoomSample(np.zeros(3), frame)), events)
    shown = [timeline.at(seconds) for seconds in range(2000)]
    assert timeline.duration == 1999
    assert 50 <= len({snapshot.frame for snapshot in shown}) <= 101
    assert 5 <= len({snapshot.room for snapshot in shown}) <= 10
    assert max(abs(snapshot.frame.stamp_ns - i) for i, snapshot in enumerate(shown)) < 50
    assert timeline.events == [(1237, Event("fall", 1))]
    assert shown[1237].frame.stamp_ns == 1237


def test_each_frame_is_found_at_the_time_that_is_listed_for_it():
    timeline = timelines.Timeline()
    for index in range(300):
        timeline.advance(round(index * 1e9 / 29.97))
        timeline.add(Snapshot([], frame=replace(FRAME, stamp_ns=index)), (Event("fall", 1),))
    listed = [float(timelines.seconds_text(time).split()[0]) for time, _ in timeline.events]
    assert [timeline.at(time).frame.stamp_ns for time in listed] == list(range(300))


def test_a_missing_viser_is_answered_with_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "viser", None)
    with pytest.raises(ViewError, match=r"pip install '.\[web\]'"):
        require_servable("127.0.0.1")


def test_what_is_no_address_is_refused():
    pytest.importorskip("viser")
    with pytest.raises(ViewError, match=r"give 127\.0\.0\.1"):
        require_servable("no..address")  # Malformed, so that no name is looked up.


def test_a_second_view_takes_the_next_port_and_neither_prints(capfd):
    pytest.importorskip("viser")
    first, _ = start_server("127.0.0.1", 0)
    second, url = start_server("127.0.0.1", first.get_port())
    first.stop()
    second.stop()
    assert url == f"http://127.0.0.1:{second.get_port()}"
    assert second.get_port() > first.get_port()
    assert capfd.readouterr().out == ""


def test_a_view_whose_process_is_stuck_holds_nobody_up_and_its_end_is_logged(caplog):
    pytest.importorskip("viser")
    view = LiveView("127.0.0.1", 0)
    try:
        os.kill(view._process.pid, signal.SIGSTOP)
        more_than_a_socket_holds = RoomSample(np.zeros((10**6, 3)), FRAME)
        view.show(Snapshot([], [], room=more_than_a_socket_holds))
        assert not view.wanted
        view._process.kill()
        deadline = time.monotonic() + 60
        while "tracking goes on" not in caplog.text:
            assert time.monotonic() < deadline
            time.sleep(0.05)
    finally:
        view.close()
