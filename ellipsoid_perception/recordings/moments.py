"""Reads files of records line by line, for a summary. Memory does not grow with a file."""

import gzip
import json
import logging
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ellipsoid_perception.alarms.clips import CLIP_NAME
from ellipsoid_perception.core.files import FileError
from ellipsoid_perception.recordings.days import Moment

logger = logging.getLogger(__name__)

_SUFFIXES = (".jsonl", ".ndjson", ".jsonl.gz", ".ndjson.gz")
_MAX_LINE = 1 << 22  # bytes; a record of 256 people takes less
_REPORT_EVERY = 1000  # lines
_NO_RECORD = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


def record_files(paths: Sequence[Path]) -> list[Path]:
    """The files `paths` and those in the folders among them, once each, in the order of time.

    A folder's clips are left out, since they repeat what its other records say.
    """
    files: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise FileError(f"{path} does not exist: check the path")
        found = [each for each in path.iterdir() if _is_records(each)] if path.is_dir() else [path]
        if not found:
            raise FileError(f"{path} holds no .jsonl file of records: give the `record_folder`")
        files |= {each.resolve(): each for each in sorted(found)}
    return sorted(files.values(), key=_first_stamp) if len(files) > 1 else [*files.values()]


def read_moments(files: Sequence[Path], on_bytes: Callable[[int], object]) -> Iterator[Moment]:
    """Tells `on_bytes` of its progress. Damaged lines are passed over, with one warning a file."""
    found = False
    for path in files:
        damaged, first = 0, 0
        for number, moment in _lines(path, on_bytes):
            if moment is None:
                damaged, first = damaged + 1, first or number
            else:
                found = True
                yield moment
        if damaged and (found or path is not files[-1]):
            logger.warning(
                "%s: %d lines are no records, the first at line %d", path, damaged, first
            )
    if not found:
        raise FileError(
            f"{files[0]} holds no records: give JSON Lines, as `track --output F.jsonl` and "
            "`record_folder` write them"
        )


def _is_records(path: Path) -> bool:
    return path.name.lower().endswith(_SUFFIXES) and not CLIP_NAME.fullmatch(path.name)


def _first_stamp(path: Path) -> int:
    if not path.is_file():  # A pipe can be read only once.
        return 0
    return next((moment.stamp_ns for _, moment in _lines(path, lambda _: None) if moment), 0)


def _lines(path: Path, on_bytes: Callable[[int], object]) -> Iterator[tuple[int, Moment | None]]:
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        number = reported = 0
        try:
            while line := file.readline(_MAX_LINE):
                number += 1
                if number % _REPORT_EVERY == 0 and raw.seekable():
                    on_bytes(raw.tell() - reported)
                    reported = raw.tell()
                if line.strip() not in (b"", b"---"):  # as `ros2 topic echo` ends a message
                    yield number, _moment(line)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            yield number + 1, None
        on_bytes(raw.tell() - reported if raw.seekable() else 0)


def _moment(line: bytes) -> Moment | None:
    try:
        return Moment.of(json.loads(line))
    except _NO_RECORD:
        return None
