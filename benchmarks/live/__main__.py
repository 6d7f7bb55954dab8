"""Rate, latency, memory and start-up of the node, with two 640x480 cameras at 30 Hz over DDS.

The cameras, the node under test and the listener are a process each. Latency runs from the moment
that the first cloud of a pair is published until the listener has the pair's record. The
baselines are subscribers that answer each pair with its stamp and do nothing else.
"""

import argparse
import array
import json
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import rclpy
from geometry_msgs.msg import PoseArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from std_msgs.msg import Float32, String
from visualization_msgs.msg import MarkerArray

from benchmarks.release import RELEASE, ROOT, release_checkout
from benchmarks.table import HEADER, Row, limit_row
from ellipsoid_perception.calibration.file import Calibration, save_calibration
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.ros import messages
from ellipsoid_perception.ros.executables import tune_process
from ellipsoid_perception.simulation import make_scene
from tools.cameras import cloud_message
from tools.loopback import BEST_EFFORT, RELIABLE, START_PATIENCE, Child, Rig

RATE = 30.0
TOPICS = {"/cam1/points": RELIABLE, "/cam2/points": BEST_EFFORT}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
OTHER_OUTPUTS = {
    "markers": MarkerArray,
    "ellipsoids": PointCloud2,
    "poses": PoseArray,
    "people_points": PointCloud2,
    "obstacles": PointCloud2,
    "separation": Float32,
}
# By then (s) the background is learned, the poses are refined and the person is in full view.
SETTLING = 8.0
LONGEST_RUN = 600.0


@dataclass(frozen=True)
class Run:
    start_up: float  # s from the launch to the first record
    rate: float  # Hz
    latencies: Any  # ms
    occupied: float  # share of the records that hold a person
    cpu: float  # share of one core
    memory: float  # MB, the most that was resident

    @property
    def latency(self) -> float:
        return float(np.median(self.latencies))

    def __str__(self) -> str:
        return (
            f"{self.rate:.1f} Hz, {self.latency:.1f} ms median, "
            f"{np.percentile(self.latencies, 99):.1f} ms 99th percentile, {self.cpu:.0%} of a core"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0, help="length of each run")
    parser.add_argument("--first-start", action="store_true", help="also time an empty cache")
    parser.add_argument("--images", action="store_true", help="also depth images, and the release")
    args = parser.parse_args()
    seconds = min(args.seconds, LONGEST_RUN - 2 * SETTLING)
    with Rig() as rig:
        rig.start("tracker")  # fills the cache

    plain, tuned = measure("plain", seconds), measure("tuned", seconds)
    node, busy = measure("tracker", seconds), measure("tracker", seconds, OTHER_OUTPUTS)
    rows = [
        Row("subscriber that does nothing", str(plain)),
        Row("the same, with the node's malloc settings", str(tuned)),
        Row("node, `~/people` heard", str(node)),
        Row("node, every topic heard", str(busy)),
        Row("rate", f"{node.rate:.1f} Hz", "≥ 29 Hz", node.rate >= 29),
        ratio_row("median latency over the subscriber's", node, plain),
        ratio_row("the same, over the tuned subscriber's", node, tuned),
        Row("records with the person in them", f"{node.occupied:.0%}"),
        limit_row("peak resident memory", max(node.memory, busy.memory), 500, "MB"),
        limit_row("launch to first output, kernels cached", node.start_up, 3, "s"),
    ]
    if args.images:
        rows += image_rows(seconds)
    if args.first_start:
        first = measure("tracker", 1.0, empty_cache=True)
        rows.append(
            Row("the same on a first start", f"{first.start_up:.0f} s, {first.memory:.0f} MB")
        )
    print(HEADER, *rows, sep="\n")


def image_rows(seconds: float) -> list[Row]:
    """The node on two depth images, beside the last release's."""
    with release_checkout() as release:
        with Rig() as rig:
            rig.checkout = release
            rig.start("tracker")  # fills its cache
        old = measure("tracker", seconds, images=True, checkout=release)
    new = measure("tracker", seconds, images=True)
    return [
        Row(f"depth images, {RELEASE}", str(old)),
        Row("depth images", f"{new}, the person in {new.occupied:.0%}"),
        limit_row("its CPU, of the release's", 100 * new.cpu / old.cpu, 50, "%"),
        limit_row("its peak resident memory", new.memory, 450, "MB"),
    ]


def ratio_row(case: str, run: Run, baseline: Run) -> Row:
    ratio = run.latency / baseline.latency
    return Row(case, f"{ratio:.2f} times", "≤ 1.5 times", ratio <= 1.5)


