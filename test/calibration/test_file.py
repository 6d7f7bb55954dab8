import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ellipsoid_perception.calibration.file import (
    Calibration,
    CalibrationError,
    load_calibration,
    save_calibration,
)
from ellipsoid_perception.core.errors import InputError

TEXT = """\
version: 1
world_frame: room
sensors:
  left:
    translation: [1, 2, 3]
    rotation: [0, 0, 0.707, 0.707]
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "calibration.yaml"
    path.write_bytes(text.encode(encoding))
    return load_calibration(path)


def test_a_pose_takes_sensor_points_to_the_world(tmp_path):
    calibration = load(tmp_path, TEXT)
    assert calibration.world_frame == "room"
    assert calibration.poses["left"] @ [1, 0, 0, 1] == pytest.approx([1, 3, 3, 1])


@given(st.integers(0, 2**32 - 1), st.sampled_from(["cam", "1", "no", "a: b", "caméra/points"]))
def test_what_is_saved_loads_again(tmp_path_factory, seed, name):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.random(random_state=seed).as_matrix()
    pose[:3, 3] = np.random.default_rng(seed).normal(size=3) * [10, 1, 1e-5]
    path = tmp_path_factory.mktemp("saved") / "calibration.yaml"
    save_calibration(Calibration("map", {name: pose}), path)
    assert load_calibration(path).poses[name] == pytest.approx(pose, abs=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_reads_the_same(tmp_path, encoding):
    calibration = load(tmp_path, TEXT.replace("\n", "\r\n"), encoding)
    assert calibration.poses["left"][:3, 3] == pytest.approx([1, 2, 3])


def test_an_exponent_without_a_point_is_a_number(tmp_path):
    assert load(tmp_path, TEXT.replace("[1,", "[1e-3,")).poses["left"][0, 3] == 0.001


def test_the_version_may_stand_in_quotes(tmp_path):
    assert load(tmp_path, TEXT.replace("version: 1", "version: '1'")).world_frame == "room"


def test_leading_slashes_do_not_matter(tmp_path):
    calibration = load(tmp_path, TEXT.replace("left", "/left").replace("room", "/room"))
    assert calibration.world_frame == "room"
    assert calibration.pose_of("/left") is calibration.pose_of("left") is calibration.poses["left"]
    assert calibration.pose_of("right") is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 2\nlenses: 3", "version 2"),
        ("version: 1", "", "lacks 'version'"),
        ("rotation", "rotaton", "did you mean 'rotation'"),
        ("[1, 2, 3]", "[1, 2]", "translation of sensor 'left' must be 3"),
        ("[1, 2, 3]", "[1, 2, .nan]", "finite"),
        ("[1, 2, 3]", "[1, 2, yes]", "finite"),
        ("[1, 2, 3]", "[1, 2, 3 m]", "finite"),
        ("[1, 2, 3]", "[1000, 2000, 3000]", "in metres"),
        ("0, 0, 0.707, 0.707", "0, 0, 1.57", r"\[x, y, z, w\]"),
        ("0.707, 0.707", "0, 0", "unit quaternion"),
        ("left", "7", "quote it"),
        ("sensors:", "sensors:\n  /left: {translation: [0,0,0], rotation: [0,0,0,1]}", "twice"),
        (TEXT[TEXT.index("  left") :], "", "sensors must map"),
        (TEXT, "- 1", "must be a mapping"),
    ],
)
def test_a_faulty_file_is_refused_with_its_name_and_the_cause(tmp_path, old, new, cause):
    with pytest.raises(CalibrationError, match=rf"calibration\.yaml: .*{cause}"):
        load(tmp_path, TEXT.replace(old, new))


def test_a_missing_file_is_a_users_mistake(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml"):
        load_calibration(tmp_path / "absent.yaml")


@pytest.mark.parametrize("pose", [np.eye(3), np.diag([1, 1, -1, 1]), np.diag([2, 2, 2, 1])])
def test_a_pose_that_is_not_rigid_is_refused(pose):
    with pytest.raises(CalibrationError, match="4x4 rotation and translation"):
        Calibration("world", {"left": pose})
