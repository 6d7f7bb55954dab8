"""Tracks a simulated scene, prints what happens, and draws it.

`node` streams two cameras to the tracker node over DDS. `cell` and `care` call the Python API, and
need no ROS.
"""

import argparse
import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ellipsoid_perception.alarms.wording import describe_fully
from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.pictures.clearances import gap_label
from ellipsoid_perception.pictures.preview import Preview
from ellipsoid_perception.results import Ellipsoid, Frame, Person
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.sensors.decoding import decode_cloud, stamp_ns
from ellipsoid_perception.simulation import Scene, make_scene
from ellipsoid_perception.tracker import PeopleTracker

if TYPE_CHECKING:
    from sensor_msgs.msg import PointCloud2

_RATE = 10  # Hz
_RESOLUTION = (320, 240)
_TRIP = 4  # the seed of the scene `fall` in which someone trips while walking
_CARE_DURATION, _DOWN_TIME = 16.0, 5.0  # s; the default `down_time` would be a long wait


def main() -> int:
    demos = {"node": run_node, "cell": run_cell, "care": run_care}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("demo", choices=demos)
    parser.add_argument("pictures", type=Path, nargs="+", help="the GIFs or PNGs to write")
    args = parser.parse_args()
    previews = [Preview(path) for path in args.pictures]
    if failure := demos[args.demo](previews):
        print(failure)
        return 1
    for path, preview in zip(args.pictures, previews, strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        preview.save()
        print(f"Wrote {path}")
    return 0


def run_cell(previews: Sequence[Preview]) -> str | None:
    """A worker walks up to an arm, which obeys the speed scale. Returns what went wrong, if so."""
    scene, stopped = make_scene("cell", resolution=_RESOLUTION), False
    arm = scene.robot
    for index, frame in enumerate(track(scene, {"robot_description": arm.description}, previews)):
        arm.delay += (1 - frame.speed_scale) / _RATE
        stopped |= bool(frame.clearances) and frame.speed_scale == 0
        if index and index % _RATE == 0:
            gaps = "; ".join(f"#{each.id} {gap_label(each)}" for each in frame.clearances)
            say(frame, f"speed scale {frame.speed_scale:.2f}  {gaps or 'nobody'}")
    return None if stopped else "The arm never stopped for the worker."


def run_care(previews: Sequence[Preview]) -> str | None:
    """Someone falls, and stays on the floor. Returns what went wrong, if so."""
    scene = make_scene(
        "fall", _TRIP, resolution=_RESOLUTION, duration=_CARE_DURATION, realistic=True
    )
    # The alarms are printed below, with their times, and the log would repeat them.
    logging.getLogger("ellipsoid_perception.alarms.board").setLevel(logging.ERROR)
    raised: dict[int, str] = {}
    for index, frame in enumerate(track(scene, {"down_time": _DOWN_TIME}, previews)):
        if index and index % _RATE == 0:
            say(frame, "; ".join(describe(each.to_dict()) for each in frame.people) or "nobody")
        for alarm in frame.alarms:
            if alarm.key not in raised:
                raised[alarm.key] = alarm.type
                say(frame, f"ALARM: {describe_fully(alarm)}")
    missing = sorted({"fall", "down"} - set(raised.values()))
    return f"These alarms were not raised: {', '.join(missing)}." if missing else None


def track(
    scene: Scene, settings: Mapping[str, Any], previews: Sequence[Preview]
) -> Iterator[Frame]:
    """Each frame of `scene`, which is also added to the `previews`."""
    calibration = Calibration(scene.world_frame, scene.poses)
    tracker = PeopleTracker(calibration, {"refine_calibration": False, **settings})
    for time in scene.times(_RATE):
        clouds, links = scene.render(time), scene.robot.links(time) if scene.robot else None
        frame = tracker.update(clouds, round(time * 1e9), links=links)
        for preview in previews:
            preview.add(frame, views_of(scene, clouds))
        yield frame


def views_of(scene: Scene, clouds: Mapping[str, Floats]) -> list[tuple[Cloud, Floats]]:
    return [(Cloud("", name, 0, xyz), scene.poses[name]) for name, xyz in clouds.items()]


def say(frame: Frame, text: str) -> None:
    print(f"{frame.stamp_ns * 1e-9:5.1f} s  {text}", flush=True)


def run_node(previews: Sequence[Preview]) -> str | None:
    """Someone walks, and the real node tracks them. Returns what went wrong, if so."""
    scene = make_scene("walk")
    records, clouds = track_live("walk")
    room = views_of(scene, scene.render(0))
    for record in records:
        if cloud := clouds.get(record["stamp_ns"]):
            for preview in previews:
                preview.add(frame_of(record, cloud), room)
    occupied = [record for record in records if record["people"]]
    if not occupied:
        return f"Nobody was found in {len(records)} frames."
    seconds = (records[-1]["stamp_ns"] - records[0]["stamp_ns"]) * 1e-9
    ids = {person["id"] for record in occupied for person in record["people"]}
    print(f"{len(records)} frames at {(len(records) - 1) / seconds:.1f} Hz.")
    print(f"People found: {len(ids)}, in {len(occupied)} frames.")
    return None


def track_live(scene: str) -> tuple[list[dict[str, Any]], dict[int, "PointCloud2"]]:
    """The tracker's records of `scene`, and its clouds of the people's points by stamp."""
    from sensor_msgs.msg import PointCloud2

    from tools.loopback import Rig

    with Rig() as rig:
        calibration = rig.folder / "calibration.yaml"
        records = rig.records()
        clouds = rig.listen(PointCloud2, "/ellipsoid_tracker/people_points")
        print("Starting the nodes.")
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


def frame_of(record: dict[str, Any], cloud: "PointCloud2") -> Frame:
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
