from pathlib import Path

import numpy as np
import pytest

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings import open_recording
from ellipsoid_perception.recordings.names import stamp_in_name


def write(folder, *names):
    for index, name in enumerate(names):
        np.save(folder / name, np.full((1, 3), float(index)))


def stream(path, **options):
    with open_recording(path, **options) as recording:
        return [(cloud.stamp_ns, cloud.xyz[0, 0]) for _, _, cloud in recording]


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("pcd-1615483715673642001.pcd", 1615483715673642001),
        ("1615483715673642.pcd", 1615483715673642000),
        ("cam2_1615483715673.ply", 1615483715673000000),
        ("1615483715.6736.pcd", 1615483715673600000),
        ("1615483715_673642001.pcd", 1615483715673642001),
        ("1615483715.pcd", 1615483715000000000),
        ("frame_20210311T172835.673642.pcd", 1615483715673642000),
        ("2021-03-11_17-28-35.pcd", 1615483715000000000),
        ("12.340000000.pcd", 12340000000),
        ("0000000012.pcd", None),
        ("frame12.pcd", None),
    ],
)
def test_a_name_gives_its_time(name, stamp):
    assert stamp_in_name(Path(name)) == stamp


def test_files_with_times_are_ordered_and_stamped_by_them(tmp_path):
    write(tmp_path, "b_1615483715.25.npy", "b_1615483715.5.npy", "a_1615483717.0.npy")
    start = 1615483715 * 10**9
    assert [(s - start, i) for s, i in stream(tmp_path)] == [(25e7, 0), (5e8, 1), (2e9, 2)]


def test_other_files_follow_in_natural_order_at_the_period(tmp_path):
    write(tmp_path, "frame2.npy", "Frame9.npy", "frame10.npy")
    assert stream(tmp_path, period=0.5) == [(0, 0), (5e8, 1), (1e9, 2)]


def test_notes_and_hidden_files_beside_the_clouds_are_left_out(tmp_path, caplog):
    write(tmp_path, "1.npy", "._1.npy")
    (tmp_path / "index.csv").write_text("1,2,3\n")
    assert stream(tmp_path) == [(0, 0)]
    assert "index.csv" in caplog.text


def test_a_damaged_file_gives_its_error_and_the_rest_go_on(tmp_path):
    write(tmp_path, "1.npy", "3.npy")
    (tmp_path / "2.npy").write_text("oops")
    with open_recording(tmp_path) as recording:
        assert [isinstance(cloud, InputError) for *_, cloud in recording] == [False, True, False]


def test_a_folder_without_clouds_points_to_its_subfolders(tmp_path):
    (tmp_path / "run1").mkdir()
    (tmp_path / "index.csv").write_text("file,people\nrun1/1.pcd,0\n")
    with pytest.raises(InputError, match="such as run1"):
        open_recording(tmp_path)
