"""How soon a bare node reports someone, and its rate while a browser watches. Takes a minute.

The browser is headless Chromium on this machine. It renders in software and would take every
core, so it runs at the lowest priority, as the slowest of browsers.
"""

import argparse
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil
from sensor_msgs.msg import PointCloud2

from benchmarks.live.__main__ import RATE, SETTLING, TOPICS, launch
from benchmarks.table import HEADER, Row, limit_row
from ellipsoid_perception.simulation import make_scene
from tools.browser import URL, browse
from tools.cameras import cloud_message
from tools.loopback import START_PATIENCE, Rig

LONGEST_RUN = 120.0  # s
_LAG = 1.0  # s in which the records of earlier clouds come in


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0, help="over which a rate is taken")
    seconds = min(parser.parse_args().seconds, LONGEST_RUN)
    delay = limit_row("no arguments: from `ready` to the person", first_person(), 5, "s")
    print(HEADER, delay, sep="\n", flush=True)
    print(*rates(seconds), sep="\n")


def first_person() -> float:
    """One 640x480 camera under RealSense's name, which shows a person from its first cloud on."""
    scene = make_scene("startup", rig="single", duration=START_PATIENCE)
    with Rig() as rig:
        publisher = rig.node.create_publisher(PointCloud2, "/camera/camera/depth/color/points", 1)
        scene.render(0.0)
        start = time.monotonic()

        def publish() -> None:
            (xyz,) = scene.render(time.monotonic() - start).values()
            publisher.publish(cloud_message("camera_depth_optical_frame", xyz, time.time_ns()))

        rig.node.create_timer(1 / RATE, publish)
        records, node = rig.records(), rig.start("tracker")
        rig.wait(lambda: any(record["people"] for record in records))
        return time.time() - float(re.findall(r"\[([\d.]+)\] \[\w+\]: ready", node.log)[0])


def rates(seconds: float) -> list[Row]:
    """Two 640x480 cameras at 30 Hz, with `web` on: first with no browser, then with one."""
    with Rig() as rig:
        records = rig.records()
        cameras = rig.spawn("-c", "from benchmarks.live.__main__ import publish; publish()")
        rig.wait(lambda: "ready" in cameras.log, START_PATIENCE)
        node = launch(rig, "tracker", web=True, web_port=0)
        rig.wait(lambda: records and URL.search(node.log), START_PATIENCE)
        rig.spin(SETTLING)
        tracker = psutil.Process(node.process.pid)
        (view,) = (each for each in tracker.children() if "web.live" in str(each.cmdline()))

        def measure(case: str) -> Row:
            for process in (tracker, view):
                process.cpu_percent()  # Starts its count.
            start_ns = time.time_ns()
            rig.spin(seconds + _LAG)
            ages = [(record["stamp_ns"] - start_ns) * 1e-9 for record in records]
            rate = sum(0 <= age < seconds for age in ages) / seconds
            load = f"node {tracker.cpu_percent():.0f} %, view {view.cpu_percent():.0f} % of a core"
            return Row(case, f"{rate:.1f} Hz; {load}", "≥ 29 Hz", rate >= 29)

        alone = measure(f"{len(TOPICS)} cameras, web view on, no browser")
        with browse(URL.findall(node.log)[0]) as browser:
            browser.page.get_by_text("standing").first.wait_for()
            with chromium_at_lowest_priority():
                rig.spin(_LAG)
                return [alone, measure("the same, with a browser connected")]


@contextmanager
def chromium_at_lowest_priority() -> Iterator[None]:
    """Afterwards it is killed, since on a busy machine it would take minutes to close."""
    children = psutil.Process().children(recursive=True)
    processes = [each for each in children if each.name().startswith("chrom")]
    for process in processes:
        with suppress(psutil.NoSuchProcess, ProcessLookupError):
            for thread in process.threads():
                os.setpriority(os.PRIO_PROCESS, thread.id, 19)
    try:
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()


if __name__ == "__main__":
    main()
