"""The node `ellipsoid_mqtt`, which passes a tracker's alarms and occupancy to an MQTT broker."""

import json
import logging
import time

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Int64, String

from ellipsoid_perception.alarms.board import read_alarm
from ellipsoid_perception.core.config import SETTINGS, Config, ConfigError, Setting
from ellipsoid_perception.mqtt.bridge import Bridge
from ellipsoid_perception.ros.nodes.parameters import declare_settings
from ellipsoid_perception.ros.nodes.running import PackageNode, steady_timer
from ellipsoid_perception.ros.outputs.diagnostics import Faults

logger = logging.getLogger(__name__)

_TRACKER = Setting("tracker", str, "ellipsoid_tracker", "The tracker's node.", live=False)
_POLL_PERIOD = 0.1  # s
_ALARMS_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class MqttNode(PackageNode):
    """A process of its own, so that it can say when the tracker has stopped."""

    def __init__(self) -> None:
        super().__init__("ellipsoid_mqtt")
        ours = [setting for name, setting in SETTINGS.items() if name.startswith("mqtt_")]
        values = declare_settings(self, [_TRACKER, *ours])
        try:
            tracker = self.resolve_topic_name(values.pop("tracker"), only_expand=True)
        except RuntimeError:
            raise ConfigError("tracker is no node's name: give one such as /bedroom") from None
        config, self._faults = Config(**values), Faults()
        keys = self.create_publisher(Int64, f"{tracker}/acknowledge_key", 100)
        room = config.mqtt_room or tracker.strip("/").replace("/", "_")
        self._bridge = Bridge(config, room, lambda key: keys.publish(Int64(data=key)))
        self.create_subscription(String, f"{tracker}/alarms", self._on_alarms, _ALARMS_QOS)
        self.create_subscription(String, f"{tracker}/occupancy", self._on_occupancy, 10)
        steady_timer(self, _POLL_PERIOD, self._poll)
        logger.info("ready")

    def destroy_node(self) -> None:
        self._bridge.close()
        super().destroy_node()

    def _on_alarms(self, message: String) -> None:
        with self._faults.contained():
            self._bridge.take_alarms([*map(read_alarm, json.loads(message.data)["alarms"])])
        self._poll()

    def _on_occupancy(self, message: String) -> None:
        with self._faults.contained():
            self._bridge.take_occupancy(json.loads(message.data), time.monotonic())

    def _poll(self) -> None:
        with self._faults.contained():
            self._bridge.poll(time.monotonic())
