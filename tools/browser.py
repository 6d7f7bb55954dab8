"""A real, headless Chromium that can reach nothing but this machine."""

import importlib.util
import io
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ellipsoid_perception.pictures.colours import colour_of

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
URL = re.compile(r"the web view is at (http://127\.0\.0\.1:\d+)")
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--enable-unsafe-swiftshader",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_SIZE, _SCENE_WIDTH = {"width": 860, "height": 480}, 530  # pixels; the panel is to the right
_PERSON_PIXELS = 100
_PATIENCE_MS = 120_000


def missing() -> str:
    """What a look at the web view lacks on this machine, in words; empty if nothing."""
    lacking = [name for name in ("viser", "playwright") if importlib.util.find_spec(name) is None]
    lacking += [] if CHROMIUM else ["chromium"]
    return f"not installed: {', '.join(lacking)}" if lacking else ""


class Browser:
    """`requests` has every address that the page or its workers asked for."""

    def __init__(self, context: Any, url: str, screenshot: Path | None) -> None:
        self.screenshot = screenshot
        self.requests, self.page = [], context.new_page()
        context.set_default_timeout(_PATIENCE_MS)
        context.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.page.goto(url)
        # viser's notice that rendering is done in software would cover part of the scene.
        self.page.add_style_tag(content="[role=alert] { display: none }")

    def foreign_requests(self) -> list[str]:
        own = re.compile(r"(blob:)?(http|ws)://127\.0\.0\.1:|data:")
        return [url for url in self.requests if not own.match(url)]

    def wait_for_person(self, person_id: int, drawn: bool = True) -> None:
        """Take screenshots until that person is in one, or until they are not."""
        deadline = time.monotonic() + _PATIENCE_MS / 1000
        while (self.pixels_of(person_id) > _PERSON_PIXELS) != drawn:
            if time.monotonic() > deadline:
                raise TimeoutError(f"person {person_id} is {'not' if drawn else 'still'} drawn")

    def pixels_of(self, person_id: int) -> int:
        """How many pixels of the scene have that person's hue, and are no grey."""
        picture = Image.open(io.BytesIO(self.page.screenshot(path=self.screenshot)))
        hue, saturation, value = np.asarray(picture.convert("HSV"), int)[:, :_SCENE_WIDTH].T
        colour = Image.new("RGB", (1, 1), tuple(round(255 * c) for c in colour_of(person_id)))
        wanted = colour.convert("HSV").getpixel((0, 0))[0]
        return int(np.sum((abs(hue - wanted) < 8) & (saturation > 90) & (value > 120)))


@contextmanager
def browse(url: str, screenshot: Path | None = None) -> Iterator[Browser]:
    """A `Browser` on `url`, which keeps its latest picture in the file `screenshot`."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        yield Browser(chromium.new_context(viewport=_SIZE), url, screenshot)
        chromium.close()
