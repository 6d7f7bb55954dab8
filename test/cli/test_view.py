"""`track --view`, in a real browser."""

import signal
import subprocess
import sys

import pytest

from test.cli.test_track import record_walk
from tools.browser import URL, browse, missing

ZONE = "<b>寝室</b>"


@pytest.mark.skipif(bool(missing()), reason=missing())
def test_a_bag_is_played_paused_and_wound_to_a_person(tmp_path):
    config = tmp_path / "tracker.yaml"
    zones = f'zones: ["{ZONE}: -9 -9, 9 -9, 9 9, -9 9"]'
    config.write_text(f"refine_calibration: false\n{zones}", encoding="utf-8")
    command = [sys.executable, "-m", "ellipsoid_perception.cli", "track", "--config", config]
    command += ["--view", "--port", "0", record_walk(tmp_path / "walk", "depth")]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            log = ""
            while "Ctrl-C" not in log:
                line = process.stderr.readline()
                assert line, log
                log += line
            with browse(URL.search(log)[1], tmp_path / "view.png") as browser:
                look_through(browser)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def look_through(browser):
    page = browser.page
    page.get_by_role("button", name="Pause").click()
    page.get_by_role("button", name="Play").wait_for()
    time = page.locator("input[type=text]").first

    time.fill("0")
    page.get_by_text("nobody, in world").wait_for()
    page.get_by_text("learning the background").first.wait_for()
    browser.wait_for_person(1, drawn=False)

    time.fill("5.5")
    page.get_by_text("#1 standing").wait_for()
    page.get_by_text(f"#1 enter {ZONE}").wait_for()
    browser.wait_for_person(1)

    page.get_by_role("button", name="Play").click()
    page.get_by_text("nobody, in world").wait_for()  # It has started over.
    assert browser.requests
    assert browser.foreign_requests() == []
