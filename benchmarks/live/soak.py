"""The live node through a long run of faults: it must survive, recover, and not grow.

The faults come while someone walks or, with --falls, while someone lies and an alarm is pending.
"""

import argparse
import array
import io
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray
from PIL import Image
from sensor_msgs.msg import CameraInfo, CompressedImage, PointCloud2
from visualization_msgs.msg import MarkerArray

from benchmarks.health import faults
from benchmarks.table import HEADER, Row, limit_row, share_row
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.executables import tune_process
from ellipsoid_perception.sensors.decoding import decode_cloud, stamp_ns
from ellipsoid_perception.simulation import Scene, make_scene
from tools.cameras import Cameras, cloud_message
from tools.loopback import Rig

FAULT_TIME, CALM_TIME, SETTLING = 3.5, 3.0, 10.0  # s
FAULTS_A_FALL, DOWN_TIME = 3, 14.0  # `down` falls due during the last of them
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


class Freeze:
    """Repeats each camera's first cloud of a spell, under fresh stamps."""

    def __init__(self) -> None:
        self._held: dict[str, PointCloud2] = {}

    def __call__(self, cloud: PointCloud2) -> PointCloud2:
        held = self._held.get(cloud.header.frame_id, cloud)
        if (stamp_ns(cloud.header) - stamp_ns(held.header)) * 1e-9 < CALM_TIME:
            cloud.data = held.data
        self._held[cloud.header.frame_id] = cloud
        return cloud


