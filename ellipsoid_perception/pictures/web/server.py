"""Starts viser, confined to one address and to this machine's own files."""

import importlib.util
import socket
from typing import Any

from ellipsoid_perception.core.errors import InputError


class ViewError(InputError):
    """The web view cannot be served."""


def require_servable(host: str) -> None:
    """Refuse what would fail. Given an address that it cannot bind, viser would wait for ever."""
    if importlib.util.find_spec("viser") is None:
        raise ViewError("the web view needs viser: run `pip install '.[web]'` in the checkout")
    try:
        for family, kind, *_, address in socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM):
            with socket.socket(family, kind) as probe:
                probe.bind(address)
    except (OSError, UnicodeError) as error:
        raise ViewError(
            f"the web view cannot listen on {host!r} ({error}): give 127.0.0.1, an address of "
            "this machine, or 0.0.0.0 for all of them"
        ) from None


def start_server(host: str, port: int) -> tuple[Any, str]:
    """A `viser.ViserServer` on `port` or the next one that is free, and its URL."""
    require_servable(host)
    import rich
    import viser

    class PrivateServer(viser.ViserServer):
        def request_share_url(self, verbose: bool = True) -> None:
            """Does nothing, where viser would let any visitor open a tunnel to the internet."""

    rich.get_console().quiet = True  # viser's banner would land among the records.
    server = PrivateServer(host, port, label="People tracker", verbose=False)
    server.gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
    server.gui.main_panel.dock_right()
    name = socket.gethostname() if host in ("0.0.0.0", "::") else host
    return server, f"http://{f'[{name}]' if ':' in name else name}:{server.get_port()}"


def run_script(client: Any, source: str) -> None:
    """Run JavaScript in one browser, as viser does for its plots. It has no public way to."""
    from viser._messages import RunJavascriptMessage

    client._websock_connection.queue_message(RunJavascriptMessage(source))
