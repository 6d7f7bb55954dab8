"""Reads the interface off running nodes, in the form of a release's `nodes.json`."""

import json

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from ellipsoid_perception.ros.messages import header

# What each node must be given to start. These parameters' values are not pinned.
NODES = {
    "tracker": {},
    "foreground": {},
    "simulator": {},
    "calibrator": {"topics": ["/a/points", "/b/points"]},
}
CLOUDS = ("ellipsoids", "people_points", "obstacles", "joints")
# They are there only where their message packages are.
_OPTIONAL = ("/tf", "/tf_static", "/ellipsoid_tracker/detections")


def offered(rig, executable):
    """A node's topics and services with their types, and its parameters with their defaults."""
    name, given = f"ellipsoid_{executable}", NODES[executable]
    child = rig.start(executable, **given)
    names = rig.call(ListParameters, f"/{name}/list_parameters").result.names
    values = rig.call(GetParameters, f"/{name}/get_parameters", names=names).values
    rig.wait(lambda: name in rig.node.get_node_names())
    rig.spin(1.0)  # The graph arrives in pieces.
    topics = rig.node.get_publisher_names_and_types_by_node(name, "/")
    services = rig.node.get_service_names_and_types_by_node(name, "/")
    child.stop()
    parameters = {
        key: None if key in given else parameter_value_to_python(value)
        for key, value in zip(names, values, strict=True)
        if key != "start_type_description_service"
    }
    found = {
        "topics": {key: kinds[0] for key, kinds in topics if key not in _OPTIONAL},
        "services": {key: kinds[0] for key, kinds in services if kinds[0].startswith("std_srvs")},
        "parameters": parameters,
    }
    return json.loads(json.dumps(found, default=list))


def layout(cloud):
    fields = {each.name: [each.offset, each.datatype, each.count] for each in cloud.fields}
    return {"point_step": cloud.point_step, "fields": fields}


def track_foreground(rig, files):
    """Sends a tracker the stored foreground message until it reports someone.

    Returns that record, and a message of each of `CLOUDS`.
    """
    message = deserialize_message((files / "foreground.cdr").read_bytes(), PointCloud2)
    publisher = rig.node.create_publisher(PointCloud2, "/near/foreground", 1)
    records = rig.records()
    heard = {name: rig.listen(PointCloud2, f"/ellipsoid_tracker/{name}") for name in CLOUDS}
    rig.start("tracker", topics=["/near/foreground"], calibration_file=files / "calibration.yaml")

    def found():
        return records and records[-1]["people"] and all(h and h[-1].width for h in heard.values())

    def send():
        message.header = header(rig.node.get_clock().now().nanoseconds, message.header.frame_id)
        publisher.publish(message)
        return rig.spin(0.1, found)

    rig.wait(send)
    return records[-1], {name: clouds[-1] for name, clouds in heard.items()}
