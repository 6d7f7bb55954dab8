"""A simulated scene's cameras as publishers, whose every frame the caller decides."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sensor_msgs.msg import PointCloud2

from ellipsoid_perception.calibration.file import Calibration, save_calibration
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.ros import messages
from ellipsoid_perception.simulation import Scene
from tools.loopback import BEST_EFFORT, RELIABLE, Rig


class Cameras:
    """Camera N of `scene` on /camN/points: the odd ones reliable, the even ones best-effort.

    `driver` makes the message of a camera's name, cloud and stamp, or None for one that is lost.
    """

    def __init__(self, rig: Rig, scene: Scene) -> None:
        self.scene, self._rig = scene, rig
        self.driver: Callable[[str, Floats, int], PointCloud2 | bytes | None] = cloud_message
        self.topics = {name: f"/{name.removesuffix('_optical')}/points" for name in scene.poses}
        self.publishers = {
            name: rig.node.create_publisher(PointCloud2, topic, (RELIABLE, BEST_EFFORT)[index % 2])
            for index, (name, topic) in enumerate(self.topics.items())
        }
        self.calibration_file = rig.folder / "calibration.yaml"
        save_calibration(Calibration(scene.world_frame, scene.poses), self.calibration_file)

    @property
    def parameters(self) -> dict[str, Any]:
        """Those of a tracker for these cameras."""
        return {"topics": list(self.topics.values()), "calibration_file": self.calibration_file}

    def wait_for_subscribers(self, count: int = 1) -> None:
        publishers = self.publishers.values()
        self._rig.wait(lambda: all(each.get_subscription_count() >= count for each in publishers))

    def show(self, time: float, stamp_ns: int, names: Iterable[str] | None = None) -> None:
        """Publish the scene at `time`, as all cameras or those of `names` see it."""
        self.publish(self.scene.render(time, names), stamp_ns)

    def publish(self, clouds: Mapping[str, Floats], stamp_ns: int) -> None:
        for name, xyz in clouds.items():
            if (message := self.driver(name, xyz, stamp_ns)) is not None:
                self.publishers[name].publish(message)


class Lockstep:
    """Shows a tracker one frame at a time, so that no load on the machine drops any."""

    def __init__(self, rig: Rig, cameras: Cameras, rate: float = 10.0) -> None:
        self.records = rig.records()
        self.time = 0.0  # of the scene
        self.stamp_ns = 1_700_000_000 * 10**9
        self._rig, self._cameras, self._period = rig, cameras, 1 / rate
        self._shown, self._repeats = -1.0, 0

    def send(self, names: Iterable[str] | None = None) -> None:
        """Publish the scene as it is now under the next stamp, with noise of its own."""
        self.stamp_ns += round(self._period * 1e9)
        # The same image twice is a frozen camera. A microsecond later, the noise is another.
        self._repeats = self._repeats + 1 if self.time == self._shown else 0
        self._shown = self.time
        self._cameras.show(self.time + 1e-6 * self._repeats, self.stamp_ns, names)

    def hold(self, until: Callable[[], object], names: Iterable[str] | None = None) -> None:
        """Keep the scene still, and go on sending it `until` it is true."""

        def settled() -> bool:
            self.send(names)
            return self._rig.spin(self._period / 2, until)

        self._rig.wait(settled)

    def step(self, names: Iterable[str] | None = None) -> dict[str, Any]:
        """Move the scene on by one frame, and return the tracker's record of it."""
        self.time += self._period
        self.send(names)
        self._rig.wait(lambda: self.records and self.records[-1]["stamp_ns"] == self.stamp_ns)
        return self.records[-1]

    def run_to(self, time: float, names: Iterable[str] | None = None) -> list[dict[str, Any]]:
        """The records of each `step` up to the scene's `time`."""
        return [self.step(names) for _ in range(round((time - self.time) / self._period))]


def cloud_message(frame_id: str, xyz: Floats, stamp_ns: int) -> PointCloud2:
    """`xyz` with 16 bytes a point, as drivers send it."""
    return messages.point_cloud(messages.header(stamp_ns, frame_id), xyz, rgb=0)
