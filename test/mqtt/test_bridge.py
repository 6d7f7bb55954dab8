"""The bridge against a real mosquitto on loopback."""

import json
import re
import time
from dataclasses import replace

import pytest

from ellipsoid_perception import Alarm, InputError
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.mqtt.bridge import Bridge
from ellipsoid_perception.mqtt.client import PASSWORD_VARIABLE

pytest.importorskip("paho.mqtt", reason="needs the extra `mqtt`")
from tools.broker import MOSQUITTO, PASSWORD, Broker

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")

BASE = "ellipsoid_perception/bedroom"
FALL = Alarm(1, "fall", 1_800_000_000 * 10**9, 3, "rug", (1.0, 2.0, 0.2), 0.97)
WATCHED = {"blind": False, "people": 1, "zones": {"rug": 1, "bed": 0}, "beds": {"bed": True}}
BLIND = {"blind": True, "people": None, "zones": {"rug": None, "bed": None}, "beds": {"bed": True}}


class Room:
    """A bridge whose clock stands at `now`, and a subscriber."""

    def __init__(self, broker, **settings):
        self.broker, self.subscriber = broker, broker.subscriber()
        self.acknowledged, self.now = [], 0.0
        self.bridge = Bridge(
            Config(**broker.settings | settings), "bedroom", self.acknowledged.append
        )
        broker.callback(self.bridge.close)
        self.bridge.take_alarms([])
        self.bridge.take_occupancy(WATCHED, self.now)

    def wait(self, until):
        deadline = time.monotonic() + 60
        while not until():
            assert time.monotonic() < deadline, self.subscriber.latest
            self.bridge.poll(self.now)
            time.sleep(0.005)

    def wait_for(self, **payloads):
        latest = self.subscriber.latest
        self.wait(lambda: all(latest.get(f"{BASE}/{k}") == v for k, v in payloads.items()))

    def entities(self):
        """Each discovered entity's state by its name, as Home Assistant would show it."""
        latest, states = dict(self.subscriber.latest), {}
        for topic in filter(re.compile("homeassistant/.*/config").fullmatch, latest):
            if config := latest[topic] and json.loads(latest[topic]):
                up = all(latest.get(each["topic"]) == "online" for each in config["availability"])
                states[config["name"]] = (
                    latest.get(config.get("state_topic")) if up else "unavailable"
                )
        return states


@pytest.fixture(autouse=True)
def no_password(monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)


@pytest.fixture
def room(tmp_path):
    with Broker(tmp_path) as broker:
        room = Room(broker)
        room.wait_for(status="online")
        yield room


@pytest.fixture
def secure(tmp_path):
    with Broker(tmp_path, secure=True) as broker:
        yield broker


def test_a_late_subscriber_discovers_every_state(room):
    room.bridge.take_alarms([FALL])
    room.wait(lambda: f"{BASE}/last_alarm" in room.subscriber.latest)
    early, room.subscriber = room.subscriber, room.broker.subscriber()
    room.wait(lambda: room.subscriber.latest == early.latest)
    states = room.entities()
    assert json.loads(states.pop("Last alarm"))["text"] == "Fall (rug)"
    assert {name: state for name, state in states.items() if state != "OFF"} == {
        "People": "1",
        "Unacknowledged alarms": "1",
        "Acknowledge": None,
        "Fall": "ON",
        "Zone rug": "ON",
        "Bed bed": "ON",
    }


def test_a_blind_room_shows_its_alarms_and_claims_nothing_else(room):
    room.bridge.take_alarms([FALL])
    room.bridge.take_occupancy(BLIND, room.now)
    room.wait_for(watching="offline")
    states = room.entities()
    assert (states["Fall"], states["Acknowledge"]) == ("ON", None)
    for name in ("People", "Zone rug", "Bed bed", "Person on the floor"):
        assert states[name] == "unavailable"


def test_all_is_unavailable_when_the_tracker_or_the_bridge_stops(room):
    room.now = 6.0
    room.wait_for(status="offline")
    assert set(room.entities().values()) == {"unavailable"}
    room.bridge.take_occupancy(WATCHED, room.now)
    room.wait_for(status="online")
    room.bridge.close()
    room.wait_for(status="offline")


