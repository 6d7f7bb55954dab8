"""The node's view. It is served by a process of its own, which shares no lock with the tracker.

That process asks for a snapshot only while a browser is open, and only once it has drawn the last.
"""

import json
import logging
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from queue import SimpleQueue

from ellipsoid_perception.pictures.web.server import require_servable, start_server
from ellipsoid_perception.pictures.web.snapshot import Snapshot

logger = logging.getLogger(__name__)

_MAX_RATE = 15.0  # Hz
_PATIENCE = 2.0  # s for a snapshot, after which the browsers have stopped showing the last
_IDLE_PERIOD = 0.25  # s between looks for a browser


class LiveView:
    """Whenever `wanted` is true, `show` it a snapshot. Neither ever waits."""

    def __init__(self, host: str, port: int) -> None:
        require_servable(host)
        self.wanted = False
        self._snapshots: SimpleQueue[Snapshot | None] = SimpleQueue()
        self._closed = False
        ours, theirs = socket.socketpair()
        with theirs:
            # The child finds this package where this process did, and is spared the terminal's
            # Ctrl-C. It ends when its connection does.
            code = (
                "import json, sys; sys.path[:], *given = json.loads(sys.argv[1]); "
                f"from {__name__} import serve; serve(*given)"
            )
            given = json.dumps([sys.path, theirs.fileno(), host, port])
            self._process = subprocess.Popen(
                [sys.executable, "-c", code, given],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        threading.Thread(target=self._send, args=[Connection(ours.detach())], daemon=True).start()

    def show(self, snapshot: Snapshot) -> None:
        self.wanted = False
        self._snapshots.put(snapshot)

    def close(self) -> None:
        self._closed = True
        self._snapshots.put(None)
        self._process.kill()
        self._process.wait()

    def _send(self, connection: Connection) -> None:
        with suppress(EOFError, OSError), connection:
            logger.info("the web view is at %s", connection.recv())
            sent_room = None
            while connection.recv():
                self.wanted = True
                if (snapshot := self._snapshots.get()) is None:
                    break
                room = None if snapshot.room is sent_room else snapshot.room
                sent_room = room or sent_room
                connection.send(replace(snapshot, room=room))
        if not self._closed:
            logger.warning("the web view has ended, and tracking goes on: restart to have it back")


def serve(descriptor: int, host: str, port: int) -> None:
    """The child process: draws what it gets over the socket `descriptor`."""
    from ellipsoid_perception.pictures.web.page import Page

    server, url = start_server(host, port)
    page = Page(server)
    with suppress(EOFError, OSError), Connection(descriptor) as connection:
        connection.send(url)
        while True:
            if server.get_clients():
                asked = time.monotonic()
                connection.send(True)
                if not connection.poll(_PATIENCE):
                    page.clear()
                page.show(connection.recv())
                time.sleep(max(asked + 1 / _MAX_RATE - time.monotonic(), 0.0))
            else:
                page.clear()
                if connection.poll(_IDLE_PERIOD):  # Nothing comes unasked but the end.
                    return
