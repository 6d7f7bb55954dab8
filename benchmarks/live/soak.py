"""The live node through a long run of faults: it must survive, recover, and not grow."""

import argparse
import array
import io
import itertools
import time
from collections.abc import Callable

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray
from PIL import Image
from sensor_msgs.msg import CameraInfo, CompressedImage, PointCloud2
from visualization_msgs.msg import MarkerArray

from benchmarks.table import HEADER, Row, limit_row
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.executables import tune_process
from ellipsoid_perception.sensors.decoding import decode_cloud, stamp_ns
from ellipsoid_perception.simulation import Scene, make_scene
from tools.cameras import Cameras, cloud_message
from tools.loopback import Rig

RATE = 30.0
FAULT_TIME, CALM_TIME, SETTLING = 2.0, 3.0, 10.0  # s
HOUR_NS = 3600 * 10**9

Fault = Callable[[PointCloud2], PointCloud2 | None]


def restamped(change: Callable[[int], int]) -> Fault:
    def fault(cloud: PointCloud2) -> PointCloud2:
        cloud.header = messages.header(change(stamp_ns(cloud.header)), cloud.header.frame_id)
        return cloud

    return fault


def with_points(change: Callable[[np.ndarray], np.ndarray]) -> Fault:
    def fault(cloud: PointCloud2) -> PointCloud2:
        xyz = change(decode_cloud(cloud, "").xyz)
        return cloud_message(cloud.header.frame_id, xyz, stamp_ns(cloud.header))

    return fault


def with_fields(**fields: object) -> Fault:
    def fault(cloud: PointCloud2) -> PointCloud2:
        for name, value in fields.items():
            setattr(cloud, name, value)
        return cloud

    return fault


def random_bytes(cloud: PointCloud2) -> PointCloud2:
    noise = np.random.default_rng(cloud.header.stamp.nanosec).bytes(len(cloud.data))
    return with_fields(data=array.array("B", noise))(cloud)


def unknown_frame(cloud: PointCloud2) -> PointCloud2:
    cloud.header.frame_id = f"frame_{cloud.header.stamp.nanosec}"
    return cloud


FAULTS: dict[str, Fault] = {
    "drops out": lambda _: None,
    "clock an hour ahead": restamped(lambda stamp: stamp + HOUR_NS),
    "clock an hour behind": restamped(lambda stamp: stamp - HOUR_NS),
    "stamps zero": restamped(lambda _: 0),
    "data cut short": with_fields(data=array.array("B", bytes(1000))),
    "no fields": with_fields(fields=[]),
    "a billion points claimed": with_fields(width=10**6, height=1000),
    "random bytes": random_bytes,
    "unknown frame": unknown_frame,
    "covered lens": with_points(lambda xyz: np.full_like(xyz, np.nan)),
    "empty": with_points(lambda _: np.empty((0, 3))),
    "millimetres": with_points(lambda xyz: xyz * 1000),
    "half the resolution": with_points(lambda xyz: xyz[::2, ::2]),
}


class CompressedCamera:
    """The camera `name` of `scene` as compressedDepth in PNG. It takes clouds, faulty too."""

    def __init__(self, rig: Rig, scene: Scene, name: str) -> None:
        camera = f"/{name.removesuffix('_optical')}/depth"
        self.topic = f"{camera}/image_rect_raw/compressedDepth"
        self._images = rig.node.create_publisher(CompressedImage, self.topic, 1)
        self._infos = rig.node.create_publisher(CameraInfo, f"{camera}/camera_info", 1)
        self.get_subscription_count = self._images.get_subscription_count
        (fx, fy, cx, cy), (height, width) = scene.intrinsics, scene.render(0)[name].shape[:2]
        self._info = CameraInfo(
            height=height, width=width, k=[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]
        )

    def publish(self, cloud: PointCloud2) -> None:
        png = io.BytesIO()
        try:
            depth = np.atleast_2d(decode_cloud(cloud, "").xyz[..., 2])
            with np.errstate(all="ignore"):
                counts = np.nan_to_num(depth * 1000).clip(0, 2**16 - 1).astype(np.uint16)
            Image.fromarray(counts).save(png, "PNG", compress_level=1)
        except (ValueError, SystemError):  # A malformed cloud becomes a malformed image.
            png.write(cloud.data[:1000])
        data = array.array("B", bytes(12) + png.getvalue())
        self._infos.publish(self._info)
        self._images.publish(
            CompressedImage(header=cloud.header, format="16UC1; compressedDepth png", data=data)
        )


