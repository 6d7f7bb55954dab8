"""Reads the messages of a bag file whose index is missing, as after a power loss.

rosbags needs the index, and of MCAP files takes only ROS 2's, so these readers walk the records
from the start. Each ends, or raises, where the file does.
"""

import bz2
import io
import os
import shutil
import sqlite3
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# The largest cloud and then some. Nothing is unpacked beyond it.
MAX_RECORD_BYTES = 2**30

_MCAP_SCHEMA, _MCAP_CHANNEL, MCAP_MESSAGE, _MCAP_CHUNK, _MCAP_STATISTICS = 3, 4, 5, 6, 11
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_FOOTER = struct.Struct("<9xQ12x8s")  # where the summary starts, and the magic
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"


class Message(NamedTuple):
    """A message as it is stored. `kind` is its type, such as `sensor_msgs/msg/Image`.

    It is in CDR unless it `is_ros1`.
    """

    topic: str
    kind: str
    arrival_ns: int
    data: bytes
    is_ros1: bool = False


def unpack(data: bytes, compression: str) -> bytes:
    """As much as `data` holds, even if it is cut short."""
    if compression in ("", "none"):
        return data
    decompressors: dict[str, Any] = {
        "zstd": zstd.ZstdDecompressor,
        "lz4": lz4.frame.LZ4FrameDecompressor,
        "bz2": bz2.BZ2Decompressor,
    }
    # lz4 allocates the whole allowance at once, and cannot pack more than 255 bytes into one.
    limit = min(255 * len(data), MAX_RECORD_BYTES) if compression == "lz4" else MAX_RECORD_BYTES
    return bytes(decompressors[compression]().decompress(data, limit))


def unpack_file(source: Path, target: Path) -> None:
    """Unpack as much of a zstd file as is intact."""
    with zstd.open(source, "rb") as packed, target.open("wb") as plain:
        try:
            while block := packed.read1(2**20):
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            return  # What was written lacks its index, and is reported when it is opened.


def walk_mcap(path: Path) -> Iterator[Message]:
    """The messages of an MCAP file, in the order in which they were written."""
    kinds: dict[int, str] = {}
    channels: dict[int, tuple[str, str, bool]] = {}

    def walk(file: BinaryIO, end: int) -> Iterator[Message]:
        while len(head := file.read(9)) == 9:
            opcode, size = struct.unpack("<BQ", head)
            body = _read(file, size, end)
            if opcode == _MCAP_CHUNK:
                records = _mcap_chunk(body, is_whole=len(body) == size)
                yield from walk(io.BytesIO(records), len(records))
            elif opcode == 0 or len(body) < size:
                return
            elif opcode == _MCAP_SCHEMA:
                kinds[struct.unpack_from("<H", body)[0]] = _mcap_string(body, 2)[0]
            elif opcode == _MCAP_CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                topic, offset = _mcap_string(body, 4)
                kind, is_ros1 = kinds.get(schema, ""), _mcap_string(body, offset)[0] == "ros1"
                channels[channel] = (topic, _ros2_name(kind) if is_ros1 else kind, is_ros1)
            elif opcode == MCAP_MESSAGE:
                channel, _, arrival = struct.unpack_from("<HIQ", body)
                topic, kind, is_ros1 = channels[channel]
                yield Message(topic, kind, arrival, body[22:], is_ros1)

    with path.open("rb") as file:
        if file.read(8).startswith(b"\x89MCAP"):
            yield from walk(file, path.stat().st_size)


def mcap_message_count(path: Path) -> int | None:
    """The count in an MCAP file's summary: 0 if it has none, None if the file is cut short."""
    with path.open("rb") as file, suppress(OSError, ValueError, struct.error):
        file.seek(-_MCAP_FOOTER.size, os.SEEK_END)
        summary, magic = _MCAP_FOOTER.unpack(file.read())
        if magic != _MCAP_MAGIC:
            return None
        file.seek(summary)
        while summary and len(head := file.read(9)) == 9:
            opcode, size = struct.unpack("<BQ", head)
            if opcode == _MCAP_STATISTICS:
                return int.from_bytes(file.read(8), "little")
            file.seek(size, os.SEEK_CUR)
        return 0
    return None


