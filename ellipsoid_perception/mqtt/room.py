"""The retained messages that describe one room, with Home Assistant's discovery among them."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from typing import Any
from urllib.parse import quote

from ellipsoid_perception.alarms.wording import TITLES, describe
from ellipsoid_perception.core.version import version
from ellipsoid_perception.results import Alarm

ONLINE, OFFLINE, ACKNOWLEDGE_ALL = "online", "offline", "all"
_ROOT = "ellipsoid_perception"


class RoomTopics:
    """The topics of the room `name`. With an empty `discovery_prefix` nothing is announced."""

    def __init__(self, name: str, discovery_prefix: str) -> None:
        self._name, self._prefix = name, discovery_prefix
        self.id = f"{_ROOT}_{_identifier(name)}"
        self.base = f"{_ROOT}/{_level(name)}"
        self.status, self.acknowledge = f"{self.base}/status", f"{self.base}/acknowledge"
        self.last_alarm, self._watching = f"{self.base}/last_alarm", f"{self.base}/watching"

    @property
    def by_zone(self) -> list[str]:
        """Filters for the topics that go when a zone does."""
        discovery = [f"{self._prefix}/binary_sensor/{self.id}/+/config"] if self._prefix else []
        return [f"{self.base}/zone/+", f"{self.base}/bed/+", *discovery]

    def messages(
        self, occupancy: Mapping[str, Any] | None, alarms: Sequence[Alarm] | None, *, alive: bool
    ) -> dict[str, str]:
        """Each topic's payload, in the order of sending: a state comes before its availability.

        `occupancy` and `alarms` are the tracker's latest, if any, and `alive` says that it runs.
        """
        if occupancy is None or alarms is None:
            return {self.status: OFFLINE}
        watching = alive and not occupancy["blind"]
        messages = self._discovery(occupancy) if self._prefix else {}
        if not occupancy["blind"]:
            messages[f"{self.base}/count"] = str(occupancy["people"])
        for kind, states in (("zone", occupancy["zones"]), ("bed", occupancy["beds"])):
            for name, state in states.items():
                messages[self._topic(kind, name)] = "None" if state is None else _on_off(state)
        for kind in TITLES:
            standing = [alarm for alarm in alarms if alarm.type == kind]
            topic = self._topic("alarm", kind)
            messages[f"{topic}/attributes"] = _json({"alarms": [*map(self.details, standing)]})
            messages[topic] = _on_off(standing)
            # "Off" is claimed only of a room that is watched. An alarm shows whether it is or not.
            messages[f"{topic}/availability"] = ONLINE if standing or watching else OFFLINE
        messages[f"{self.base}/unacknowledged"] = str(sum(not a.acknowledged for a in alarms))
        messages[self._watching] = ONLINE if watching else OFFLINE
        messages[self.status] = ONLINE if alive else OFFLINE
        return messages

    def announcement(self, alarm: Alarm) -> str:
        """The payload of `last_alarm`."""
        return _json(self.details(alarm))

    def details(self, alarm: Alarm) -> dict[str, Any]:
        since = datetime.fromtimestamp(alarm.since_ns // 10**9, timezone.utc).isoformat()
        return {**alarm.to_dict(), "since": since, "room": self._name, "text": describe(alarm)}

    def _topic(self, kind: str, name: str) -> str:
        return f"{self.base}/{kind}/{_level(name)}"

    def _discovery(self, occupancy: Mapping[str, Any]) -> dict[str, str]:
        base, watching = self.base, self._watching
        entities = [
            self._entity(
                ("sensor", "count", "People"),
                watching,
                state_topic=f"{base}/count",
                state_class="measurement",
                icon="mdi:account-multiple",
            ),
            self._entity(
                ("sensor", "unacknowledged", "Unacknowledged alarms"),
                state_topic=f"{base}/unacknowledged",
                state_class="measurement",
                icon="mdi:bell-ring",
            ),
            self._entity(
                ("sensor", "last_alarm", "Last alarm"),
                state_topic=self.last_alarm,
                value_template="{{ value_json.text[:255] }}",
                json_attributes_topic=self.last_alarm,
                icon="mdi:bell",
            ),
            self._entity(
                ("button", "acknowledge", "Acknowledge"),
                command_topic=self.acknowledge,
                payload_press=ACKNOWLEDGE_ALL,
                icon="mdi:bell-check",
            ),
        ]
        for kind, title in TITLES.items():
            topic = self._topic("alarm", kind)
            entities.append(
                self._entity(
                    ("binary_sensor", kind, title),
                    f"{topic}/availability",
                    state_topic=topic,
                    json_attributes_topic=f"{topic}/attributes",
                    device_class="problem" if kind == "blind" else "safety",
                )
            )
        for kind, names in (("zone", occupancy["zones"]), ("bed", occupancy["beds"])):
            entities += [
                self._entity(
                    ("binary_sensor", f"{kind}_{_identifier(name)}", f"{kind.title()} {name}"),
                    watching,
                    state_topic=self._topic(kind, name),
                    device_class="occupancy",
                )
                for name in names
            ]
        return dict(entities)

    def _entity(
        self, identity: tuple[str, str, str], *also_needs: str, **options: str
    ) -> tuple[str, str]:
        """The topic and payload of the entity with this platform, key and name."""
        platform, key, name = identity
        config = {
            "name": name,
            "unique_id": f"{self.id}_{key}",
            **options,
            "qos": 1,
            "availability": [{"topic": topic} for topic in (self.status, *also_needs)],
            "availability_mode": "all",
            "device": {"identifiers": [self.id], "name": self._name, "model": _ROOT},
            "origin": {"name": _ROOT, "sw_version": version()},
        }
        return f"{self._prefix}/{platform}/{self.id}/{key}/config", _json(config)


def _level(name: str) -> str:
    """`name` as one level of a topic: what MQTT would act on or refuse is percent-encoded."""
    return "".join(c if c.isprintable() and c not in "/+#%" else quote(c, safe="") for c in name)


def _identifier(name: str) -> str:
    """`name` in the letters that discovery allows. A digest keeps different names apart."""
    plain = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40]
    return plain if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _on_off(state: object) -> str:
    return "ON" if state else "OFF"


def _json(values: Mapping[str, Any]) -> str:
    return json.dumps(values, ensure_ascii=False)
