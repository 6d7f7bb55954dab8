import json

import pytest

from benchmarks.robot.runs import true_gap
from ellipsoid_perception.cli import main
from ellipsoid_perception.recordings.bags.writer import write_bag
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.simulation import make_scene
from ellipsoid_perception.simulation.arm import URDF

SIZE, RATE, SECONDS = (200, 150), 3, 9.5
START_NS = 1_700_000_000 * 10**9


def last_record(folder, *arguments):
    output = folder / "people.jsonl"
    assert main(["track", str(folder / "bag"), *arguments, "--output", str(output)]) == 0
    return json.loads(output.read_text().splitlines()[-1])


def assert_measures_the_gap(record):
    gap = true_gap(make_scene("cell"), (record["stamp_ns"] - START_NS) * 1e-9)
    assert [each["distance"] for each in record["clearances"]] == [pytest.approx(gap, abs=0.05)]
    assert record["speed_scale"] == 0


def test_the_description_and_the_joints_come_from_the_bag(tmp_path):
    options = f"--scene cell --rate {RATE} --duration {SECONDS} --resolution {SIZE[0]}x{SIZE[1]}"
    assert main(["simulate", str(tmp_path / "bag"), *options.split()]) == 0
    picture = ["--preview", str(tmp_path / "cell.png")]
    assert_measures_the_gap(last_record(tmp_path, "--robot-topic", "robot_description", *picture))


def test_a_file_and_the_bags_tf_serve_too_and_a_missing_topic_is_named(tmp_path, capsys):
    scene = make_scene("cell", resolution=SIZE, duration=SECONDS, rig="single")
    clouds = (
        Cloud("/points", name, START_NS + round(time * 1e9), xyz)
        for time in scene.times(RATE)
        for name, xyz in scene.render(time).items()
    )
    write_bag(
        tmp_path / "bag",
        clouds,
        scene.poses,
        poses_at=lambda stamp_ns: scene.robot.links((stamp_ns - START_NS) * 1e-9),
    )
    assert_measures_the_gap(last_record(tmp_path, "--robot", str(URDF)))
    assert main(["track", str(tmp_path / "bag"), "--robot-topic", "/robot_description"]) == 1
    assert "give the URDF with --robot" in capsys.readouterr().err
