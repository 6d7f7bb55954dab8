"""Reads JSON Lines back into frames, so that they can be shown again."""

import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ellipsoid_perception.core.anatomy import JOINTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import level_axes, make_pose, transform_points
from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.recordings.records import JSON_SUFFIXES
from ellipsoid_perception.results import Alarm, Bed, Ellipsoid, Event, Frame, Person

logger = logging.getLogger(__name__)

_SAMPLE = 2000  # people, from whom the floor and the extent of the room are taken
_MAX_LINE = 2**24  # bytes
_HEAD_RADIUS = 0.11  # m
# Bodies lean, so a frame whose z is this near their way up, and floor this near 0, is level.
_LEVEL, _NEAR_FLOOR = np.cos(np.radians(15)), 0.2
_FAULTS = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


def holds_records(path: Path) -> bool:
    return path.suffix.lower() in JSON_SUFFIXES and path.is_file()


class RecordReader:
    """Yields the frames of a file. Lines that are no records are left out, with a warning.

    A clip's first record states `floor_from_frame` (4, 4) and the corners (N, 2) of `zones`. In
    other files the floor is that of the people who stand. `trail` (N, 3) is where they were on it.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._warned = path, False
        first = next(self._read(), None)
        if first is None:
            raise RecordingError(
                f"{path} holds no records: give the clip of an alarm, or a .jsonl file that "
                "`track --output` has written"
            )
        people = list(islice((p for _, frame in self._read() for p in frame.people), _SAMPLE))
        try:
            stated, corners = first[0].get("floor_from_frame"), first[0].get("zone_corners", {})
            floor = _floor_under(people) if stated is None else _numbers(stated, 4, 4)
            self.zones = {name: _numbers(each, -1, 2) for name, each in corners.items()}
            places = transform_points(floor, _numbers([p.position for p in people], -1, 3))
            self.trail = transform_points(np.linalg.inv(floor), places * [1, 1, 0])
        except _FAULTS as error:
            raise RecordingError(
                f"the floor or the zones in the first record of {path} are damaged ({error}): "
                "copy the file again"
            ) from None
        self.floor_from_frame = floor

    def __iter__(self) -> Iterator[Frame]:
        return (replace(frame, up=self.floor_from_frame[2, :3]) for _, frame in self._read())

    def _read(self) -> Iterator[tuple[dict[str, Any], Frame]]:
        with self._path.open("rb") as file:
            for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE), b""), 1):
                try:
                    record = json.loads(line)
                    frame = _frame(record)
                except _FAULTS as error:
                    if line.strip() and not self._warned:
                        self._warned = True
                        logger.warning(
                            "line %d of %s is no record (%.80r): leaving out all such lines",
                            *(number, self._path, error),
                        )
                else:
                    yield record, frame


def _frame(record: dict[str, Any]) -> Frame:
    return Frame(
        stamp_ns=int(record["stamp_ns"]),
        frame_id=str(record["frame_id"]),
        people=tuple(map(_person, record["people"])),
        occluded=tuple(map(_person, record.get("occluded", ()))),
        events=tuple(_known(Event, each) for each in record.get("events", ())),
        zones={name: tuple(map(int, ids)) for name, ids in record.get("zones", {}).items()},
        unrecognised=np.empty((0, 3)),
        blind=bool(record.get("blind")),
        alarms=tuple(map(_alarm, record.get("alarms", ()))),
        beds=tuple(Bed(*each) for each in record.get("beds", {}).items()),
    )


def _person(entry: dict[str, Any]) -> Person:
    return Person(
        id=int(entry["id"]),
        position=_numbers(entry["position"], 3),
        velocity=_numbers(entry["velocity"], 3),
        height=float(entry.get("height", "nan")),
        posture=str(entry["posture"]),
        confidence=float(entry.get("confidence", 1.0)),
        ellipsoids=tuple(map(_ellipsoid, entry.get("ellipsoids", ()))),
        points=np.empty((0, 3)),
        joints=_joints(entry.get("joints", {})),
        segments=tuple(map(_ellipsoid, entry.get("segments", ()))),
        visibility=str(entry.get("visibility", "visible")),
    )


def _joints(entry: dict[str, Any]) -> dict[str, Floats]:
    return {name: _numbers(entry[name], 3) for name in JOINTS} if entry else {}


def _ellipsoid(entry: dict[str, Any]) -> Ellipsoid:
    arrays = {"center": 3, "semi_axes": 3, "orientation": 4}
    return _known(Ellipsoid, entry | {key: _numbers(entry[key], n) for key, n in arrays.items()})


def _alarm(entry: dict[str, Any]) -> Alarm:
    position = entry.get("position") and tuple(_numbers(entry["position"], 3).tolist())
    numbers = {
        key: int(entry[key]) for key in ("key", "since_ns", "id") if entry.get(key) is not None
    }
    return _known(Alarm, entry | numbers | {"type": str(entry["type"]), "position": position})


def _known(kind: Any, entry: dict[str, Any]) -> Any:
    """A dataclass of the keys that it has, since a later release may write more."""
    return kind(**{field.name: entry[field.name] for field in fields(kind) if field.name in entry})


def _numbers(values: Any, *shape: int) -> Floats:
    array = np.array(values, float).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("a number is not finite")
    return array


def _floor_under(people: Sequence[Person]) -> Floats:
    """The transform (4, 4) to the floor on which `people` stand, with z up."""
    heads = [
        (part.center, person)
        for person in people
        for part in person.ellipsoids
        if part.part == "head" and person.posture == "standing"
    ]
    if not heads:
        return np.eye(4)
    up = np.mean([head - person.position for head, person in heads], axis=0)
    up /= np.linalg.norm(up)
    up = np.eye(3)[2] if up[2] > _LEVEL else up
    floor = np.median([head @ up + _HEAD_RADIUS - person.height for head, person in heads])
    if up[2] == 1 and abs(floor) < _NEAR_FLOOR:
        return np.eye(4)
    return make_pose(level_axes(np.eye(3)[np.argmax(np.abs(up) < 0.7)], up), (0.0, 0.0, -floor))