# With these, clouds arrive and look sound. Diagnostics must give them away.
BLINDINGS: dict[str, Fault] = {
    "frozen image": Freeze(),
    "daylight": with_points(faults.daylight),
    "dirt on the lens": with_points(faults.dirt),
    "cloth over the lens": with_points(faults.cloth),
}
FAULTS: dict[str, Fault] = {
    **BLINDINGS,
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

    def __init__(self, rig: Rig, scene: Scene, rate: float) -> None:
        self.rate = rate
        self.scene_time: Callable[[float], float] = lambda elapsed: elapsed
        self.downs = self.sent = self.answered = 0
        self.blind_at = np.inf  # when diagnostics first called the first camera blind
        self.rig, self.cameras = rig, Cameras(rig, scene)
        first = next(iter(scene.poses))
        rig.node.destroy_publisher(self.cameras.publishers[first])
        self.cameras.publishers[first] = compressed = CompressedCamera(rig, scene, first)
        self.cameras.topics[first] = compressed.topic
        self.records = rig.records()
        self.failed_frames = "0"
        rig.node.create_subscription(DiagnosticArray, "/diagnostics", self._note_report, 1)
        for name, kind in (("markers", MarkerArray), ("obstacles", PointCloud2)):
            rig.node.create_subscription(kind, f"/ellipsoid_tracker/{name}", id, 1, raw=True)
        self.node = rig.start("tracker", down_time=DOWN_TIME, **self.cameras.parameters)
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
            self.sent += victims < 2
            clouds = self.cameras.scene.render(self.scene_time(self.elapsed))
            for index, (name, xyz) in enumerate(clouds.items()):
                cloud: PointCloud2 | None = cloud_message(name, xyz, now_ns)
                if cloud := fault(cloud) if fault and index < victims else cloud:
                    self.cameras.publishers[name].publish(cloud)
            self.rig.spin(max(-self.elapsed % (1 / self.rate), 0.003))
            for record in self.records:
                self.answered += victims < 2
                self.downs += sum(event["type"] == "down" for event in record["events"])
                if began_ns <= record["stamp_ns"] <= now_ns:
                    for index in range(1 + bool(record["people"])):
                        delays[index] = min(delays[index], self.elapsed - began)
            self.records.clear()
        return delays

    def run_scene(self, start: float, end: float) -> None:
        """Play the scene from `start` to `end`, backwards too, and leave it running from there."""
        began, way = self.elapsed, np.sign(end - start)
        self.scene_time = lambda elapsed: start + way * (elapsed - began)
        self.play(abs(end - start))

    def _note_report(self, report: DiagnosticArray) -> None:
        if any(status.message.startswith("blind") for status in report.status[1:2]):
            self.blind_at = min(self.blind_at, self.elapsed)
        values = {pair.key: pair.value for pair in report.status[0].values}
        self.failed_frames = values.get("failed_frames", "unknown")  # not while it starts


@dataclass
class Outcome:
    """What each fault has led to. Times are in seconds."""

    delays: list[tuple[float, float, str]] = field(default_factory=list)  # of output, and a person
    reports: list[tuple[float, str]] = field(default_factory=list)
    memory: list[float] = field(default_factory=list)  # MB
    downs: list[tuple[int, str]] = field(default_factory=list)  # for each fall

    def inflict(self, soak: Soak, victims: int, name: str) -> None:
        label, began = f"{name}, {('one camera', 'both')[victims - 1]}", soak.elapsed
        soak.blind_at = np.inf
        soak.play(FAULT_TIME, FAULTS[name], victims)
        if name in BLINDINGS:
            self.reports.append((soak.blind_at - began, label))
        output, person = soak.play(CALM_TIME)
        self.delays.append((output, person, label))
        self.memory.append(psutil.Process(soak.node.process.pid).memory_info().rss / 1e6)

    def fall(self, soak: Soak, lying: float, spell: list[tuple[int, str]]) -> None:
        """Someone is `lying` by that time of the scene, lies through a `spell`, and goes again."""
        before = soak.downs
        soak.run_scene(0.0, lying)
        for victims, name in spell:
            self.inflict(soak, victims, name)
        soak.play(DOWN_TIME / 2)  # Time in which no camera saw may not have counted.
        soak.run_scene(lying, 0.0)
        self.downs.append((soak.downs - before, "; ".join(name for _, name in spell)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0, help="length of the run")
    parser.add_argument("--width", type=int, default=640, help="of the cameras' images")
    parser.add_argument("--rate", type=float, default=30.0, help="of the cameras, in Hz")
    parser.add_argument("--falls", action="store_true", help="check that no `down` is lost")
    args = parser.parse_args()
    tune_process()
    schedule, found = list(itertools.product((1, 2), FAULTS)), Outcome()
    upcoming, size = itertools.cycle(schedule), (args.width, args.width * 3 // 4)
    scene = (
        make_scene("fall", resolution=size)
        if args.falls
        else make_scene("walk", resolution=size, duration=args.seconds + 60)
    )
    with Rig() as rig:
        soak = Soak(rig, scene, args.rate)
        soak.run_scene(*((-SETTLING, 0.0) if args.falls else (0.0, SETTLING)))
        while soak.elapsed < args.seconds and soak.node.process.poll() is None:
            if args.falls:
                found.fall(soak, scene.duration, list(itertools.islice(upcoming, FAULTS_A_FALL)))
            else:
                found.inflict(soak, *next(upcoming))
        alive, status = soak.node.process.poll() is None, soak.node.stop()
        log_lines = len(soak.node.log.splitlines())

    delays, memory, report = found.delays, found.memory, max(found.reports)
    survived = alive and status == 0 and soak.failed_frames == "0"
    outcome = f"{soak.failed_frames} internal errors, exit status {status}, {log_lines} log lines"
    output, person = max(delays), max(delays, key=lambda each: each[1])
    # The first of each fault may touch code and buffers that no frame has needed before.
    settled = memory[min(len(schedule), len(memory) // 2) :]
    print(
        HEADER,
        Row(f"{len(delays)} faults in {args.seconds:g} s", outcome, "no crash", survived),
        limit_row(f"slowest return of output ({output[2]})", 1000 * output[0], 1000, "ms"),
        limit_row(f"slowest report of a blinded camera ({report[1]})", report[0], 3, "s"),
        Row("frames with a sound camera that gave a record", f"{soak.answered} of {soak.sent}"),
        Row(f"slowest return of the person ({person[2]})", f"{1000 * person[1]:.0f} ms"),
        Row("resident memory", f"{memory[0]:.0f} MB at first, {memory[-1]:.0f} MB at last"),
        limit_row("its spread after the first round", 100 * np.ptp(settled) / settled[0], 5, "%"),
        sep="\n",
    )
    if args.falls:
        wrong = [f"{count} after {spell}" for count, spell in found.downs if count != 1]
        print(
            share_row("falls with exactly one `down`", wrong, len(found.downs), 1), *wrong, sep="\n"
        )


if __name__ == "__main__":
    main()
