import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ellipsoid_perception.calibration.file import Calibration, save_calibration
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings import open_recording
from ellipsoid_perception.recordings.clouds.intrinsics import find_intrinsics, read_intrinsics
from test.messages import png

COUNTS = np.full((6, 8), 2000, np.uint16)
CORNER = [-4 / 10 * 2, -3 / 12 * 2, 2]
INTRINSICS = [
    ("intrinsics.txt", "10 0 4\n0 12 3\n0 0 1\n"),
    ("intrinsics.txt", "# fx fy cx cy\r\n10, 12, 4, 3"),
    ("intrinsics.txt", "cx = 4\ncy = 3\nfx = 10\nfy = 12\n"),
    ("camera.csv", "fx,cx,fy,cy\n10,4,12,3\n"),
    ("K.txt", "[[1.0e+01 0. 4.]\n [0. 12. 3.]\n [0. 0. 1.]]"),
    ("../intrinsic_depth.txt", "10 0 4 0\n0 12 3 0\n0 0 1 0\n0 0 0 1"),
    ("camera.json", json.dumps({"intrinsic_matrix": [10, 0, 0, 0, 12, 0, 4, 3, 1]})),
    (
        "camera.json",
        json.dumps({"fx": 20, "fy": 24, "ppx": 8, "ppy": 6, "width": 16, "height": 12}),
    ),
    ("camera_info.yaml", "camera_matrix: {rows: 3, data: [10, 0, 4, 0, 12, 3, 0, 0, 1]}"),
    ("camera_info.yaml", "k: [10, 0, 4, 0, 12, 3, 0, 0, 1]\nd: [0, 0]\n---\n"),
]


@pytest.fixture
def frames(tmp_path):
    folder = tmp_path / "depth"
    folder.mkdir()
    for second in (1, 2):
        (folder / f"170000000{second}.png").write_bytes(png(COUNTS))
    return folder


def corners(path, **options):
    with open_recording(path, **options) as recording:
        return [cloud.xyz[0, 0] for *_, cloud in recording]


@pytest.mark.parametrize(("name", "content"), INTRINSICS)
def test_pngs_are_read_with_the_intrinsics_beside_them(frames, name, content):
    (frames / name).write_text(content)
    np.testing.assert_allclose(corners(frames), [CORNER] * 2, rtol=1e-6)


def test_colour_images_poses_and_the_colour_camera_are_left_out(frames):
    (frames / "depth_intrinsics.txt").write_text("10 12 4 3")
    (frames / "color_intrinsics.txt").write_text("5 5 4 3")
    for index in range(3):
        (frames / f"rgb{index}.png").write_bytes(png(np.zeros((6, 8, 3), np.uint8)))
        np.savetxt(frames / f"{index}.pose.txt", np.eye(4))
    np.testing.assert_allclose(corners(frames, depth_unit=0.0005), np.divide([CORNER] * 2, 2))
    np.testing.assert_allclose(corners(frames / "1700000001.png"), [CORNER])


def test_clouds_come_before_the_images_of_the_same_frames(frames):
    for index in range(2):
        np.save(frames / str(index), np.full((1, 1, 3), 7.0))
    np.testing.assert_array_equal(corners(frames), [[7, 7, 7]] * 2)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "write `fx fy cx cy`"),
        ({"intrinsics.txt": "10 12 4"}, "intrinsics.txt holds no intrinsics"),
        ({"intrinsics.txt": "10,5 12,5 4,0 3,0"}, "intrinsics.txt holds no intrinsics"),
        ({"camera1.txt": "10 12 4 3", "camera2.txt": "9 9 4 3"}, "both .*camera1.*camera2"),
    ],
)
def test_missing_or_doubtful_intrinsics_are_asked_for(frames, files, cause):
    for name, content in files.items():
        (frames / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        open_recording(frames)


def test_intrinsics_of_another_size_are_refused(frames):
    (frames / "intrinsics.txt").write_text("525 525 320 240")
    with open_recording(frames) as recording:
        assert all("far from the middle of a 8x6" in str(error) for *_, error in recording)


def test_8_bit_pictures_are_not_taken_for_depth_nor_their_intrinsics_for_a_cloud(frames):
    for path in frames.iterdir():
        path.write_bytes(png(COUNTS.astype(np.uint8)))
    (frames / "intrinsics.txt").write_text(INTRINSICS[0][1])
    with pytest.raises(InputError, match="16 bits"):
        open_recording(frames)


@settings(max_examples=200)
@given(st.sampled_from(INTRINSICS), st.integers(0, 70), st.binary(max_size=6), st.integers(0, 6))
def test_any_file_gives_intrinsics_or_an_input_error(tmp_path_factory, file, at, new, removed):
    path, content = tmp_path_factory.getbasetemp() / file[0].lstrip("./"), file[1].encode()
    path.write_bytes(content[:at] + new + content[at + removed :])
    try:
        assert read_intrinsics(path).lens(8, 6).rays().shape == (6, 8, 2)
    except InputError:
        assert new or removed
    finally:
        path.unlink()


@pytest.mark.parametrize(
    ("third_line", "cause"),
    [
        ('"cy": 1,', "line 3 has a trailing comma"),
        ('"cy": 1 // pixels', "line 3 has a comment"),
        ("'cy': 1", "line 3 has single quotes"),
        ('"cy" 1', "line 3, column 6: expecting ':'"),
    ],
)
def test_a_fault_in_json_is_named_with_its_line(tmp_path, third_line, cause):
    (path := tmp_path / "intrinsics.json").write_text(
        f'{{\n"fx": 4, "fy": 4, "cx": 1,\n{third_line}\n}}'
    )
    with pytest.raises(InputError, match=cause):
        read_intrinsics(path)


def test_a_calibration_of_poses_is_not_taken_for_the_intrinsics(tmp_path):
    (tmp_path / "camera.txt").write_text("4 4 1 1")
    save_calibration(Calibration("world", {"sensor": np.eye(4)}), tmp_path / "calibration.yaml")
    assert find_intrinsics(tmp_path).pinhole == (4, 4, 1, 1)
