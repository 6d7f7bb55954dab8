"""A short cut through MCAP files as `ros2 bag record` writes them by default.

rosbags copies each message twice more than it must, and holds the GIL meanwhile, so the tracker
would wait for the thread that reads. Here it supplies the index, and a message is one read.
"""

import struct
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

from ellipsoid_perception.recordings.bags.salvage import MCAP_MESSAGE, Message

# From the start of an uncompressed chunk, in bytes.
_CHECKSUM_AT, _RECORDS_AT = 33, 49
_RECORD_HEAD = struct.Struct("<BQ")  # opcode, size
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, arrival


def is_plain(path: Path, chunks: Sequence[Any]) -> bool:
    """Whether the `chunks` of rosbags' index follow in time, with nothing to unpack or check."""
    if not chunks or any(chunk.compression for chunk in chunks):
        return False
    with path.open("rb") as file:
        file.seek(chunks[0].chunk_start_offset + _CHECKSUM_AT)
        checked = any(file.read(4))
    in_order = all(a.message_end_time <= b.message_start_time for a, b in pairwise(chunks))
    return in_order and not checked


def plain_messages(
    path: Path, chunks: Sequence[Any], channels: Mapping[int, tuple[str, str]]
) -> Iterator[Message]:
    """The messages of `channels`, each given with its (topic, type), in the order of arrival."""
    with path.open("rb") as file:
        for chunk in chunks:
            if channels.keys().isdisjoint(chunk.message_index_offsets):
                continue
            start = chunk.chunk_start_offset + _RECORDS_AT
            end = min(start + chunk.compressed_size, path.stat().st_size)
            for arrival, offset, size, channel in sorted(_places(file, start, end)):
                if channel in channels:
                    file.seek(offset)
                    yield Message(*channels[channel], arrival, file.read(size))


def _places(file: BinaryIO, offset: int, end: int) -> Iterator[tuple[int, int, int, int]]:
    """(arrival, offset, size, channel) of each message among the records up to `end`."""
    while offset < end:
        file.seek(offset)
        opcode, size = _RECORD_HEAD.unpack(file.read(_RECORD_HEAD.size))
        offset += _RECORD_HEAD.size + size
        if offset > end or (opcode == MCAP_MESSAGE and size < _MESSAGE_HEAD.size):
            raise ValueError("a record does not fit its chunk")
        if opcode == MCAP_MESSAGE:
            channel, arrival = _MESSAGE_HEAD.unpack(file.read(_MESSAGE_HEAD.size))
            yield arrival, file.tell(), size - _MESSAGE_HEAD.size, channel
