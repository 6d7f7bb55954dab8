"""The node's live view, in a real browser."""

import psutil
import pytest

from test.ros.session import Session
from tools.browser import URL, browse, missing


@pytest.mark.skipif(bool(missing()), reason=missing())
def test_a_browser_sees_the_person_and_then_the_remedy_for_a_silent_camera(rig, tmp_path):
    session = Session(rig, web=True, web_port=0)
    rig.wait(lambda: URL.search(session.node.log))
    (server,) = psutil.Process(session.node.process.pid).children()
    listening = [each for each in server.net_connections() if each.status == psutil.CONN_LISTEN]
    assert [each.laddr.ip for each in listening] == ["127.0.0.1"]
    (person,) = session.run_to(5.0)[-1]["people"]

    with browse(URL.search(session.node.log)[1], tmp_path / "person.png") as browser:
        browser.page.get_by_text("State", exact=True).wait_for()
        with session.streaming():
            browser.page.get_by_text(f"#{person['id']} standing").wait_for()
            browser.page.get_by_text("/cam2/points: ok").wait_for()
            browser.wait_for_person(person["id"])
        browser.screenshot = tmp_path / "blind.png"
        browser.page.get_by_text("nothing arrives: check the camera").first.wait_for()
        browser.wait_for_person(person["id"], drawn=False)
        assert browser.foreign_requests() == []
    assert session.reports.value("tracking", "failed_frames") == "0"
    assert session.node.stop() == 0
    assert not server.is_running()
