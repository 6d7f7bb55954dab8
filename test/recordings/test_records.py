import csv
import json
import resource
from contextlib import contextmanager

import pytest

from ellipsoid_perception.core.files import FileError
from ellipsoid_perception.recordings.records import RecordWriter
from test.recordings.frames import frame, person

FRAMES = [frame(1, []), frame(2, [person(1, 0.5), person(2, -1)])]


def write(path, frames):
    with RecordWriter(path) as writer:
        for each in frames:
            writer.write(each)
    return path.read_text().splitlines()


def test_json_lines_hold_every_frame_as_soon_as_it_is_written(tmp_path):
    with RecordWriter(tmp_path / "a.jsonl") as writer:
        for each in FRAMES:
            writer.write(each)
            assert json.loads((tmp_path / "a.jsonl").read_text().splitlines()[-1]) == each.to_dict()


def test_csv_has_one_row_for_each_ellipsoid(tmp_path):
    rows = list(csv.DictReader(write(tmp_path / "a.CSV", FRAMES)))
    assert [row["id"] + row["part"] for row in rows] == ["1head", "1body", "2head", "2body"]
    expected = {"stamp_ns": 2e9, "height": 1.72, "confidence": 0.9, "x": 0.5, "y": 3, "z": 0.75}
    expected |= {"qx": 0, "qw": 1, "a": 0.25, "c": 0.75, "sigma": 0.1, "weight": 0.5, "vx": 1}
    assert {name: float(rows[1][name]) for name in expected} == expected


@pytest.mark.parametrize(
    ("name", "cell"),
    [("=1+1", "'=1+1"), (" @x", "' @x"), ("-2", "'-2"), ('a,"b"\n=c', 'a,"b"\\n=c'), ("é", "é")],
)
def test_a_name_stays_text_in_csv(tmp_path, name, cell):
    rows = list(
        csv.DictReader(write(tmp_path / "a.csv", [frame(1, [person(1, 0)], frame_id=name)]))
    )
    assert [row["frame_id"] for row in rows] == [cell, cell]


def test_an_earlier_file_stays_until_there_is_a_frame(tmp_path):
    (tmp_path / "a.jsonl").write_text("old")
    assert write(tmp_path / "a.jsonl", []) == ["old"]


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", ["a.jsonl", "a.csv"])
def test_running_out_of_room_is_a_clear_error_and_leaves_whole_records(tmp_path, name):
    whole = write(tmp_path / name, FRAMES)
    room = (tmp_path / name).stat().st_size + 200
    with pytest.raises(FileError, match=f"cannot write .*{name}"), files_limited_to(room):
        write(tmp_path / name, [*FRAMES, FRAMES[1]])
    assert (tmp_path / name).read_text().splitlines() == whole


def test_an_unknown_suffix_is_refused():
    with pytest.raises(FileError, match=r"\.jsonl or \.csv"):
        RecordWriter("people.xlsx")
