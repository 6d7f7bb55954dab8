import gzip
import json
import time
import tracemalloc

import pytest
from PIL import Image

from ellipsoid_perception.cli import main

MIDNIGHT = 1_798_761_600  # 2027-01-01 in UTC


@pytest.fixture(autouse=True)
def zone(monkeypatch):
    def set_zone(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    set_zone("UTC")
    yield set_zone
    monkeypatch.undo()
    time.tzset()


def record(second, *, speed=None, zones=(), **more):
    people = [] if speed is None else [{"id": 1, "posture": "standing", "velocity": [speed, 0, 0]}]
    fields = {
        "people": people,
        "events": [],
        "zones": {name: [1] for name in zones},
        "blind": False,
    }
    return json.dumps({"stamp_ns": (MIDNIGHT + second) * 10**9, **fields, **more}) + "\n"


def night():
    """Asleep across midnight, a walk, a fall, a covered lens, and an hour without records."""
    fall = [{"key": 1, "type": "fall", "since_ns": (MIDNIGHT + 200) * 10**9}]
    asleep = {"beds": {"bed": True}, "alarms": []}
    return [
        *(record(s, **asleep) for s in range(-60, 120)),
        *(
            record(s, speed=0.8, zones=["rug"], beds={"bed": False}, alarms=[])
            for s in range(120, 150)
        ),
        *(record(s, speed=0.05, beds={"bed": False}, alarms=[]) for s in range(150, 200)),
        *(record(s, alarms=fall) for s in range(200, 300)),
        *(record(s, blind=True, alarms=fall) for s in range(300, 360)),
        record(3900, alarms=fall),
    ]


def table(capsys, *arguments):
    assert main(["summary", *map(str, arguments)]) == 0
    return [line.split() for line in capsys.readouterr().out.splitlines()[1:]]


NIGHT = [
    ["2026-12-31", "0:01:00", "0:01:00", "0:00:00", "0", "-", "0:00:00", "none"],
    ["2027-01-01", "0:03:20", "0:02:00", "0:00:30", "1", "0.80", "1:00:00", "1", "fall"],
]


def test_a_night_is_summed_up_by_day_in_text_and_picture(tmp_path, capsys):
    (tmp_path / "night.jsonl").write_text("".join(night()))
    assert table(capsys, tmp_path / "night.jsonl", "--preview", tmp_path / "days.png") == NIGHT
    with Image.open(tmp_path / "days.png") as picture:
        assert (0xE5, 0x9A, 0xD0) in {rgb for _, rgb in picture.convert("RGB").getcolors(1 << 24)}


def test_days_are_those_of_the_time_zone(tmp_path, capsys, zone):
    zone("NPT-5:45")
    (tmp_path / "night.jsonl").write_text("".join(night()))
    assert [row[:2] for row in table(capsys, tmp_path)] == [["2027-01-01", "0:04:20"]]


def test_a_folder_is_read_in_the_order_of_time_without_its_clips(tmp_path, capsys):
    lines = night()
    (tmp_path / "b.jsonl.gz").write_bytes(gzip.compress("".join(lines[:280]).encode()))
    (tmp_path / "a.jsonl").write_text("".join(lines[280:]), encoding="utf-8-sig", newline="\r\n")
    (tmp_path / "2027-01-01_00-03-20_fall_1.jsonl").write_text("".join(lines[250:270]))
    assert table(capsys, tmp_path, tmp_path / "a.jsonl") == NIGHT


def test_damaged_lines_are_passed_over_with_a_warning(tmp_path, capsys):
    lines = night()
    lines[5:5] = ['{"stamp_ns": 1, "peo\n', "[]\n", "\0\0\0\n", '{"stamp_ns": NaN}\n', "---\n"]
    (tmp_path / "night.jsonl").write_text("".join(lines))
    assert main(["summary", str(tmp_path / "night.jsonl")]) == 0
    output = capsys.readouterr()
    assert [line.split() for line in output.out.splitlines()[1:]] == NIGHT
    assert "4 lines are no records, the first at line 6" in output.err


def test_records_without_alarms_give_their_falls_by_events(tmp_path, capsys):
    events = [{"type": "fall", "id": 1}, {"type": "enter", "id": 1, "zone": "rug"}]
    (tmp_path / "old.jsonl").write_text(record(0) + record(1, events=events) + record(2))
    assert table(capsys, tmp_path)[0][-2:] == ["1", "fall"]


def test_a_clock_that_is_set_adds_no_decades(tmp_path, capsys):
    seconds = [-MIDNIGHT, 1 - MIDNIGHT, 10, 11, 5, 6]
    (tmp_path / "boot.jsonl").write_text("".join(record(s, speed=1) for s in seconds))
    assert [row[:2] for row in table(capsys, tmp_path)] == [
        ["1970-01-01", "0:00:01"],
        ["2027-01-01", "0:00:02"],
    ]


@pytest.mark.parametrize(
    ("content", "remedy"),
    [(None, "check the path"), ("", "JSON Lines"), ("stamp_ns,id\n1,2\n", "JSON Lines")],
)
def test_what_holds_no_records_is_refused(tmp_path, capsys, content, remedy):
    if content is not None:
        (tmp_path / "records").write_text(content)
    assert main(["summary", str(tmp_path / "records")]) == 1
    assert remedy in capsys.readouterr().err


def test_memory_does_not_grow_with_the_file(tmp_path, capsys):
    peaks = []
    for count in (10, 500, 5000):
        (tmp_path / "r.jsonl").write_text("".join(record(s, speed=1) for s in range(count)))
        tracemalloc.start()
        table(capsys, tmp_path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 50_000
