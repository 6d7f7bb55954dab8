"""What a robot gets from the live nodes: separation, zone events, and cameras on other machines.

Real nodes run over DDS, on simulated 640x480 cameras. Each frame waits for the last one's answer,
so that the figures do not depend on the load of the machine.
"""

import argparse
import itertools

import numpy as np
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32

from benchmarks.table import HEADER, Row, limit_row
from ellipsoid_perception.ros.executables import tune_process
from ellipsoid_perception.simulation import make_scene
from tools.cameras import Cameras, Lockstep, cloud_message
from tools.loopback import Rig

RATE = 30.0
IN_VIEW = 4.5  # s; the person has come through the door
PROBES = [[2.2, 0.0, 1.0], [-0.5, -1.9, 1.3]]
# Each zone is the part of the room on the positive side of one axis.
ZONES = ["east: 0 -2, 3 -2, 3 2, 0 2", "south: -3 0, 3 0, 3 -2, -3 -2"]
SIDES = {"east": np.array([1, 0, 0]), "south": np.array([0, -1, 0])}
# A person who turns back within this distance (m) of an outline may or may not count as crossing.
GRAZE = 0.25


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40.0, help="length of each walk")
    seconds = parser.parse_args().seconds
    tune_process()
    print(HEADER, *separation_and_zones(seconds), *distributed(seconds), sep="\n")


def separation_and_zones(seconds: float) -> list[Row]:
    scene = make_scene("walk", duration=seconds)
    errors, path, events = [], [], []
    with Rig() as rig:
        cameras = Cameras(rig, scene)
        feed, heard = (
            Lockstep(rig, cameras, RATE),
            rig.listen(Float32, "/ellipsoid_tracker/separation"),
        )
        rig.start(
            "tracker", **cameras.parameters, watch_points=np.ravel(PROBES).tolist(), zones=ZONES
        )
        feed.hold(lambda: feed.records and heard)
        events += [event for record in feed.run_to(IN_VIEW) for event in record["events"]]
        rig.spin(0.5)
        while feed.time < seconds:
            heard.clear()
            events += feed.step()["events"]
            rig.wait(lambda: heard)
            (truth,) = scene.truth(feed.time)
            errors.append(1000 * (heard[-1].data - truth.distance_to(PROBES).min()))
            path.append(truth.position)

    fewest = most = found = 0
    exact = True
    for zone, side in SIDES.items():
        depth = np.array(path) @ side
        sure, possible = crossings(depth[np.abs(depth) > GRAZE]), crossings(depth)
        kinds = [event["type"] for event in events if event.get("zone") == zone]
        alternate = kinds == list(itertools.islice(itertools.cycle(["enter", "leave"]), len(kinds)))
        exact &= alternate and sure <= len(kinds) <= possible
        fewest, most, found = fewest + sure, most + possible, found + len(kinds)
    return [
        limit_row("`~/separation`, median error", float(np.median(np.abs(errors))), 50, "mm"),
        Row("the same, overstated at the 99th percentile", f"{np.percentile(errors, 99):.0f} mm"),
        Row(
            "zone events",
            f"{found} for {most} crossings, of which {most - fewest} graze the outline",
            "one each",
            exact,
        ),
    ]


def crossings(depth: np.ndarray) -> int:
    """How often a person, who starts outside, changes sides."""
    return int(np.count_nonzero(np.diff(depth > 0, prepend=False)))


def distributed(seconds: float) -> list[Row]:
    scene = make_scene("walk", duration=seconds, rig="four")
    with Rig() as rig:
        cameras = Cameras(rig, scene)
        feed, direct = Lockstep(rig, cameras, RATE), rig.records("direct")
        topics = [f"/near{number}/foreground" for number in range(len(scene.poses))]
        sent = [rig.listen(PointCloud2, topic) for topic in topics]

        def start_near(number: int):
            topic = cameras.parameters["topics"][number]
            return rig.start("foreground", f"near{number}", topics=topic)

        nodes = [start_near(number) for number in range(len(topics))]
        rig.start("tracker", "direct", **cameras.parameters)
        rig.start("tracker", topics=topics, calibration_file=cameras.calibration_file)
        feed.hold(lambda: feed.records and direct and all(sent))

        def step() -> tuple[list[dict], list[dict]]:
            record = feed.step()
            rig.wait(lambda: direct[-1]["stamp_ns"] == feed.stamp_ns)
            return record["people"], direct[-1]["people"]

        while feed.time < IN_VIEW:
            step()
        for clouds in sent:
            clouds.clear()
        pairs = [step() for _ in range(int((seconds - IN_VIEW) * RATE / 2))]
        few = np.mean([len(serialize_message(cloud)) for clouds in sent for cloud in clouds])

        nodes[0].stop()
        later = [step()[0] for _ in range(int(2 * RATE))]
        start_near(0)
        sent[0].clear()
        while feed.time < seconds:
            later.append(step()[0])

    name, xyz = next(iter(scene.render(0).items()))
    many = len(serialize_message(cloud_message(name, xyz, 0)))
    same = sum(len(near) == len(far) == 1 for near, far in pairs)
    gaps = [1000 * np.linalg.norm(head(a) - head(b)) for a, b in pairs if a and b]
    ids = [person["id"] for person in pairs[-1][0]]
    kept = sum([person["id"] for person in people] == ids for people in later)
    return [
        Row(
            "four foreground nodes: frames with the same one person as the direct way",
            f"{same} of {len(pairs)}",
            "all",
            same == len(pairs),
        ),
        limit_row("distance between the two ways' heads, median", np.median(gaps), 10, "mm"),
        limit_row("the same, at most", max(gaps), 10, "mm"),
        Row(
            "bytes",
            f"{few / 1e3:.0f} kB a cloud, {many / few:.0f} times fewer",
            "≥ 20 times",
            many / few >= 20,
        ),
        Row(
            "one node stopped and started again: frames with the same id",
            f"{kept} of {len(later)}, {len(sent[0])} with that node back",
            "all",
            kept == len(later) and bool(sent[0]),
        ),
    ]


def head(people: list[dict]) -> np.ndarray:
    return np.array(next(e["center"] for e in people[0]["ellipsoids"] if e["part"] == "head"))


if __name__ == "__main__":
    main()
