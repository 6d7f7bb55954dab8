"""A real mosquitto on loopback, and a subscriber to it: for tests and benchmarks."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
HOST, USER, PASSWORD = "127.0.0.1", "tracker", "correct hörse #1"
_PATIENCE = 60.0  # s


class Received(NamedTuple):
    topic: str
    payload: str
    retained: bool
    time: float


class Broker(ExitStack):
    """Keeps nothing across a `stop`. A `secure` one asks for TLS and a password."""

    def __init__(self, folder: Path, *, secure: bool = False) -> None:
        super().__init__()
        with socket.create_server((HOST, 0)) as free:
            self.port: int = free.getsockname()[1]
        self._config, self._secure = folder / "mosquitto.conf", secure
        self.certificate, self.password_file = folder / "broker.crt", folder / "password"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} {HOST}"]
        lines += self._secure_lines(folder) if secure else ["allow_anonymous true"]
        self._config.write_text("\n".join([*lines, "set_tcp_nodelay true", ""]))
        self.start()
        self.callback(self.stop)

    @property
    def settings(self) -> dict[str, Any]:
        """The parameters with which a node reaches it."""
        plain = {"mqtt_host": HOST, "mqtt_port": self.port, "mqtt_tls": self._secure}
        secrets = {
            "mqtt_ca_file": str(self.certificate),
            "mqtt_username": USER,
            "mqtt_password_file": str(self.password_file),
        }
        return plain | secrets if self._secure else plain

    def start(self) -> None:
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
        deadline = time.monotonic() + _PATIENCE
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection((HOST, self.port)):
                return
            time.sleep(0.02)
        raise RuntimeError(f"mosquitto does not start with {self._config}")

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def subscriber(self) -> "Subscriber":
        client = Client(CallbackAPIVersion.VERSION2)
        if self._secure:
            client.tls_set(str(self.certificate))
            client.username_pw_set(USER, PASSWORD)
        subscriber = Subscriber(client, self.port)
        self.callback(subscriber.close)
        return subscriber

    def _secure_lines(self, folder: Path) -> list[str]:
        key, users = folder / "broker.key", folder / "users"
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        names = ["-subj", "/CN=broker", "-addext", f"subjectAltName=IP:{HOST}"]
        for command in (
            [*request.split(), *names, "-keyout", key, "-out", self.certificate],
            ["mosquitto_passwd", "-b", "-c", users, USER, PASSWORD],
        ):
            subprocess.run(command, check=True, capture_output=True)
        self.password_file.write_text(PASSWORD + "\n", encoding="utf-8")
        return [f"certfile {self.certificate}", f"keyfile {key}", f"password_file {users}"]


class Subscriber:
    """Hears every topic, and connects again when it must. `latest` has each topic's payload."""

    def __init__(self, client: Client, port: int) -> None:
        self.client = client
        self.received: list[Received] = []
        self.latest: dict[str, str] = {}
        client.on_connect = lambda *_: client.subscribe("#", 1)
        client.on_message = self._on_message
        client.reconnect_delay_set(1, 1)
        client.connect(HOST, port)
        client.loop_start()

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def first(self, topic: str, payload: str, after: float = 0.0) -> float | None:
        """When, by `time.monotonic`, that message first came since the time `after`."""
        times = (m.time for m in self.received if (m.topic, m.payload) == (topic, payload))
        return next((when for when in times if when >= after), None)

    def _on_message(self, _client: Client, _data: Any, message: Any) -> None:
        payload = message.payload.decode()
        self.received.append(Received(message.topic, payload, message.retain, time.monotonic()))
        self.latest[message.topic] = payload
