"""The real node in a process of its own, fed by a reliable and a best-effort camera."""

import threading
from contextlib import contextmanager

from geometry_msgs.msg import PoseArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32
from visualization_msgs.msg import MarkerArray

from ellipsoid_perception.simulation import make_scene
from test.ros.reports import Reports
from tools.cameras import Cameras, Lockstep

SMALL = (320, 240)
NO_ICP = {"refine_calibration": False}
OUTPUTS = {
    "ellipsoids": PointCloud2,
    "people_points": PointCloud2,
    "obstacles": PointCloud2,
    "poses": PoseArray,
    "markers": MarkerArray,
    "separation": Float32,
}


class Session(Lockstep):
    """A tracker that has seen the empty room, with a listener on each of its topics."""

    def __init__(self, rig, scene=None, **parameters):
        self.rig = rig
        self.cameras = Cameras(rig, scene or make_scene("walk", resolution=SMALL))
        super().__init__(rig, self.cameras)
        self.reports = Reports(rig)
        self.heard = {n: rig.listen(kind, f"/ellipsoid_tracker/{n}") for n, kind in OUTPUTS.items()}
        self.node = rig.start("tracker", **self.cameras.parameters | NO_ICP | parameters)
        self.cameras.wait_for_subscribers()
        self.hold(lambda: self.records and all(self.heard.values()) and self.states() == {"ok"})

    def states(self):
        return {self.reports.value(topic, "state") for topic in self.cameras.topics.values()}

    def outputs(self):
        """The record and the message of each other topic for the next frame."""
        self.drain()
        record = self.step()
        self.rig.wait(lambda: all(self.heard.values()))
        return record, {name: heard[-1] for name, heard in self.heard.items()}

    def drain(self):
        """Let the tracker catch up, and forget what it has published."""
        self.step()
        self.rig.spin(0.4)
        for heard in (self.records, *self.heard.values()):
            heard.clear()

    @contextmanager
    def streaming(self):
        """Keep sending the scene as it is now, whatever the caller waits for."""
        ended = threading.Event()

        def send():
            while not ended.wait(0.2):
                self.send()

        thread = threading.Thread(target=send)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def set(self, **values):
        changes = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        service = "/ellipsoid_tracker/set_parameters"
        response = self.rig.call(SetParameters, service, parameters=changes)
        assert all(result.successful for result in response.results)
