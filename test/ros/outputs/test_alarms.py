"""The tracker's node and the MQTT node, over real DDS and a real mosquitto."""

import json

import pytest
from std_msgs.msg import Int64, String
from std_srvs.srv import Trigger

from ellipsoid_perception.ros.outputs.alarms import LATCHED
from ellipsoid_perception.simulation import make_scene
from tools.cameras import Cameras, Lockstep

pytest.importorskip("paho.mqtt", reason="needs the extra `mqtt`")
from tools.broker import MOSQUITTO, PASSWORD, Broker

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")

BASE = "ellipsoid_perception/ellipsoid_tracker"


def test_a_fall_reaches_the_broker_outlasts_a_kill_and_is_acknowledged(rig):
    broker = rig.enter_context(Broker(rig.folder, secure=True))
    subscriber = broker.subscriber()
    cameras = Cameras(rig, make_scene("fall", 1, rig="single", resolution=(240, 180)))
    play = Lockstep(rig, cameras, rate=5)
    settings = cameras.parameters | {
        "state_file": rig.folder / "room.state",
        "zones": ["rug #1: -2 -2, 2 -2, 2 2, -2 2"],
        "blind_time": 0.0,
    }

    def shows(**payloads):
        return lambda: all(subscriber.latest.get(f"{BASE}/{k}") == v for k, v in payloads.items())

    def standing():
        return [(a["type"], a["acknowledged"]) for a in json.loads(heard[-1].data)["alarms"]]

    bridge = rig.launch("mqtt", **broker.settings)
    tracker = rig.start("tracker", **settings)
    play.hold(shows(status="online", watching="online", count="0"))
    play.run_to(10)
    play.hold(shows(count="1", unacknowledged="1", **{"alarm/fall": "ON", "zone/rug %231": "ON"}))
    rig.wait(lambda: f"{BASE}/last_alarm" in subscriber.latest)
    assert json.loads(subscriber.latest[f"{BASE}/last_alarm"])["text"] == "Fall (rug #1)"
    assert "alarm 1 raised: Fall (rug #1), person 1 at" in tracker.log

    tracker.kill()
    rig.wait(shows(status="offline"))
    rig.start("tracker", **settings | {"blind_time": 1.0, "down_time": 1000.0})
    heard = rig.listen(String, "/ellipsoid_tracker/alarms", LATCHED)
    rig.wait(shows(status="online", watching="offline", **{"alarm/blind": "ON"}))
    rig.wait(lambda: heard and standing() == [("fall", False), ("blind", False)])

    keys = rig.node.create_publisher(Int64, "/ellipsoid_tracker/acknowledge_key", 10)
    rig.wait(keys.get_subscription_count)
    keys.publish(Int64(data=99))
    subscriber.client.publish(f"{BASE}/acknowledge", "2")
    rig.wait(lambda: standing() == [("fall", False), ("blind", True)])
    assert rig.call(Trigger, "/ellipsoid_tracker/acknowledge").message.endswith("Fall (rug #1)")
    rig.wait(shows(unacknowledged="0", **{"alarm/fall": "ON"}))

    play.time = 0.0  # The floor is empty.
    play.hold(shows(count="0", **{"alarm/fall": "OFF"}))
    bridge.kill()
    rig.wait(shows(status="offline"))
    assert PASSWORD not in bridge.log


@pytest.mark.parametrize(
    ("parameters", "remedy"),
    [({}, "set mqtt_host"), ({"mqtt_password": "hunter2"}, "did you mean 'mqtt_password_file'")],
)
def test_the_mqtt_node_is_off_by_default_and_takes_no_password_as_a_parameter(
    rig, parameters, remedy
):
    node = rig.launch("mqtt", **parameters)
    assert node.process.wait(60) == 1
    assert remedy in node.log
    assert "hunter2" not in node.log
