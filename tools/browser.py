"""A real, headless Chromium that can reach nothing but this machine."""

import colorsys
import importlib.util
import io
import re
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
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
DESKTOP, PHONE = {"width": 860, "height": 480}, {"width": 375, "height": 667}  # pixels
_PERSON_PIXELS = 60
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
        self.canvas = self.page.locator("canvas[data-engine]")
        context.set_default_timeout(_PATIENCE_MS)
        context.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.page.goto(url)
        # viser's notice that rendering is done in software would cover part of the scene.
        self.page.add_style_tag(content="[role=alert] { display: none }")

    def text(self) -> str:
        """The words that can be seen."""
        return self.page.locator("body").inner_text()

    def text_after(self, seconds: float) -> str:
        """The words after so long by the page's own timers, which fire in order however late."""
        wait = "ms => new Promise(done => setTimeout(() => done(document.body.innerText), ms))"
        return self.page.evaluate(wait, 1000 * seconds)

    def see(self, text: str | re.Pattern[str]) -> None:
        self.page.get_by_text(text).first.wait_for()

    def scene_box(self) -> dict[str, float]:
        return self.canvas.bounding_box()

    def scene(self) -> Any:
        """The pixels (H, W, 3) of the scene, as hue, saturation and value from 0 to 255."""
        picture = Image.open(io.BytesIO(self.page.screenshot(path=self.screenshot)))
        x, y, width, height = (self.scene_box()[key] for key in ("x", "y", "width", "height"))
        return np.asarray(picture.crop((x, y, x + width, y + height)).convert("HSV"), int)

    def foreign_requests(self) -> list[str]:
        own = re.compile(r"(blob:)?(http|ws)://127\.0\.0\.1:|data:")
        return [url for url in self.requests if not own.match(url)]

    def wait_for_person(self, person_id: int, drawn: bool = True) -> None:
        self.wait_for_colour(colour_of(person_id), drawn)

    def wait_for_colour(self, colour: Sequence[float], drawn: bool = True) -> Any:
        """Take screenshots until `colour` is in one, or until it is not. Returns `where` it is."""
        deadline = time.monotonic() + _PATIENCE_MS / 1000
        while (len(places := self.where(colour)) > _PERSON_PIXELS) != drawn:
            if time.monotonic() > deadline:
                raise TimeoutError(f"the colour {colour} is {'not' if drawn else 'still'} drawn")
        return places

    def where(self, colour: Sequence[float]) -> Any:
        """x and y (N, 2) of the scene's pixels that have the hue of `colour`, and are no grey."""
        hue, saturation, value = self.scene().T
        turn = (hue - 255 * colorsys.rgb_to_hsv(*colour)[0] + 128) % 255 - 128
        return np.argwhere((abs(turn) < 8) & (saturation > 90) & (value > 120))


@contextmanager
def launch() -> Iterator[Any]:
    """A Chromium, which can serve one `visit` after another."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        yield chromium
        chromium.close()


@contextmanager
def visit(
    chromium: Any, url: str, screenshot: Path | None = None, size: dict[str, int] = DESKTOP
) -> Iterator[Browser]:
    """A `Browser` on `url`, which keeps its latest picture in the file `screenshot`."""
    with closing(chromium.new_context(viewport=size)) as context:
        yield Browser(context, url, screenshot)


@contextmanager
def browse(url: str, screenshot: Path | None = None) -> Iterator[Browser]:
    """A `visit` in a Chromium of its own."""
    with launch() as chromium:
        yield Browser(chromium.new_context(viewport=DESKTOP), url, screenshot)