def measure(
    subject: str,
    seconds: float,
    outputs: Any = (),
    *,
    empty_cache: bool = False,
    images: bool = False,
    checkout: Path = ROOT,
) -> Run:
    with Rig() as rig:
        heard: list[tuple[int, str]] = []
        rig.node.create_subscription(
            String,
            "/ellipsoid_tracker/people",
            lambda m: heard.append((time.time_ns(), m.data)),
            99,
        )
        for name, kind in dict(outputs).items():
            rig.node.create_subscription(kind, f"/ellipsoid_tracker/{name}", id, 1, raw=True)
        cameras = rig.spawn(
            "-c", f"from benchmarks.live.__main__ import publish; publish({images})"
        )
        rig.wait(lambda: "ready" in cameras.log, START_PATIENCE)
        if empty_cache:
            os.environ["NUMBA_CACHE_DIR"] = str(rig.folder / "cache")
        rig.checkout = checkout
        launched_ns = time.time_ns()
        child = launch(rig, subject)
        rig.wait(lambda: heard, START_PATIENCE)
        start_up = (heard[0][0] - launched_ns) * 1e-9
        rig.spin(SETTLING)

        heard.clear()
        process = psutil.Process(child.process.pid)
        process.cpu_percent()
        rig.spin(seconds)
        cpu, memory = process.cpu_percent() / 100, peak_memory(process.pid)
    records = [json.loads(text) for _, text in heard]
    latencies = [(t - r["stamp_ns"]) * 1e-6 for (t, _), r in zip(heard, records, strict=True)]
    occupied = float(np.mean([bool(record.get("people")) for record in records]))
    rate = len({record["stamp_ns"] for record in records}) / seconds
    return Run(start_up, rate, latencies, occupied, cpu, memory)


def launch(rig: Rig, subject: str, **more: Any) -> Child:
    if subject != "tracker":
        return rig.spawn(
            "-c", f"from benchmarks.live.__main__ import do_nothing; do_nothing({subject!r})"
        )
    path = rig.folder / "calibration.yaml"
    save_calibration(Calibration("world", make_scene("walk").poses), path)
    return rig.launch(
        "tracker", topics=[*TOPICS], calibration_file=path, watch_points=[2, 0, 1], **more
    )


def peak_memory(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def publish(images: bool = False) -> None:
    """The cameras' process. The scene begins when they are first heard."""
    tune_process()
    rclpy.init()
    node, scene = rclpy.create_node("cameras"), make_scene("walk", duration=LONGEST_RUN)
    publishers = [
        node.create_publisher(Image if images else PointCloud2, *t) for t in TOPICS.items()
    ]
    for topic, name in zip(TOPICS, scene.poses, strict=True) if images else ():
        info = node.create_publisher(CameraInfo, f"{topic.rpartition('/')[0]}/camera_info", LATCHED)
        info.publish(info_message(name, scene.intrinsics))
    scene.render(scene.duration)
    print("ready", flush=True)
    while not any(publisher.get_subscription_count() for publisher in publishers):
        time.sleep(0.005)
    start = time.monotonic()
    while rclpy.ok() and (now := time.monotonic() - start) < LONGEST_RUN:
        make = image_message if images else cloud_message
        clouds = [make(name, xyz, 0) for name, xyz in scene.render(now).items()]
        stamp = messages.header(time.time_ns(), "").stamp
        for publisher, cloud in zip(publishers, clouds, strict=True):
            cloud.header.stamp = stamp
            publisher.publish(cloud)
        time.sleep(-(time.monotonic() - start) % (1 / RATE))


def image_message(frame_id: str, xyz: Floats, stamp_ns: int) -> Image:
    counts = np.nan_to_num(1000 * xyz[..., 2] + 0.5).astype("<u2")
    (height, width), data = counts.shape, array.array("B", counts.tobytes())
    size = {"height": height, "width": width, "step": 2 * width}
    return Image(header=messages.header(stamp_ns, frame_id), encoding="16UC1", data=data, **size)


def info_message(frame_id: str, intrinsics: Sequence[float]) -> CameraInfo:
    fx, fy, cx, cy = map(float, intrinsics)
    matrix = [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]
    return CameraInfo(header=messages.header(0, frame_id), height=480, width=640, k=matrix)


def do_nothing(kind: str) -> None:
    """The baseline's process, "plain" or "tuned"."""
    if kind == "tuned":
        tune_process()
    rclpy.init()
    node, stamps = rclpy.create_node("baseline"), dict.fromkeys(TOPICS)
    publisher = node.create_publisher(String, "/ellipsoid_tracker/people", 10)

    def on_cloud(topic: str, cloud: PointCloud2) -> None:
        stamps[topic] = cloud.header.stamp.sec * 10**9 + cloud.header.stamp.nanosec
        if len(set(stamps.values())) == 1:
            publisher.publish(String(data=json.dumps({"stamp_ns": stamps[topic]})))

    for topic, qos in TOPICS.items():
        node.create_subscription(PointCloud2, topic, partial(on_cloud, topic), qos)
    rclpy.spin(node)


if __name__ == "__main__":
    main()
