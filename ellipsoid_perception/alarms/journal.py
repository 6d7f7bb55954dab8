"""A brief record of each second, in a file for each day: what `summary` needs, and no bodies."""

import math
import re
from pathlib import Path

from ellipsoid_perception.alarms.folder import BoundedFolder, json_line, local_time
from ellipsoid_perception.results import Frame

_DAY_NAME = re.compile(r"\d{4}-\d\d-\d\d\.jsonl")
_PERIOD = 0.99  # s
_KEPT = ("id", "position", "velocity", "posture")  # of each person


class Journal:
    """A frame with an event, or with a change of the alarms or beds, is always written."""

    def __init__(self, folder: str | Path, max_bytes: float) -> None:
        self._folder = BoundedFolder(folder, _DAY_NAME, max_bytes)
        self._last = -math.inf
        self._written: object = None

    def add(self, frame: Frame, time: float) -> None:
        state = frame.alarms, frame.beds
        if time - self._last < _PERIOD and state == self._written and not frame.events:
            return
        self._last, self._written = time, state
        record = frame.to_dict()
        for group in ("people", "occluded"):
            record[group] = [{key: person[key] for key in _KEPT} for person in record[group]]
        self._folder.append(f"{local_time(frame.stamp_ns):%Y-%m-%d}.jsonl", json_line(record))