class Soak:
    """Two cameras. The first, which has each fault first, is compressed."""

    def __init__(self, rig: Rig, seconds: float, width: int) -> None:
        scene = make_scene("walk", duration=seconds + 60, resolution=(width, width * 3 // 4))
        self.rig, self.cameras = rig, Cameras(rig, scene)
        first = next(iter(scene.poses))
        rig.node.destroy_publisher(self.cameras.publishers[first])
        self.cameras.publishers[first] = compressed = CompressedCamera(rig, scene, first)
        self.cameras.topics[first] = compressed.topic
        self.records = rig.records()
        self.failed_frames = "0"
        rig.node.create_subscription(DiagnosticArray, "/diagnostics", self._note_failures, 1)
        for name, kind in (("markers", MarkerArray), ("obstacles", PointCloud2)):
            rig.node.create_subscription(kind, f"/ellipsoid_tracker/{name}", id, 1, raw=True)
        self.node = rig.start("tracker", **self.cameras.parameters)
        self.cameras.wait_for_subscribers()
        self.start = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.start

    def play(self, seconds: float, fault: Fault | None = None, victims: int = 0) -> list[float]:
        """Publish for `seconds`, with `fault` in the first `victims` cameras.

        Returns how long it took until a record of these clouds came, and until one held a person.
        """
        began, began_ns, delays = self.elapsed, time.time_ns(), [np.inf, np.inf]
        while self.elapsed < began + seconds:
            now_ns = time.time_ns()
            for index, (name, xyz) in enumerate(self.cameras.scene.render(self.elapsed).items()):
                cloud: PointCloud2 | None = cloud_message(name, xyz, now_ns)
                if cloud := fault(cloud) if fault and index < victims else cloud:
                    self.cameras.publishers[name].publish(cloud)
            self.rig.spin(max(-self.elapsed % (1 / RATE), 0.003))
            for record in self.records:
                if began_ns <= record["stamp_ns"] <= now_ns:
                    for index in range(1 + bool(record["people"])):
                        delays[index] = min(delays[index], self.elapsed - began)
            self.records.clear()
        return delays

    def _note_failures(self, report: DiagnosticArray) -> None:
        values = {pair.key: pair.value for pair in report.status[0].values}
        self.failed_frames = values.get("failed_frames", "unknown")  # not while it starts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0, help="length of the run")
    parser.add_argument("--width", type=int, default=640, help="of the cameras' images")
    args = parser.parse_args()
    tune_process()
    schedule = list(itertools.product((1, 2), FAULTS))
    delays, memory = [], []
    with Rig() as rig:
        soak = Soak(rig, args.seconds, args.width)
        process = psutil.Process(soak.node.process.pid)
        soak.play(SETTLING)
        for victims, name in itertools.cycle(schedule):
            if soak.elapsed + FAULT_TIME + CALM_TIME > args.seconds or soak.node.process.poll():
                break
            soak.play(FAULT_TIME, FAULTS[name], victims)
            delays.append((*soak.play(CALM_TIME), f"{name}, {('one camera', 'both')[victims - 1]}"))
            memory.append(process.memory_info().rss / 1e6)
        alive, status = soak.node.process.poll() is None, soak.node.stop()
        log_lines = len(soak.node.log.splitlines())

    survived = alive and status == 0 and soak.failed_frames == "0"
    outcome = f"{soak.failed_frames} internal errors, exit status {status}, {log_lines} log lines"
    output, person = max(delays), max(delays, key=lambda each: each[1])
    # The first of each fault may touch code and buffers that no frame has needed before.
    settled = memory[min(len(schedule), len(memory) // 2) :]
    print(
        HEADER,
        Row(f"{len(delays)} faults in {args.seconds:g} s", outcome, "no crash", survived),
        limit_row(f"slowest return of output ({output[2]})", 1000 * output[0], 1000, "ms"),
        Row(f"slowest return of the person ({person[2]})", f"{1000 * person[1]:.0f} ms"),
        Row("resident memory", f"{memory[0]:.0f} MB at first, {memory[-1]:.0f} MB at last"),
        limit_row("its spread after the first round", 100 * np.ptp(settled) / settled[0], 5, "%"),
        sep="\n",
    )


if __name__ == "__main__":
    main()
