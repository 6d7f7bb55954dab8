"""The stored messages of a bag's files, whole or damaged."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ellipsoid_perception.core.files import FileError, read_yaml, write_errors
from ellipsoid_perception.recordings.bags.plain_mcap import is_plain, plain_messages
from ellipsoid_perception.recordings.bags.salvage import (
    Message,
    mcap_message_count,
    unpack_file,
    walk_mcap,
    walk_ros1,
    walk_sqlite,
    workable_sqlite,
)
from ellipsoid_perception.recordings.names import natural_key

logger = logging.getLogger(__name__)

_WALKERS = {".mcap": walk_mcap, ".db3": walk_sqlite, ".bag": walk_ros1}


def bag_files(path: Path) -> list[Path]:
    """The files of the bag at `path` in the order of recording; none if it is not a bag.

    `metadata.yaml` is not needed: a recorder that is killed never writes it.
    """
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    files = sorted(path.iterdir(), key=natural_key) if path.is_dir() else [path]
    return [
        file
        for file in files
        if _format(file) in _WALKERS
        and file.is_file()
        and not (path.is_dir() and file.name.startswith("."))
        # `ros2 bag play` leaves the unpacked file beside the packed one.
        and not (file.suffix == ".zstd" and file.with_suffix("") in files)
    ]


def warn_of_missing_files(folder: Path, files: Collection[Path]) -> None:
    """Compare the `files` that are there with those that the bag's metadata lists."""
    with suppress(FileError, LookupError, TypeError):
        listed = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]
        present = {file.name.removesuffix(".zstd") for file in files}
        names = [Path(name).name for name in listed["relative_file_paths"]]
        if missing := [name for name in names if name.removesuffix(".zstd") not in present]:
            logger.warning("%s lacks %s: reading the rest", folder, ", ".join(missing))


def _format(path: Path) -> str:
    return Path(path.name.removesuffix(".zstd").removesuffix(".active")).suffix.lower()


class BagFile:
    """One MCAP, SQLite or ROS 1 file, open until `stack` closes.

    `counts` gives the number of messages for each (topic, type), which may be 0.
    """

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._is_ros1 = _format(path) == ".bag"
        self._name = str(path)
        self._walk = _WALKERS[_format(path)]
        self._path = self._workable(path, stack)
        self._reader = self._open_index(stack)
        self._warned = False
        self.counts: Counter[tuple[str, str]] = Counter()
        if self._reader:
            for connection in self._reader.connections:
                self.counts[connection.topic, connection.msgtype] += connection.msgcount
        else:
            self.counts.update((message.topic, message.kind) for message in self._salvage())

    @property
    def is_damaged(self) -> bool:
        if self._reader or self._walk is not walk_mcap:
            return self._reader is None
        declared = mcap_message_count(self._path)
        return declared is None or declared > self.counts.total()

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """The messages of `topics` in the order of their arrival.

        Where the index gives out, the rest are found by walking the file.
        """
        expected = sum(count for (topic, _), count in self.counts.items() if topic in topics)
        found = 0
        for message in self._until_damage(self._indexed(topics)) if expected else ():
            found += 1
            yield message
        if found < expected:
            walked = (each for each in self._salvage() if each.topic in topics)
            for message in islice(walked, found, None):
                found += 1
                yield message
        if found < expected and not self._warned:
            self._warned = True
            logger.warning("%s is damaged: %d messages are lost", self._name, expected - found)

    @staticmethod
    def _workable(path: Path, stack: ExitStack) -> Path:
        """`path`, or a temporary stand-in if it cannot be read as it is."""
        path.open("rb").close()  # A file that may not be read is not a damaged one.
        if path.suffix != ".zstd" and _format(path) != ".db3":
            return path
        folder = Path(stack.enter_context(TemporaryDirectory()))
        with write_errors(folder):
            if path.suffix == ".zstd":
                unpack_file(path, folder / f"unpacked{_format(path)}")
                path = folder / f"unpacked{_format(path)}"
            return workable_sqlite(path, folder) if _format(path) == ".db3" else path

    def _open_index(self, stack: ExitStack) -> Any:
        """The rosbags reader, or None if it cannot open the file."""
        from rosbags import rosbag1, rosbag2

        try:
            return stack.enter_context((rosbag1 if self._is_ros1 else rosbag2).Reader(self._path))
        except Exception:  # On damaged bytes rosbags raises errors of a dozen kinds.
            logger.debug("rosbags cannot open %s", self._name, exc_info=True)
            return None

    def _indexed(self, topics: Collection[str]) -> Iterator[Message]:
        if not self._reader:
            return
        wanted = [each for each in self._reader.connections if each.topic in topics]
        chunks = getattr(getattr(self._reader, "storage", None), "chunks", ())
        if is_plain(self._path, chunks):
            channels = {each.id: (each.topic, each.msgtype) for each in wanted}
            yield from plain_messages(self._path, chunks, channels)
        else:
            for connection, arrival, data in self._reader.messages(wanted):
                yield Message(connection.topic, connection.msgtype, arrival, data, self._is_ros1)

    def _salvage(self) -> Iterator[Message]:
        return self._until_damage(self._walk(self._path))

    def _until_damage(self, messages: Iterator[Message]) -> Iterator[Message]:
        try:
            yield from messages
        except Exception:  # The loss is reported by whoever counts the messages.
            logger.debug("reading %s ended in damage", self._name, exc_info=True)
