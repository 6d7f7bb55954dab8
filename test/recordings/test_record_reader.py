import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings.record_reader import RecordReader
from test.pictures.clips import frames, write_clip


def test_records_come_back_as_they_were_written(tmp_path):
    reader = RecordReader(
        write_clip(tmp_path / "a.jsonl", zone_corners={"bed": np.eye(3, 2).tolist()})
    )
    for read, written in zip(reader, frames(), strict=True):
        assert read.to_dict() == written.to_dict()
    np.testing.assert_array_equal(reader.floor_from_frame, np.eye(4))
    np.testing.assert_array_equal(reader.zones["bed"], np.eye(3, 2))


def test_in_a_cameras_own_frame_the_floor_is_that_of_the_people(tmp_path):
    turn, records = Rotation.from_euler("x", 115, degrees=True), []
    for frame in frames():
        records.append(record := frame.to_dict())
        (person,) = record["people"] + record["occluded"]
        for entry, key in [
            (person, "position"),
            *((part, "center") for part in person["ellipsoids"]),
        ]:
            entry[key] = turn.apply(np.subtract(entry[key], [0, -3, 2.1])).tolist()
    (path := tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, records)))
    floor = RecordReader(path).floor_from_frame
    np.testing.assert_allclose(floor[2], [*turn.apply([0, 0, 1]), 2.1], atol=0.01)


def test_damaged_lines_are_left_out_with_one_warning(tmp_path, caplog):
    lines = write_clip(path := tmp_path / "a.jsonl").read_bytes().splitlines()
    lines[3:6] = [b"\xff\0", b"[]", lines[5].replace(b'"position": [', b'"position": [1, ')]
    path.write_bytes(b"\xef\xbb\xbf" + b"\r\n".join(lines)[:-20])
    assert len(list(RecordReader(path))) == len(lines) - 4
    (warning,) = caplog.messages
    assert "line 4 of" in warning


def test_a_file_without_records_or_with_a_damaged_floor_is_refused(tmp_path):
    (path := tmp_path / "a.json").write_text('{"fx": 1}')
    with pytest.raises(InputError, match="holds no records"):
        RecordReader(path)
    with pytest.raises(InputError, match="floor or the zones"):
        RecordReader(write_clip(path, floor_from_frame=np.zeros((4, 4)).tolist()))


def test_the_brief_records_of_a_day_are_read(tmp_path):
    brief = {"id": 3, "position": [1, 2, 1], "velocity": [0, 0, 0], "posture": "standing"}
    (path := tmp_path / "day.jsonl").write_text(
        json.dumps({"stamp_ns": 5, "frame_id": "room", "people": [brief]})
    )
    reader = RecordReader(path)
    assert [person.id for frame in reader for person in frame.people] == [3]
    np.testing.assert_array_equal(reader.trail, [[1, 2, 0]])
