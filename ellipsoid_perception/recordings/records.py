"""Writes frames as JSON Lines or CSV, so that the file holds whole records at every moment."""

import csv
import io
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ellipsoid_perception.core.files import FileError, printable, write_errors
from ellipsoid_perception.results import Frame

JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_PERSON_COLUMNS = ("id", "posture", "height", "confidence")
# Named as in the node's `~/ellipsoids`.
_ELLIPSOID_COLUMNS = "part,x,y,z,qx,qy,qz,qw,a,b,c,sigma,weight,vx,vy,vz"
_CSV_HEADER = ",".join(["stamp_ns", "frame_id", *_PERSON_COLUMNS, _ELLIPSOID_COLUMNS])
_JOINTS_HEADER = "stamp_ns,frame_id,id,posture,joint,x,y,z,error"
# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_MARKS = ("=", "+", "-", "@")


class RecordWriter:
    """A context manager that writes each frame as it comes, to a file or, for `-`, to stdout.

    An earlier file is replaced only once there is a frame to write. A CSV has a row for each
    ellipsoid or, with `joints`, for each joint.
    """

    def __init__(self, path: str | Path, *, joints: bool = False) -> None:
        self._path = Path(path)
        suffix = self._path.suffix.lower()
        if joints and suffix not in (".csv", ""):
            raise FileError(f"the joints are written as CSV: end {path} in .csv")
        if suffix not in (*JSON_SUFFIXES, "", ".csv"):
            raise FileError(f"{path} names no format of records: end it in .jsonl or .csv")
        self._is_csv = joints or suffix == ".csv"
        self._rows = _joint_rows if joints else _ellipsoid_rows
        self._header = f"{_JOINTS_HEADER if joints else _CSV_HEADER}\n" if self._is_csv else ""
        self._file: io.FileIO | None = None
        self._size = 0

    def __enter__(self) -> "RecordWriter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            with write_errors(self._path):
                self._file.close()

    def write(self, frame: Frame) -> None:
        record = frame.to_dict()
        text = _csv(record, self._rows) if self._is_csv else json.dumps(record) + "\n"
        text, self._header = self._header + text, ""
        with write_errors(self._path):
            if str(self._path) == "-":
                sys.stdout.write(text)
                sys.stdout.flush()
                return
            if self._file is None:
                self._file = io.FileIO(self._path, "w")
            self._append(self._file, text.encode())

    def _append(self, file: io.FileIO, data: bytes) -> None:
        """Write all of `data` or, if the disk fills or the user interrupts, none of it."""
        try:
            written = 0
            while written < len(data):
                written += os.write(file.fileno(), data[written:])
            self._size += written
        except BaseException:
            with suppress(OSError):  # A pipe or device cannot take anything back.
                file.truncate(self._size)
            raise


def _csv(record: dict[str, Any], rows: Callable[[dict[str, Any]], Iterator[list[Any]]]) -> str:
    """The `rows` of each person, and so none for a frame with nobody in it."""
    name = printable(record["frame_id"])
    name = "'" + name if name.lstrip().startswith(_FORMULA_MARKS) else name
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [record["stamp_ns"], name, *row] for person in record["people"] for row in rows(person)
    )
    return text.getvalue()


def _ellipsoid_rows(person: dict[str, Any]) -> Iterator[list[Any]]:
    who = [person[key] for key in _PERSON_COLUMNS]
    for part in person["ellipsoids"]:
        shape = [*part["center"], *part["orientation"], *part["semi_axes"], part["sigma"]]
        yield [*who, part["part"], *shape, part["weight"], *person["velocity"]]


def _joint_rows(person: dict[str, Any]) -> Iterator[list[Any]]:
    for joint, place in person["joints"].items():
        yield [person["id"], person["posture"], joint, *place, person["joint_errors"][joint]]
