"""`track --view`, in one real browser."""

import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from ellipsoid_perception.core.config import parse_zones
from ellipsoid_perception.core.files import read_yaml
from ellipsoid_perception.pictures.colours import colour_of
from test.cli.test_track import record_walk
from test.pictures.clips import ZONE, write_clip
from tools.browser import DESKTOP, PHONE, URL, launch, missing, visit

pytestmark = pytest.mark.skipif(bool(missing()), reason=missing())

RED, GREEN = (1, 0.1, 0.1), (0.3, 0.8, 0.4)  # of an alarm's ring, and of a free zone
CORNERS = [[-2, -1.5], [1, -1.5], [1, 1.5], [-2, 1.5]]


@pytest.fixture(scope="module")
def chromium():
    with launch() as chromium:
        yield chromium


@contextmanager
def viewing(chromium, path, *options):
    command = [sys.executable, "-m", "ellipsoid_perception.cli", "track", path, *options]
    with subprocess.Popen(
        [*command, "--view", "--port", "0"], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            log = ""
            while "Ctrl-C" not in log:
                line = process.stderr.readline()
                assert line, log
                log += line
            with visit(chromium, URL.search(log)[1], path.parent / "view.png") as browser:
                browser.process = process
                browser.page.get_by_role("button", name="Pause").click()
                browser.page.get_by_role("button", name="Play").wait_for()
                yield browser
                assert browser.requests
                assert browser.foreign_requests() == []
        finally:
            process.send_signal(signal.SIGCONT)
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 0


@pytest.fixture(scope="module")
def clip(chromium, tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "fall.jsonl"
    with viewing(chromium, write_clip(path, zone_corners={ZONE: CORNERS})) as browser:
        yield browser


def time_box(browser):
    return browser.page.locator("input[type=text]").first


def go_to(browser, seconds, text):
    time_box(browser).fill(str(seconds))
    browser.see(text)


def wait_for_slider(browser, seconds, within):
    near = f"box => Math.abs(box.value - {seconds}) < {within}"
    browser.page.wait_for_function(near, arg=time_box(browser).element_handle())


def click_floor(browser, x, y):
    """Click the pixel (x, y) of the scene, and wait for its coordinates to be shown."""
    before = browser.page.get_by_text(re.compile("The floor at|Click the floor")).inner_text()
    browser.canvas.click(position={"x": int(x), "y": int(y)})
    browser.page.wait_for_function(
        "old => /The floor at/.test(text = document.body.innerText) && !text.includes(old)",
        arg=before.splitlines()[0],
    )


def test_a_bag_plays_in_a_loop_and_one_unplaced_camera_gets_the_remedy_for_zones(
    chromium, tmp_path
):
    config = tmp_path / "tracker.yaml"
    config.write_text('zones: ["bed: -9 -9, 9 -9, 9 9, -9 9"]')
    bag = record_walk(tmp_path / "walk", "depth", poses={})
    options = ["--config", config, "--topics", "/cam1/depth/image_rect_raw"]
    with viewing(chromium, bag, *options) as browser:
        go_to(browser, 0, "nobody, in cam1_optical")
        browser.see("learning the background")
        browser.wait_for_person(1, drawn=False)
        go_to(browser, 6.5, "#1 standing")
        browser.wait_for_person(1)
        browser.page.locator("code", has_text="ellipsoid-perception calibrate").wait_for()
        assert "`" not in browser.text()
        browser.page.get_by_role("button", name="Play").click()
        browser.see("nobody, in cam1_optical")


def test_every_event_is_listed_at_a_time_that_never_goes_back_and_a_click_goes_to_it(clip):
    go_to(clip, 8.1, "#1 standing")
    events = clip.page.locator("[data-seconds]").all_inner_texts()
    assert (len(events), events[0], events[-1]) == (12, "8.2 s: #1 fall", "21.5 s: #1 down")
    assert events[1] == f"8.5 s: #1 enter {ZONE}"
    clip.page.get_by_role("button", name="8.2 s: #1 fall").click()
    clip.see("#1 lying")  # and not the frame before
    wait_for_slider(clip, 8.2, 0.001)


def test_an_alarm_stands_at_the_top_after_ten_crossings_and_its_person_is_marked(clip):
    go_to(clip, 1, "#1 standing")
    clip.wait_for_colour(RED, drawn=False)
    assert clip.page.title() == "People tracker"
    go_to(clip, 9.9, "#1 lying: FALL")
    banner = clip.page.get_by_text(f"Fall ({ZONE}), #1, since 8.2 s")
    assert banner.bounding_box()["y"] == 0
    ring, body = clip.wait_for_colour(RED), clip.wait_for_colour(colour_of(1))
    assert (ring.min(axis=0) < body.mean(axis=0)).all()
    assert (ring.max(axis=0) > body.mean(axis=0)).all()
    clip.page.wait_for_function("document.title.startsWith('Fall')")


def test_someone_who_is_hidden_is_called_so_and_drawn_faintly(clip):
    go_to(clip, 21.6, "#1 lying: FALL")
    clip.wait_for_person(1)
    go_to(clip, 21.7, "#1 lying, hidden: FALL")
    clip.wait_for_person(1, drawn=False)
    hue, saturation, value = clip.scene().T
    assert np.sum((abs(hue - 140) < 8) & (saturation > 90) & (value > 45)) > 500


def test_a_gap_in_all_cameras_is_named_and_nobody_is_drawn(clip):
    go_to(clip, 10, "#1 lying")
    go_to(clip, 12.9, "no camera was recorded from 10.0 s to 20.0 s")
    clip.wait_for_person(1, drawn=False)
    assert "1 person" not in clip.text()
    go_to(clip, 20, "#1 lying")


def test_a_click_on_the_slider_during_play_leaves_it_at_the_time_of_the_picture(clip):
    track = clip.page.locator(".mantine-Slider-trackContainer")
    go_to(clip, 0, "#1 standing")
    clip.page.get_by_role("button", name="Play").click()
    clip.page.get_by_role("button", name="Pause").wait_for()
    track.click(position={"x": track.bounding_box()["width"] * 15 / 22, "y": 3})
    clip.page.get_by_role("button", name="Play").wait_for()
    clip.see("no camera was recorded")
    clip.text_after(1)
    wait_for_slider(clip, 15, 1.5)


def test_clicks_on_the_corners_of_a_zone_give_its_line(clip, tmp_path):
    go_to(clip, 1, "#1 standing")
    clip.page.get_by_role("button", name="From above").click()
    for _ in range(200):  # until the outline's far edge runs straight across the window
        x, y = (outline := clip.wait_for_colour(GREEN)).T
        if np.ptp(x[y < y.min() + 4]) > 0.9 * np.ptp(x):
            break
    (left, top), (right, bottom) = outline.min(axis=0), outline.max(axis=0)
    for x, y in ((left, bottom), (right, bottom), (right, top), (left, top)):
        click_floor(clip, x, y)
    clip.page.locator("input[value=zone]").fill('Mum\'s "bed"')
    clip.see("Mum's")
    clip.page.get_by_role("button", name="Copy").click()
    (tmp_path / "line.yaml").write_text(clip.page.evaluate("getSelection().toString()"))
    zones = parse_zones(tuple(read_yaml(tmp_path / "line.yaml")["zones"]))
    np.testing.assert_allclose(zones['Mum\'s "bed"'], CORNERS, atol=0.06)
    clip.page.get_by_role("button", name="Clear").click()
    clip.page.get_by_role("button", name="From the side").click()
    clip.see("Click the floor")


def test_on_a_phone_the_whole_room_shows_above_the_panel(clip):
    go_to(clip, 9.9, "#1 lying")
    clip.page.set_viewport_size(PHONE)
    try:
        clip.page.wait_for_function("document.querySelector('canvas').clientWidth === 375")
        scene, panel = clip.scene_box(), clip.page.get_by_text("People tracker").bounding_box()
        assert scene["height"] > 0.4 * PHONE["height"]
        assert scene["y"] + scene["height"] <= panel["y"] < PHONE["height"]
        clip.text_after(1)
        clip.wait_for_person(1)
        outline = clip.wait_for_colour(GREEN)
        assert (outline.min(axis=0) > 0).all()
        assert (outline.max(axis=0) < [scene["width"] - 1, scene["height"] - 1]).all()
    finally:
        clip.page.set_viewport_size(DESKTOP)


def test_a_stalled_link_is_named_within_3_s_and_the_page_comes_back(clip):
    go_to(clip, 9.9, "#1 lying")
    clip.process.send_signal(signal.SIGSTOP)  # The connection stays open, and nothing comes.
    try:
        text = clip.text_after(2.9)
        assert "Not current" in text
        assert "Fall" in text
        assert "lying" not in text
        assert len(clip.where(colour_of(1))) == 0
    finally:
        clip.process.send_signal(signal.SIGCONT)
    clip.see("#1 lying")
    clip.wait_for_person(1)
