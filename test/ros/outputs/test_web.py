"""The node's live view, in a real browser."""

import re
import signal

import psutil
import pytest

from ellipsoid_perception.pictures.colours import colour_of
from test.ros.session import Session
from tools.browser import URL, browse, missing

EVERYWHERE = "room: -9 -9, 9 -9, 9 9, -9 9"


def assert_not_current(browser, person):
    text = browser.text_after(2.9)
    assert "Not current" in text
    assert not re.search("tracking|: ok|standing", text)
    assert len(browser.where(colour_of(person["id"]))) == 0


@pytest.mark.skipif(bool(missing()), reason=missing())
def test_a_browser_sees_the_person_only_while_cameras_and_tracker_work(rig, tmp_path):
    session = Session(rig, web=True, web_port=0, zones=[EVERYWHERE])
    rig.wait(lambda: URL.search(session.node.log))
    (server,) = psutil.Process(session.node.process.pid).children()
    listening = [each for each in server.net_connections() if each.status == psutil.CONN_LISTEN]
    assert [each.laddr.ip for each in listening] == ["127.0.0.1"]
    (person,) = session.run_to(5.0)[-1]["people"]

    with browse(URL.search(session.node.log)[1], tmp_path / "person.png") as browser:
        browser.see("State")
        with session.streaming():
            browser.see(f"#{person['id']} standing")
            browser.see("/cam2/points: ok")
            browser.see(re.compile(rf"\d\d:\d\d:\d\d \S+: #{person['id']} enter room"))
            browser.wait_for_person(person["id"])
        browser.screenshot = tmp_path / "blind.png"
        browser.see("nothing arrives: check the camera")
        browser.wait_for_person(person["id"], drawn=False)

        browser.screenshot = tmp_path / "hung.png"
        with session.streaming():
            browser.see("1 person")
            session.node.process.send_signal(signal.SIGSTOP)
            try:
                assert_not_current(browser, person)
            finally:
                session.node.process.send_signal(signal.SIGCONT)
            browser.see("1 person")
            assert session.reports.value("tracking", "failed_frames") == "0"
            assert session.node.stop() == 0
        assert_not_current(browser, person)
        assert browser.foreign_requests() == []
    assert not server.is_running()
