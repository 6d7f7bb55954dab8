"""The server's side of `page.js`: the alarms, and the beat that says that the page is current."""

import json
import time
import uuid
from importlib.resources import files
from typing import Any

from ellipsoid_perception.alarms.wording import describe
from ellipsoid_perception.pictures.web.panel import alarms_html, by_urgency
from ellipsoid_perception.pictures.web.server import run_script
from ellipsoid_perception.pictures.web.snapshot import Snapshot

_PERIOD = 0.4  # s between beats that bring no news; each makes the browser draw the scene again


class Banner:
    """A browser hides the scene and the panel unless `beat` was called in the last two seconds."""

    def __init__(self, server: Any) -> None:
        self._server, self._name = server, uuid.uuid4().hex
        self._sent, self._html = 0.0, ""
        script, style = (
            files(__package__).joinpath(name).read_text("utf-8") for name in ("page.js", "page.css")
        )

        @server.on_client_connect
        async def _(client: Any) -> None:
            run_script(client, f"{script}\npeoplePage.dress({json.dumps(style)})")

    def beat(self, snapshot: Snapshot) -> None:
        """Vouch for `snapshot`, which is on the page."""
        now, html = time.monotonic(), alarms_html(snapshot)
        if html == self._html and now - self._sent < _PERIOD:
            return
        self._sent, self._html = now, html
        unheard = (alarm for _, alarm in by_urgency(snapshot) if not alarm.acknowledged)
        headline = next(map(describe, unheard), "")
        news = {"server": self._name, "sent": 1000 * now, "headline": headline, "html": html}
        for client in self._server.get_clients().values():
            run_script(client, f"window.peoplePage?.beat({json.dumps(news)})")