def test_alarms_of_an_outage_arrive_afterwards_even_if_they_are_over(room):
    room.broker.stop()
    room.wait(lambda: not room.bridge.is_connected)
    for alarms in ([FALL], [], [replace(FALL, key=2, type="down")]):
        room.bridge.take_alarms(alarms)
        room.bridge.poll(room.now)
    room.subscriber.close()
    room.broker.start()
    room.subscriber = room.broker.subscriber()
    room.subscriber.client.publish("probe", "heard", qos=1, retain=True)
    while "probe" not in room.subscriber.latest:
        time.sleep(0.005)
    room.wait(lambda: '"down"' in room.subscriber.latest.get(f"{BASE}/last_alarm", ""))
    told = [
        json.loads(m.payload) for m in room.subscriber.received if m.topic.endswith("last_alarm")
    ]
    assert [(each["type"], each["acknowledged"]) for each in told] == [
        ("fall", True),
        ("down", False),
    ]
    assert room.entities()["Person on the floor"] == "ON"


def test_the_button_and_a_key_acknowledge_and_nothing_else_does(room):
    room.bridge.take_alarms([FALL, replace(FALL, key=2)])
    for payload in (b"\xff", "-1", "9" * 30, "", "2", "all"):
        room.subscriber.client.on_message = None
        room.subscriber.client.publish(f"{BASE}/acknowledge", payload, qos=1)
    room.wait(lambda: len(room.acknowledged) >= 3)
    assert room.acknowledged == [2, 1, 2]


def test_a_retained_acknowledgement_silences_nothing(tmp_path, caplog):
    with Broker(tmp_path) as broker:
        sender = broker.subscriber().client
        sender.publish(f"{BASE}/acknowledge", "all", qos=1, retain=True).wait_for_publish(60)
        room = Room(broker)
        room.bridge.take_alarms([FALL])
        room.wait(lambda: "retained acknowledgement" in caplog.text)
        assert room.acknowledged == []


def test_zone_names_stay_text_and_a_removed_zone_goes(room):
    names = ["a/b", "a+b", "a#", "a%2Fb", "A b", "a_b", "Küche", "床", "{{ 1 + 1 }}", 'a"\n\0']
    room.bridge.take_occupancy(WATCHED | {"zones": dict.fromkeys(names, 1), "beds": {}}, room.now)

    def zones():
        return {
            name: state for name, state in room.entities().items() if name[:3] in ("Zon", "Bed")
        }

    room.wait(lambda: zones() == {f"Zone {name}": "ON" for name in names})
    room.wait_for(**{"zone/rug": "", "bed/bed": ""})
    topics = [topic for topic, payload in dict(room.subscriber.latest).items() if payload]
    assert [t.count("/") for t in topics if "/zone/" in t] == [3] * len(names)
    # The pattern by which Home Assistant picks discovery topics.
    pattern = re.compile(r"homeassistant/\w+/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")
    assert all(pattern.fullmatch(topic) for topic in topics if topic.startswith("homeassistant"))


@pytest.mark.parametrize("source", ["file", "environment"])
def test_tls_and_a_password(secure, monkeypatch, caplog, source):
    caplog.set_level("DEBUG")
    settings = {}
    if source == "environment":
        monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
        settings = {"mqtt_password_file": ""}
    Room(secure, **settings).wait_for(status="online")
    assert "connected" in caplog.text
    assert PASSWORD not in caplog.text


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"mqtt_ca_file": ""}, "mqtt_ca_file"),
        ({"mqtt_username": "stranger"}, "mqtt_username"),
        ({"mqtt_tls": False, "mqtt_ca_file": ""}, "check mqtt_port and mqtt_tls"),
    ],
)
def test_a_connection_that_fails_names_its_remedy(secure, caplog, settings, remedy):
    room = Room(secure, **settings)
    room.wait(lambda: remedy in caplog.text)
    assert room.subscriber.latest == {}
    assert PASSWORD not in caplog.text


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"mqtt_host": ""}, "set mqtt_host"),
        ({"mqtt_host": f"mqtt://me:{PASSWORD}@127.0.0.1"}, "address alone"),
        ({"mqtt_password_file": PASSWORD}, "holds the password alone"),
        ({"mqtt_username": ""}, "set mqtt_username"),
        ({"mqtt_ca_file": __file__}, "PEM"),
        ({"mqtt_tls": False}, "change one"),
        ({"mqtt_discovery_prefix": "#"}, "leave out"),
    ],
)
def test_bad_settings_are_refused_without_repeating_a_password(secure, settings, remedy):
    with pytest.raises(InputError, match=remedy) as caught:
        Bridge(Config(**secure.settings | settings), "bedroom", print)
    assert PASSWORD not in str(caught.value)
