import os
import re

from ellipsoid_perception.alarms.folder import BoundedFolder

OURS = re.compile(r"\d+\.jsonl")


def test_the_oldest_of_its_own_files_go_and_no_others(tmp_path):
    (tmp_path / "holiday.jsonl").write_bytes(bytes(5000))
    folder = BoundedFolder(tmp_path, OURS, 1000)
    for number in range(9):
        for _ in range(3):
            folder.append(f"{number}.jsonl", b"x" * 99 + b"\n")
            assert sum(path.stat().st_size for path in tmp_path.glob("?.jsonl")) <= 1000
        os.utime(tmp_path / f"{number}.jsonl", (number, number))
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["6", "7", "8", "holiday"]


def test_one_file_cannot_outgrow_the_folder(tmp_path, caplog):
    folder = BoundedFolder(tmp_path, OURS, 250)
    for _ in range(5):
        folder.append("1.jsonl", b"x" * 99 + b"\n")
    assert (tmp_path / "1.jsonl").stat().st_size == 200
    assert ["max_folder_size" in message for message in caplog.messages] == [True]


def test_a_line_that_a_crash_cut_short_does_not_spoil_the_next(tmp_path):
    (tmp_path / "1.jsonl").write_bytes(b'{"stamp')
    BoundedFolder(tmp_path, OURS, 1000).append("1.jsonl", b"{}\n")
    assert (tmp_path / "1.jsonl").read_bytes().splitlines() == [b'{"stamp', b"{}"]
