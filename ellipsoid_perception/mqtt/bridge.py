"""Keeps a broker's retained messages equal to what a tracker last said."""

import logging
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ellipsoid_perception.core.config import Config, ConfigError
from ellipsoid_perception.mqtt.client import BrokerClient, Connected, Message
from ellipsoid_perception.mqtt.room import ACKNOWLEDGE_ALL, OFFLINE, RoomTopics
from ellipsoid_perception.results import ALARM_TYPES, Alarm

logger = logging.getLogger(__name__)

_TRACKER_TIMEOUT = 5.0  # s without word from a tracker, which speaks each second
_MAX_UNSENT = 1000  # alarms that wait for the broker


class Bridge:
    """Call `poll` several times a second. Times are seconds on a steady clock.

    `acknowledge` is called with the key of each alarm that a subscriber acknowledges.
    """

    def __init__(self, config: Config, room: str, acknowledge: Callable[[int], None]) -> None:
        prefix = config.mqtt_discovery_prefix.strip("/")
        if not prefix.isprintable() or set(prefix) & set("+#"):
            raise ConfigError("mqtt_discovery_prefix is no topic: leave out + and #")
        self._topics = topics = RoomTopics(room, prefix)
        self._acknowledge = acknowledge
        self._occupancy: Mapping[str, Any] | None = None
        self._alarms: Sequence[Alarm] | None = None
        self._heard_at, self._alive = -_TRACKER_TIMEOUT, False
        self._unsent: deque[Alarm] = deque(maxlen=_MAX_UNSENT)
        self._last: Alarm | None = None
        self._retained: dict[str, str] = {}  # what this connection has given the broker
        self._by_zone: set[str] = set()  # the zones' topics that the broker holds
        self._changed = True
        filters = [topics.acknowledge, *topics.by_zone]
        self._client = BrokerClient(config, topics.id, (topics.status, OFFLINE), filters)

    @property
    def is_connected(self) -> bool:
        return self._client.is_connected

    def take_occupancy(self, occupancy: Mapping[str, Any], now: float) -> None:
        self._occupancy, self._heard_at, self._changed = occupancy, now, True

    def take_alarms(self, alarms: Sequence[Alarm]) -> None:
        known = {_identity(alarm) for alarm in self._alarms or ()}
        new = [alarm for alarm in alarms if _identity(alarm) not in known]
        # Of those that come together, the most urgent is the one that stays on `last_alarm`.
        self._unsent += sorted(new, key=lambda a: (not a.acknowledged, -ALARM_TYPES.index(a.type)))
        self._alarms, self._changed = alarms, True

    def poll(self, now: float) -> None:
        for news in self._client.news():
            if isinstance(news, Connected):
                self._retained, self._changed = {}, True
            else:
                self._receive(news)
        alive = now - self._heard_at < _TRACKER_TIMEOUT
        if self._alive and not alive:
            logger.warning("the tracker has fallen silent, so the room shows as unavailable")
        self._changed |= alive != self._alive
        self._alive = alive
        if self._changed and self.is_connected:
            self._changed = False
            self._publish()

    def close(self) -> None:
        self._client.close()

    def _publish(self) -> None:
        topics = self._topics
        messages = topics.messages(self._occupancy, self._alarms, alive=self._alive)
        for topic, payload in messages.items():
            self._retain(topic, payload)
        if self._occupancy is None or self._alarms is None:
            return
        for topic in self._by_zone - messages.keys():
            self._retain(topic, "")  # which deletes it, and its entity
        while self._unsent:
            self._last = self._unsent.popleft()
            self._retain(topics.last_alarm, topics.announcement(self._as_now(self._last)))
        if self._last:
            self._retain(topics.last_alarm, topics.announcement(self._as_now(self._last)))

    def _as_now(self, alarm: Alarm) -> Alarm:
        standing = (each for each in self._alarms or () if _identity(each) == _identity(alarm))
        return next(standing, replace(alarm, acknowledged=True, ended=True))

    def _retain(self, topic: str, payload: str) -> None:
        if self._retained.get(topic) != payload:
            self._retained[topic] = payload
            self._client.publish(topic, payload)

    def _receive(self, message: Message) -> None:
        if message.topic != self._topics.acknowledge:
            self._changed |= message.retained
            (self._by_zone.add if message.payload else self._by_zone.discard)(message.topic)
            return
        text = message.payload.decode(errors="replace").strip()
        if message.retained:  # It would silence every alarm at each connection.
            logger.warning("ignoring a retained acknowledgement: publish it without `retain`")
        elif text == ACKNOWLEDGE_ALL:
            # Only those that the subscriber can have seen, and not one that is on its way.
            for alarm in self._alarms or ():
                self._acknowledge(alarm.key)
        elif text.isascii() and text.isdigit() and len(text) < 19:
            self._acknowledge(int(text))
        elif text:
            logger.warning("ignoring an acknowledgement that is neither `all` nor an alarm's key")


def _identity(alarm: Alarm) -> tuple[int, int]:
    """Without a state file, a tracker that starts again gives the same keys again."""
    return alarm.key, alarm.since_ns