def walk_ros1(path: Path) -> Iterator[Message]:
    """The messages of a ROS 1 bag, in the order in which they were written."""
    connections: dict[bytes, tuple[str, str]] = {}

    def walk(file: BinaryIO, end: int) -> Iterator[Message]:
        while header := _ros1_fields(_read(file, _uint32(file), end)):
            size = _uint32(file)
            if header["op"] == _ROS1_CHUNK:
                compression = header["compression"].decode()
                # The size of the last chunk was never filled in.
                if size or compression != "none":
                    records = unpack(_read(file, size or MAX_RECORD_BYTES, end), compression)
                    yield from walk(io.BytesIO(records), len(records))
                continue
            body = _read(file, size, end)
            if len(body) < size:
                return
            if header["op"] == _ROS1_CONNECTION:
                kind = _ros2_name(_ros1_fields(body)["type"].decode())
                connections[header["conn"]] = (header["topic"].decode(), kind)
            elif header["op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                arrival = seconds * 10**9 + nanoseconds
                yield Message(*connections[header["conn"]], arrival, body, is_ros1=True)

    with path.open("rb") as file:
        if file.readline(13) == b"#ROSBAG V2.0\n":
            yield from walk(file, path.stat().st_size)


def workable_sqlite(path: Path, folder: Path) -> Path:
    """`path` if it can be read where it is, else a stand-in in `folder`. `path` is not changed."""
    stand_in, log = folder / "bag.db3", path.with_name(path.name + "-wal")
    with path.open("rb") as file:
        # The header writes the largest page size as 1.
        page = {0: 1, 1: 2**16}.get(size := int.from_bytes(file.read(18)[16:], "big"), size)
    if log.is_file() and log.stat().st_size:  # A killed recorder left its last messages there.
        shutil.copyfile(path, stand_in)
        shutil.copyfile(log, folder / "bag.db3-wal")
        with suppress(sqlite3.Error), closing(sqlite3.connect(stand_in)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    elif torn := path.stat().st_size % page:  # SQLite would fill the last page with zeros.
        shutil.copyfile(path, stand_in)
        os.truncate(stand_in, path.stat().st_size - torn)
    elif set("?#%") & set(str(path)):  # rosbags puts the path into a URI as it is.
        stand_in.symlink_to(path.resolve())
    else:
        return path
    return stand_in


def walk_sqlite(path: Path) -> Iterator[Message]:
    """The messages of an SQLite bag, in the order in which they were written."""
    address = f"{path.resolve().as_uri()}?immutable=1"
    with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
        # With this, SQLite opens a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        rows = database.execute("SELECT id, name, type FROM topics")
        topics = {key: (str(name), str(kind)) for key, name, kind in rows}
        # One row at a time: a cursor reads ahead, and would fail a row before the damage.
        query = (
            "SELECT id, topic_id, timestamp, data FROM messages WHERE id > ? ORDER BY id LIMIT 1"
        )
        key = -1
        while row := database.execute(query, [key]).fetchone():
            key, topic, arrival, data = row
            yield Message(*topics[topic], int(arrival), memoryview(data).tobytes())


def _read(file: BinaryIO, size: int, end: int) -> bytes:
    """Up to `size` bytes, never allocating more than the file holds."""
    return file.read(min(size, end - file.tell(), MAX_RECORD_BYTES))


def _uint32(file: BinaryIO) -> int:
    return int.from_bytes(file.read(4), "little")


def _mcap_chunk(body: bytes, is_whole: bool) -> bytes:
    """The records in a chunk; none if it is damaged, so that the walk goes on after it."""
    compression, offset = _mcap_string(body, 28)
    try:
        records = unpack(body[offset + 8 :], compression)
    except (zstd.ZstdError, RuntimeError):  # The second is lz4's.
        return b""
    (checksum,) = struct.unpack_from("<I", body, 24)
    return b"" if is_whole and checksum and checksum != zlib.crc32(records) else records


def _mcap_string(body: bytes, offset: int) -> tuple[str, int]:
    """The string at `offset`, and the offset after it."""
    end = offset + 4 + struct.unpack_from("<I", body, offset)[0]
    return body[offset + 4 : end].decode(), end


def _ros2_name(kind: str) -> str:
    return kind if "/msg/" in kind else kind.replace("/", "/msg/")


def _ros1_fields(header: bytes) -> dict[str, bytes]:
    file = io.BytesIO(header)
    fields = {}
    while size := _uint32(file):
        name, _, value = file.read(size).partition(b"=")
        fields[name.decode()] = value
    return fields
