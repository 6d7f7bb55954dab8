"""Streams two simulated cameras to the tracker node over DDS, and draws what it publishes."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.pictures.preview import Preview
from ellipsoid_perception.results import Ellipsoid, Frame, Person
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.sensors.decoding import decode_cloud, stamp_ns
from ellipsoid_perception.simulation import make_scene
from tools.loopback import Rig


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="the GIF to write")
    parser.add_argument("--scene", default="walk")
    args = parser.parse_args()
    args.picture.parent.mkdir(parents=True, exist_ok=True)
    preview, scene = Preview(args.picture), make_scene(args.scene)
    records, clouds = track_live(args.scene)

    room = [(Cloud("", name, 0, xyz), scene.poses[name]) for name, xyz in scene.render(0).items()]
    for record in records:
        if cloud := clouds.get(record["stamp_ns"]):
            preview.add(frame_of(record, cloud), room)
    occupied = [record for record in records if record["people"]]
    if not occupied:
        print(f"Nobody was found in {len(records)} frames.")
        return 1
    preview.save()
    seconds = (records[-1]["stamp_ns"] - records[0]["stamp_ns"]) * 1e-9
    ids = {person["id"] for record in occupied for person in record["people"]}
    print(f"{len(records)} frames at {(len(records) - 1) / seconds:.1f} Hz.")
    print(f"People found: {len(ids)}, in {len(occupied)} frames. Wrote {args.picture}")
    return 0


def track_live(scene: str) -> tuple[list[dict[str, Any]], dict[int, PointCloud2]]:
    """The tracker's records of `scene`, and its clouds of the people's points by stamp."""
    with Rig() as rig:
        calibration = rig.folder / "calibration.yaml"
        records = rig.records()
        clouds = rig.listen(PointCloud2, "/ellipsoid_tracker/people_points")
        print("Starting the nodes. The first start compiles their kernels, which takes a while.")
        simulator = rig.start("simulator", scene=scene, loop=False, calibration_output=calibration)
        rig.start("tracker", topics=["/cam1/points", "/cam2/points"], calibration_file=calibration)
        while not rig.spin(1.0, lambda: simulator.process.poll() is not None):
            if records:
                seconds = (records[-1]["stamp_ns"] - records[0]["stamp_ns"]) * 1e-9
                people = "; ".join(map(describe, records[-1]["people"])) or "nobody"
                print(f"{seconds:5.1f} s  {people}", flush=True)
    return records, {stamp_ns(cloud.header): cloud for cloud in clouds}


def describe(person: dict[str, Any]) -> str:
    x, y, _ = person["position"]
    return (
        f"#{person['id']} {person['posture']} at ({x:+.2f}, {y:+.2f}), "
        f"{person['height']:.2f} m high, {np.linalg.norm(person['velocity']):.1f} m/s"
    )


def frame_of(record: dict[str, Any], cloud: PointCloud2) -> Frame:
    points: Floats = decode_cloud(cloud, "").xyz
    ids = np.frombuffer(cloud.data, np.uint32)[3::4]
    people = tuple(
        Person(
            **with_arrays(person)
            | {"ellipsoids": tuple(Ellipsoid(**with_arrays(e)) for e in person["ellipsoids"])},
            points=points[ids == person["id"]],
        )
        for person in record["people"]
    )
    return Frame(record["stamp_ns"], record["frame_id"], people, (), {}, np.empty((0, 3)), False)


def with_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: np.array(v) if isinstance(v, list) else v for key, v in fields.items()}


if __name__ == "__main__":
    raise SystemExit(main())
