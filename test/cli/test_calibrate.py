import json
import re

import numpy as np
import pytest
from PIL import Image

from benchmarks.calibration.rigs import error, roughen
from benchmarks.real_data import START_NS
from ellipsoid_perception.calibration.file import Calibration, load_calibration, save_calibration
from ellipsoid_perception.cli import main
from ellipsoid_perception.core.geometry import motion_from_twist
from ellipsoid_perception.recordings.bags.writer import write_bag
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.simulation import make_scene


def write(path, name, seconds, frame_id=None, **options):
    scene = make_scene(name, duration=seconds, resolution=(320, 240), **options)
    clouds = (
        Cloud(f"/{camera[:4]}/points", frame_id or camera, START_NS + int(time * 1e9), xyz)
        for time in scene.times(5)
        for camera, xyz in scene.render(time).items()
    )
    write_bag(path, clouds)
    return str(path), scene.poses


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return write(tmp_path_factory.mktemp("bags") / "walk", "startup", 8)


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return write(tmp_path_factory.mktemp("bags") / "empty", "empty", 0.5, room="corridor")


def test_a_walk_gives_the_file_the_picture_and_the_report(walk, tmp_path, capsys):
    bag, truth = walk
    assert main(["calibrate", bag, "--output", str(tmp_path / "rig.yaml")]) == 0
    shift, degrees = error(load_calibration(tmp_path / "rig.yaml").poses, truth)
    assert shift < 0.03
    assert degrees < 0.7
    with Image.open(tmp_path / "rig.png") as picture:
        assert len(picture.getcolors(2**24)) > 100
    report = capsys.readouterr().out
    assert "time offset" in report
    assert report.count("static_transform_publisher") == 2


def test_one_camera_gives_its_floor_and_a_plan_in_which_zones_then_work(walk, tmp_path, capsys):
    (bag, truth), rig, config = walk, tmp_path / "rig.yaml", tmp_path / "zones.yaml"
    config.write_text('zones: ["room: 0 -9, 9 -9, 9 9, 0 9", "behind: -1 -1, -2 -1, -2 1"]')
    one = [bag, "--topics", "/cam1/points", "--config", str(config)]
    assert main(["track", *one]) == 0
    assert capsys.readouterr().err.count("run `ellipsoid-perception calibrate`") == 1

    assert main(["calibrate", *one, "--output", str(rig)]) == 0
    ((name, pose),) = load_calibration(rig).poses.items()
    # The simulated walls run along the axes, and this camera looks along x.
    np.testing.assert_allclose(pose[:3, :3], truth[name][:3, :3], atol=0.02)
    np.testing.assert_allclose(pose[:3, 3], [0, 0, truth[name][2, 3]], atol=0.03)
    assert re.search(r"head up to 1\.[4-8]\d m above it\.\n\n", capsys.readouterr().out)
    with Image.open(tmp_path / "rig.png") as picture:
        counts = {colour: count for count, colour in picture.convert("RGB").getcolors(2**24)}
    assert counts[0xC2, 0x18, 0x5B] > 500  # the outlines of the zones

    assert main(["track", *one, "--calibration", str(rig), "--output", "-"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out.splitlines()[-1])["zones"] == {"room": [1], "behind": []}
    assert "warning" not in err


def test_one_cloud_file_levels_a_rough_pose_and_keeps_its_place(tmp_path, capsys):
    scene = make_scene("empty", resolution=(320, 240), rig="single")
    ((name, pose),) = scene.poses.items()
    np.save(tmp_path / "room.npy", scene.render(0)[name])
    tilt = motion_from_twist(np.array([0.05, -0.08, 0, 0, 0, 0.3]), pose[:3, 3])
    save_calibration(Calibration("map", {name: tilt @ pose}), tmp_path / "rough.yaml")
    files = [tmp_path / "room.npy", "--initial", tmp_path / "rough.yaml"]
    assert main(["calibrate", *map(str, files), "--output", str(tmp_path / "rig.yaml")]) == 0
    found = load_calibration(tmp_path / "rig.yaml")
    assert found.world_frame == "map"
    np.testing.assert_allclose(found.poses[name], pose, atol=0.02)
    assert "Nobody was seen" in capsys.readouterr().out


def test_a_real_camera_over_a_bed_gets_its_height_and_a_small_floor_is_doubted(
    data, tmp_path, capsys
):
    output = ["--output", str(tmp_path / "room.yaml")]
    assert main(["calibrate", str(data / "beds" / "back_quilt.png"), *output]) == 0
    truth = json.loads((data / "beds" / "recording.json").read_text())["sleepers"]["back"]["pose"]
    assert load_calibration(output[1]).poses["sensor"][2] == pytest.approx(truth[2], abs=0.03)
    assert "may be a table" not in capsys.readouterr().out
    assert main(["calibrate", str(data / "single_frames" / "capture0001.pcd"), *output]) == 0
    assert "may be a table" in capsys.readouterr().out


def test_one_camera_that_sees_nothing_flat_is_refused(tmp_path, capsys):
    y, x = np.mgrid[-1:1:120j, -1:1:160j]
    np.save(tmp_path / "bush.npy", np.dstack([x, y, 3 + 0.4 * np.sin(6 * x) * np.sin(6 * y)]))
    assert main(["calibrate", str(tmp_path / "bush.npy"), "--output", str(tmp_path / "a")]) == 1
    assert "sees no floor: tilt it down" in capsys.readouterr().err


def test_cameras_that_share_a_frame_id_are_listed_by_topic(tmp_path, capsys):
    bag, _ = write(tmp_path / "bag", "startup", 6, frame_id="camera")
    assert main(["calibrate", bag, "--output", str(tmp_path / "rig.yaml")]) == 0
    assert list(load_calibration(tmp_path / "rig.yaml").poses) == ["cam1/points", "cam2/points"]
    assert "no frame_id of its own" in capsys.readouterr().out


def test_a_short_bag_of_an_empty_corridor_refines_all_but_one_direction(empty, tmp_path, capsys):
    bag, truth = empty
    rough, output = tmp_path / "rough.yaml", tmp_path / "rig.yaml"
    save_calibration(Calibration("map", roughen(truth, 0)), rough)
    assert main(["calibrate", bag, "--initial", str(rough), "--output", str(output)]) == 0
    calibration = load_calibration(output)
    assert calibration.world_frame == "map"
    assert error(calibration.poses, truth)[1] < 0.2
    assert "not fixed:     shift along x\n" in capsys.readouterr().out


def test_a_refusal_leaves_the_old_calibration_alone(empty, tmp_path, capsys):
    output = tmp_path / "rig.yaml"
    output.write_text("precious")
    assert main(["calibrate", empty[0], "--output", str(output)]) == 1
    assert "record someone walking" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [output]
    assert output.read_text() == "precious"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--initial rough.yaml --output rough.yaml", "would overwrite"),
        ("--initial absent.yaml --output rig.yaml", "does not exist"),
        ("--output absent/rig.yaml", "folder does not exist"),
        ("--output rig.png", "other than the output"),
    ],
)
def test_a_mistake_gets_one_message(empty, tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    save_calibration(Calibration("map", empty[1]), "rough.yaml")
    assert main(["calibrate", empty[0], *arguments.split()]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
