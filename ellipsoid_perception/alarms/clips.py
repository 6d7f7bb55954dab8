"""The seconds around each alarm, saved as records: skeletons and ellipsoids, and no points."""

import json
import logging
import math
import re
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from ellipsoid_perception.alarms.folder import BoundedFolder, json_line, local_time
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config, parse_zones
from ellipsoid_perception.results import Alarm, Frame

logger = logging.getLogger(__name__)

CLIP_NAME = re.compile(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d_[a-z_]+_\d+\.jsonl")
_REACH = 10.0  # s before an alarm, and after it
_PERIOD = 0.095  # s between records, so that 10 Hz is kept whole and 30 Hz is thinned to it


class ClipRecorder:
    """Writes what led to an alarm at once, and the rest as it comes, so a crash loses neither."""

    def __init__(self, folder: str | Path, max_bytes: float) -> None:
        self._folder = BoundedFolder(folder, CLIP_NAME, max_bytes)
        self._recent: deque[tuple[float, bytes]] = deque()
        self._open: dict[str, float] = {}  # the time at which each clip ends
        self._last = -math.inf

    def add(
        self,
        frame: Frame,
        time: float,
        raised: Sequence[Alarm],
        floor_from_frame: Floats,
        config: Config,
    ) -> None:
        """Take the `frame` at `time` in seconds, in which the alarms `raised` are new."""
        if time - self._last < _PERIOD and not (raised or frame.events):
            return
        record = frame.to_dict()
        for entry, person in zip(
            record["people"] + record["occluded"], frame.everyone, strict=True
        ):
            entry["segments"] = [segment.to_dict() for segment in person.segments]
        line, self._last = json_line(record), time
        self._recent.append((time, line))
        while time - self._recent[0][0] > _REACH:
            self._recent.popleft()
        self._open = {name: end for name, end in self._open.items() if time <= end}
        for name in self._open:
            self._folder.append(name, line)
        for alarm in raised:
            name = f"{local_time(alarm.since_ns):%Y-%m-%d_%H-%M-%S}_{alarm.type}_{alarm.key}.jsonl"
            room = {
                "up": frame.up.tolist(),
                "floor_from_frame": floor_from_frame.tolist(),
                "zone_corners": {n: each.tolist() for n, each in parse_zones(config.zones).items()},
            }
            first, *rest = (line for _, line in self._recent)
            self._folder.start(name, b"".join([json_line(json.loads(first) | room), *rest]))
            self._open[name] = time + _REACH
            logger.info("the clip of alarm %d is %s", alarm.key, self._folder.path / name)
