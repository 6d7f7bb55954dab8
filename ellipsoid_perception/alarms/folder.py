"""A folder of JSON Lines files whose size is bounded."""

import json
import logging
import os
import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from ellipsoid_perception.core.files import FileError, check_writable, write_errors

logger = logging.getLogger(__name__)

_LATEST = 253_370_000_000  # s since 1970; the calendar ends soon after


class BoundedFolder:
    """Keeps the files whose names match `pattern` within `max_bytes`, by deleting the oldest.

    Other files are neither counted nor touched. Raises `FileError` at once if the folder cannot be
    made or written. Later failures are only logged, since the room must still be watched.
    """

    def __init__(self, path: str | Path, pattern: re.Pattern[str], max_bytes: float) -> None:
        self.path = Path(path).expanduser().absolute()
        self._pattern, self._max_bytes = pattern, max_bytes
        self._room = 0.0  # bytes that may be added before the folder is measured again
        self._failing = False
        with write_errors(path):
            self.path.mkdir(parents=True, exist_ok=True)
        check_writable(self.path / "file")

    def start(self, name: str, lines: bytes) -> None:
        """Begin the file `name`, or begin it again, as when a recording is tracked twice."""
        self._write(name, lines, "wb")

    def append(self, name: str, lines: bytes) -> None:
        self._write(name, lines, "ab+")

    def _write(self, name: str, lines: bytes, mode: str) -> None:
        try:
            with write_errors(self.path / name):
                self.path.mkdir(parents=True, exist_ok=True)
                self._make_room(name, len(lines) + 1)
                with (self.path / name).open(mode) as file:
                    size = file.tell()
                    cut_short = size and os.pread(file.fileno(), 1, size - 1) != b"\n"
                    self._room -= file.write(b"\n" + lines if cut_short else lines)
        except FileError as error:
            if not self._failing:
                logger.warning("%s", error)
            self._failing = True
        else:
            self._failing = False

    def _make_room(self, name: str, needed: int) -> None:
        if needed <= self._room:
            return
        ours = [path for path in self.path.iterdir() if self._pattern.fullmatch(path.name)]
        files = sorted((path.stat().st_mtime_ns, path, path.stat().st_size) for path in ours)
        self._room = self._max_bytes - sum(size for _, _, size in files)
        for _, path, size in files:
            if needed > self._room and path.name != name:
                path.unlink(missing_ok=True)
                self._room += size
        if needed > self._room:
            raise FileError(f"{self.path / name} alone fills its folder: raise max_folder_size")


def json_line(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def local_time(stamp_ns: int) -> datetime:
    """The time of day of a stamp, in this machine's time zone."""
    return datetime.fromtimestamp(min(max(stamp_ns // 10**9, 0), _LATEST)).astimezone()
