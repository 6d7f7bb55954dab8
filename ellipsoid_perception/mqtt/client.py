"""A connection to a broker that is made again and again, and the settings that make it."""

import logging
import os
import queue
import ssl
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ellipsoid_perception.core.config import Config, ConfigError
from ellipsoid_perception.core.files import FileError, decode_text, read_bytes

logger = logging.getLogger(__name__)

PASSWORD_VARIABLE = "ELLIPSOID_MQTT_PASSWORD"
_KEEP_ALIVE = 4  # s; a broker gives a silent client up after one and a half times this
_LONGEST_RETRY = 2  # s between attempts to connect
_MAX_PASSWORD = 65535  # bytes, by the protocol


@dataclass(frozen=True)
class Message:
    """`retained` says that the broker had kept it from before the subscription."""

    topic: str
    payload: bytes
    retained: bool


@dataclass(frozen=True)
class Connected:
    """The broker has been reached, and may have forgotten everything."""


class BrokerClient:
    """Connects in a thread of its own, and reports through `news`.

    The broker publishes `will`, a topic and its payload, if the connection breaks.
    """

    def __init__(
        self, config: Config, client_id: str, will: tuple[str, str], filters: Sequence[str]
    ) -> None:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise ConfigError(
                "MQTT needs paho-mqtt 2: run `pip install '.[mqtt]'` in the checkout"
            ) from None
        host, port = config.mqtt_host, config.mqtt_port or (8883 if config.mqtt_tls else 1883)
        if not host or any(mark in host for mark in "/@ ") or host.count(":") == 1:
            raise ConfigError(
                "set mqtt_host to the broker's name or address alone, such as homeassistant.local. "
                "The port goes in mqtt_port, and the user in mqtt_username"
            )
        self._address, self._will, self._filters = f"{host}:{port}", will, filters
        self._news: queue.SimpleQueue[Message | Connected] = queue.SimpleQueue()
        self._trouble = ""
        client = self._client = Client(CallbackAPIVersion.VERSION2, client_id)
        if config.mqtt_tls:
            client.tls_set_context(_tls_context(config.mqtt_ca_file))
        elif config.mqtt_ca_file:
            raise ConfigError("mqtt_ca_file is set, and mqtt_tls is false: change one of them")
        if (password := _password(config)) and not config.mqtt_tls:
            logger.warning("mqtt_tls is false, so the password is sent unencrypted")
        if config.mqtt_username:
            client.username_pw_set(config.mqtt_username, password)
        client.will_set(*will, qos=1, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_connect_fail, client.on_disconnect = self._on_failure, self._on_disconnect
        client.connect_async(host, port, _KEEP_ALIVE)
        client.loop_start()

    @property
    def is_connected(self) -> bool:
        return bool(self._client.is_connected())

    def news(self) -> Iterator[Message | Connected]:
        while not self._news.empty():
            yield self._news.get()

    def publish(self, topic: str, payload: str) -> None:
        """Send a retained message, and again on each connection until the broker has it."""
        self._client.publish(topic, payload, qos=1, retain=True)

    def close(self) -> None:
        """Leave as the will says."""
        self._client.on_disconnect = None
        if self.is_connected:
            self._client.publish(*self._will, qos=0, retain=True)
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            self._complain(f"refuses ({reason}): check mqtt_username and the password")
            return
        logger.info("connected to the broker %s", self._address)
        self._trouble = ""
        client.subscribe([(each, 1) for each in self._filters])
        self._news.put(Connected())

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        self._news.put(Message(message.topic, message.payload, bool(message.retain)))

    def _on_failure(self, _client: Any, _data: Any) -> None:
        error = sys.exc_info()[1]  # paho calls this as it handles the error
        if isinstance(error, ssl.SSLCertVerificationError):
            self._complain(
                f"has a certificate that is not trusted ({error.verify_message}): give the one "
                "that signed it in mqtt_ca_file, and the name that it is made out to in mqtt_host"
            )
        else:
            self._complain(f"cannot be reached ({error}): check mqtt_host, mqtt_port and mqtt_tls")

    def _on_disconnect(self, *_: Any) -> None:
        if not self._trouble:
            self._complain("has ended the connection: if that lasts, check mqtt_port and mqtt_tls")

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble:
            logger.warning("the broker %s %s. Alarms are kept for it", self._address, trouble)
        self._trouble = trouble


def _password(config: Config) -> str | None:
    password = os.environ.get(PASSWORD_VARIABLE)
    if config.mqtt_password_file:
        try:
            content = read_bytes(Path(config.mqtt_password_file).expanduser(), _MAX_PASSWORD)
            password = decode_text(content, "mqtt_password_file").removesuffix("\n")
        except FileError:
            # The value is left out, since it may be the password itself.
            raise ConfigError(
                "mqtt_password_file names no text file that can be read: give the path of one that "
                "holds the password alone"
            ) from None
    if password and not config.mqtt_username:
        raise ConfigError("there is a password, and no user: set mqtt_username")
    return password or None


def _tls_context(ca_file: str) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=Path(ca_file).expanduser() if ca_file else None)
    except OSError as error:
        raise ConfigError(
            f"cannot use the certificate {ca_file} ({error.strerror}): give mqtt_ca_file the path "
            "of a PEM file"
        ) from None
