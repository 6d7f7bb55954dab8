import csv
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ellipsoid_perception.calibration.file import Calibration, save_calibration
from ellipsoid_perception.cli import main
from ellipsoid_perception.simulation import make_scene
from test.drivers import CLOUD_DRIVERS, record_as
from test.messages import EPOCH, cloud_message, record, tf_message
from test.walk import IN_VIEW, NAMES, RATE, SCENE, head_errors, heads, renders


def record_walk(path, driver, poses=SCENE.poses):
    frames = ((EPOCH + i * 10**9 // RATE, clouds) for i, clouds in enumerate(renders()))
    return record_as(driver, path, frames, poses, SCENE.intrinsics)


def run(*arguments):
    return main(["track", *map(str, arguments)])


def track(path, *options):
    output, config = path.parent / "people.jsonl", path.parent / "quick.yaml"
    config.write_text("refine_calibration: false")
    assert run(path, "--output", output, "--config", config, *options) == 0
    return [json.loads(line) for line in output.read_text().splitlines()]


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return record_walk(tmp_path_factory.mktemp("track") / "walk", "depth")


@pytest.fixture(scope="module")
def records(bag):
    return track(bag)


def test_a_bag_gives_a_record_for_each_frame_with_the_head_in_its_place(records):
    assert [r["stamp_ns"] for r in records] == [EPOCH + i * 10**9 // RATE for i in range(56)]
    assert {r["frame_id"] for r in records} == {"world"}
    assert records[0]["people"] == []
    assert np.median(head_errors(records)) < 0.03


@pytest.mark.parametrize("driver", CLOUD_DRIVERS)
def test_every_driver_gives_the_same_heads(tmp_path, records, driver):
    found = track(record_walk(tmp_path / "walk", driver))
    shutil.rmtree(tmp_path / "walk")
    assert np.linalg.norm(heads(found) - heads(records), axis=1).max() < 0.02


def test_a_calibration_file_serves_in_place_of_tf(tmp_path, records, capsys):
    bag = record_walk(tmp_path / "walk", "depth", poses={})
    assert run(bag) == 1
    assert "calibrate" in capsys.readouterr().err
    save_calibration(Calibration("room", SCENE.poses), tmp_path / "poses.yaml")
    found = track(bag, "--calibration", tmp_path / "poses.yaml")
    assert found[0]["frame_id"] == "room"
    np.testing.assert_allclose(heads(found), heads(records), atol=0.02)


def test_a_folder_of_clouds_is_tracked_in_the_sensors_own_frame(tmp_path):
    (tmp_path / "clouds").mkdir()
    for i, clouds in enumerate(renders()):
        np.save(tmp_path / "clouds" / f"frame{i}.npy", clouds[NAMES[0]])
    found = track(tmp_path / "clouds", "--period", 1 / RATE)
    assert (found[-1]["frame_id"], found[-1]["stamp_ns"]) == ("sensor", 55 * 10**9 // RATE)
    pose = SCENE.poses[NAMES[0]]
    truth = [SCENE.truth(i / RATE)[0].head for i in range(IN_VIEW, 56)]
    errors = np.linalg.norm(heads(found) @ pose[:3, :3].T + pose[:3, 3] - truth, axis=1)
    assert np.median(errors) < 0.05


def test_a_camera_on_a_robot_is_placed_by_tf_at_each_stamp(tmp_path):
    scene, messages = make_scene("moving_camera", resolution=(320, 240)), []
    times = np.arange(4, 8, 1 / RATE)
    for t in times:
        stamp = EPOCH + round(t * 1e9)
        ((name, xyz),) = scene.render(t).items()
        messages.append((stamp, "/points", cloud_message(xyz, stamp, name)))
        messages.append(
            (stamp + 1, "/tf", tf_message({("odom", name): scene.poses_at(t)[name]}, stamp))
        )
    found = track(record(tmp_path / "drive", messages))
    assert {r["frame_id"] for r in found} == {"odom"}
    near = [
        np.linalg.norm(np.subtract(person["position"], scene.truth(t)[0].position)) < 0.3
        for t, r in zip(times, found, strict=True)
        for person in r["people"]
    ]
    assert sum(near) > 0.7 * len(times)


def test_csv_a_preview_and_a_summary_come_of_one_run_with_a_parameter_file(bag, tmp_path, capsys):
    (tmp_path / "params.yaml").write_text("/**: {ros__parameters: {body_model: head_body}}")
    outputs = ["--output", tmp_path / "a.csv", "--preview", tmp_path / "a.gif"]
    assert run(bag, "--config", tmp_path / "params.yaml", *outputs) == 0
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert {row["part"] for row in rows} == {"head", "body"}
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames > 20
    assert "Tracked 56 frames" in capsys.readouterr().out


def test_every_output_is_written_and_the_joints_are_those_of_the_records(bag, tmp_path, capsys):
    outputs = ["--output", tmp_path / "a.jsonl", "--output", tmp_path / "a.csv"]
    records = track(bag, *outputs, "--joints", tmp_path / "joints.csv", "--joints", "-")
    assert (tmp_path / "a.jsonl").read_text() == (bag.parent / "people.jsonl").read_text()
    assert (tmp_path / "a.csv").read_text().count(",head,") >= 56 - IN_VIEW
    text = (tmp_path / "joints.csv").read_text()
    assert capsys.readouterr().out == text
    found = [
        (
            int(row["stamp_ns"]),
            int(row["id"]),
            row["joint"],
            *(float(row[k]) for k in [*"xyz", "error"]),
        )
        for row in csv.DictReader(text.splitlines())
    ]
    assert len(found) >= 15 * (56 - IN_VIEW)
    assert found == [
        (record["stamp_ns"], person["id"], name, *place, person["joint_errors"][name])
        for record in records
        for person in record["people"]
        for name, place in person["joints"].items()
    ]


def test_standard_output_can_carry_the_records_alone(bag, capsys):
    assert run(bag, "--output", "-") == 0
    assert len([json.loads(line) for line in capsys.readouterr().out.splitlines()]) == 56


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nowhere", "nowhere does not exist"),
        ("BAG --topics /cam1/points", "/cam1/depth/image_rect_raw"),
        ("BAG --calibration nowhere.yaml", "nowhere.yaml does not exist"),
        ("BAG --config typo.yaml", "did you mean 'max_range'"),
        ("BAG --output nowhere/a.csv", "folder does not exist"),
        ("BAG --preview a.mp4", ".png or .gif"),
        ("BAG --output a.csv --joints ./a.csv", "two outputs"),
        ("BAG --output a.csv --joints a.jsonl", "end a.jsonl in .csv"),
        ("old.jsonl", "give --view"),
        ("BAG --port 8000", "add --view"),
        ("BAG --output BAG/metadata.yaml", "would overwrite"),
        ("millimetres.csv --output millimetres.csv", "would overwrite"),
        ("millimetres.csv --output old.jsonl", "cloud_scale"),
        ("millimetres.csv --topics /points", "has no topics"),
        ("typo.yaml --output old.jsonl", "no row of three numbers"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_no_file(
    bag, tmp_path, monkeypatch, capsys, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    Path("typo.yaml").write_text("max_rnage: 5")
    Path("old.jsonl").write_text("{}")
    np.savetxt("millimetres.csv", 1000 * renders()[0][NAMES[0]][::4, ::4].reshape(-1, 3))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert run(*(word.replace("BAG", str(bag)) for word in arguments.split())) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_disk_is_one_clear_error(bag, capsys):
    assert run(bag, "--output", "/dev/full") == 1
    assert "cannot write /dev/full: No space left" in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_whole_lines_and_no_traceback(tmp_path, number):
    # These records are more than a pipe holds, so the run cannot end before the signal.
    np.save(tmp_path / "cloud.npy", renders()[0][NAMES[0]][::4, ::4])
    (tmp_path / "clouds").mkdir()
    for i in range(5000):
        (tmp_path / "clouds" / f"{i}.npy").symlink_to(tmp_path / "cloud.npy")
    command = [sys.executable, "-m", "ellipsoid_perception.cli", "track", tmp_path / "clouds"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--output", "/dev/stdout"], **pipes) as process:
        first = process.stdout.readline()
        process.send_signal(number)
        lines, errors = [first, *process.stdout], process.stderr.read()
    assert process.returncode == 128 + number
    assert errors.endswith("interrupted\n")
    assert all(line.endswith("\n") and json.loads(line) for line in lines)


def people_in(path, capsys):
    assert run(path, "--output", "-") == 0
    return json.loads(capsys.readouterr().out)["people"]


@pytest.mark.parametrize(("name", "count"), [("five_people.pcd", 5), ("no_person_cloud.bag", 0)])
def test_real_single_frames_are_tracked_unasked(data, capsys, name, count):
    assert len(people_in(data / "single_frames" / name, capsys)) == count


def test_a_real_depth_image_gives_the_standing_person(data, capsys):
    people = people_in(data / "single_frames" / "one_person_depth_image.bag", capsys)
    # Others sit at the left edge of the image, whose half width is 0.6 of the depth.
    (depth,) = [z for x, _, z in (person["position"] for person in people) if x / z > -0.4]
    assert depth == pytest.approx(2, abs=0.3)
