"""A short story as the records of a clip, with no tracker."""

import json
from dataclasses import replace

import numpy as np

from ellipsoid_perception.results import Alarm, Ellipsoid, Event, Frame, Person

ZONE = "<b>寝室</b>"
START_NS = 1_700_000_000 * 10**9
FALL = Alarm(1, "fall", START_NS + 8_200_000_000, 1, ZONE, (0.0, 0.0, 0.2))
EMPTY = Frame(0, "room", (), (), {ZONE: ()}, np.empty((0, 3)), False)


def person(posture, x=0.0):
    upright = posture == "standing"
    centre = np.array([x, 0, 0.8 if upright else 0.2])
    head = centre + ([0, 0, 0.84] if upright else [0.84, 0, 0])
    axes = np.array([0.25, 0.25, 0.75] if upright else [0.75, 0.3, 0.2])
    parts = tuple(
        Ellipsoid(part, place, size, np.array([0, 0, 0, 1.0]), 0.1, 0.5)
        for part, place, size in (("head", head, np.full(3, 0.11)), ("body", centre, axes))
    )
    height = 1.75 if upright else 0.4
    return Person(1, centre, np.zeros(3), height, posture, 1.0, parts, np.empty((0, 3)))


def frames():
    """At 10 Hz: a walk, a fall at 8.2 s, ten crossings, a gap from 10 s to 20 s, stamps that
    start over at 21.1 s, `down` at 21.5 s, and the person occluded from 21.7 s.
    """
    for index in [*range(101), *range(200, 221)]:
        stamp_ns = START_NS + (index if index <= 210 else index - 1000) * 10**8
        if index < 82:
            yield replace(EMPTY, stamp_ns=stamp_ns, people=(person("standing", index / 41 - 2),))
            continue
        crossing = Event(("leave", "enter")[index % 2], 1, ZONE)
        events = {82: Event("fall", 1), 215: Event("down", 1)} | dict.fromkeys(
            range(85, 95), crossing
        )
        yield replace(
            EMPTY,
            stamp_ns=stamp_ns,
            people=(person("lying"),) * (index <= 216),
            occluded=(replace(person("lying"), visibility="hidden"),) * (index > 216),
            events=(events[index],) if index in events else (),
            alarms=(FALL,),
        )


def write_clip(path, **first):
    """`first` is added to the first record."""
    records = [frame.to_dict() for frame in frames()]
    records[0] |= first
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path
