"""Writes frames as JSON Lines or CSV, so that the file holds whole records at every moment."""

import csv
import io
import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from ellipsoid_perception.core.files import FileError, printable, write_errors
from ellipsoid_perception.results import Frame

_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json", "")
_PERSON_COLUMNS = ("id", "posture", "height", "confidence")
# Named as in the node's `~/ellipsoids`.
_ELLIPSOID_COLUMNS = "part,x,y,z,qx,qy,qz,qw,a,b,c,sigma,weight,vx,vy,vz"
_CSV_HEADER = ",".join(["stamp_ns", "frame_id", *_PERSON_COLUMNS, _ELLIPSOID_COLUMNS])
# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_MARKS = ("=", "+", "-", "@")


class RecordWriter:
    """A context manager that writes each frame as it comes, to a file or, for `-`, to stdout.

    An earlier file is replaced only once there is a frame to write.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        suffix = self._path.suffix.lower()
        if suffix not in (*_JSON_SUFFIXES, ".csv"):
            raise FileError(f"{path} names no format of records: end it in .jsonl or .csv")
        self._is_csv = suffix == ".csv"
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
        text = _csv_rows(record) if self._is_csv else json.dumps(record) + "\n"
        with write_errors(self._path):
            if str(self._path) == "-":
                sys.stdout.write(text)
                sys.stdout.flush()
                return
            if self._file is None:
                self._file = io.FileIO(self._path, "w")
                text = f"{_CSV_HEADER}\n{text}" if self._is_csv else text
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


def _csv_rows(record: dict[str, Any]) -> str:
    """One row for each ellipsoid, and so none for a frame with nobody in it."""
    name = printable(record["frame_id"])
    name = "'" + name if name.lstrip().startswith(_FORMULA_MARKS) else name
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for person in record["people"]:
        who = [record["stamp_ns"], name, *(person[key] for key in _PERSON_COLUMNS)]
        for part in person["ellipsoids"]:
            shape = [*part["center"], *part["orientation"], *part["semi_axes"], part["sigma"]]
            writer.writerow([*who, part["part"], *shape, part["weight"], *person["velocity"]])
    return text.getvalue()
