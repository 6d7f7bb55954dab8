"""Scales a robot's velocity by the tracker's speed scale, and reports alarms. Not safety-rated.

Start the tracker with `robot_description`, `watch_frames: [base_link]` or `watch_points`, then

    python3 slow_down.py --ros-args -r cmd_vel_in:=cmd_vel_nav

Add `-p enable_stamped_cmd_vel:=true` where Nav2 has that parameter set, and so takes TwistStamped.
"""

import contextlib
import json
import time

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from std_msgs.msg import Float32, String

TIMEOUT = 0.5  # s; silence means that the tracker is gone, never that the way is clear
ALARMS = {"fall": "has fallen", "down": "is still on the floor"}


class SlowDown(Node):
    def __init__(self):
        super().__init__("slow_down")
        self.scale, self.heard = 0.0, 0.0
        self.stamped = self.declare_parameter("enable_stamped_cmd_vel", False).value
        kind = TwistStamped if self.stamped else Twist
        self.commands = self.create_publisher(kind, "cmd_vel", 1)
        self.create_subscription(kind, "cmd_vel_in", self.on_command, 1)
        self.create_subscription(Float32, "ellipsoid_tracker/speed_scale", self.on_scale, 1)
        self.create_subscription(String, "ellipsoid_tracker/people", self.on_record, 100)

    def on_scale(self, msg):
        self.scale, self.heard = msg.data, time.monotonic()

    def on_command(self, command):
        twist = command.twist if self.stamped else command
        scale = self.scale if time.monotonic() - self.heard < TIMEOUT else 0.0
        for part in (twist.linear, twist.angular):
            part.x, part.y, part.z = scale * part.x, scale * part.y, scale * part.z
        self.commands.publish(command)

    def on_record(self, msg):
        record = json.loads(msg.data)
        heads = {person["id"]: person["ellipsoids"][0]["center"] for person in record["people"]}
        for event in record["events"]:
            if alarm := ALARMS.get(event["type"]):
                head = heads.get(event["id"])
                where = "" if head is None else f", head at ({head[0]:.1f}, {head[1]:.1f})"
                self.get_logger().warning(f"person {event['id']} {alarm}{where}")


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(SlowDown())
