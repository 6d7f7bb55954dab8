"""What calls for an alarm at each moment: incidents on the floor, beds, stillness and blindness."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.alarms.board import Cause
from ellipsoid_perception.alarms.stillness import StillnessMonitor
from ellipsoid_perception.core.config import Config, parse_zones
from ellipsoid_perception.events.beds import BedMonitor
from ellipsoid_perception.events.down import Incident
from ellipsoid_perception.events.zones import distance_outside
from ellipsoid_perception.results import Frame

_LONGEST_PERIOD = 1.5  # s; a gap in the stream shows nothing that lasted through it
# Of `no_movement_time`. Shorter rests are not saved, or each pause and step would be written.
_REST_WORTH_SAVING = 0.02


class Causes:
    """Keeps the timers. `time` is in seconds, on a clock that outlasts restarts."""

    def __init__(self, config: Config) -> None:
        self.time = 0.0
        self.beds = BedMonitor(config)
        self._stillness = StillnessMonitor()
        self._blind = True
        self._unwatched = 0.0  # s; falls again while the room is watched, so flickering counts too
        self.configure(config)

    def configure(self, config: Config) -> None:
        self.config, self._zones = config, parse_zones(config.zones)
        self.beds.configure(config)

    def advance(self, frame: Frame, incidents: Sequence[Incident], seconds: float) -> None:
        """Take the `frame` that comes `seconds` after the last."""
        self.time += seconds
        self._blind, limit = frame.blind, self.config.blind_time
        if frame.blind or seconds > _LONGEST_PERIOD:
            self.beds.lose_sight()
        if frame.blind:
            self._unwatched = min(self._unwatched + seconds, limit)
            return
        self._unwatched = 0.0 if self._unwatched >= limit else max(self._unwatched - seconds, 0.0)
        period = min(seconds, _LONGEST_PERIOD)
        self.beds.update(frame.everyone, {each.id for each in incidents}, self.time, period)
        watched = frame.everyone if self.config.no_movement_time else ()
        self._stillness.update([p for p in watched if not self.beds.holds(p)], self.time, period)

    def holding(
        self, incidents: Sequence[Incident], stamp_ns: int, lasts: Callable[[str, int], bool]
    ) -> Iterator[Cause]:
        """`lasts` says whether a type and source have an alarm whose cause has not ended."""
        config = self.config
        for each in incidents:
            # Nobody can be seen to get up while the tracker is blind, so their time runs on.
            overdue = self._blind and (stamp_ns - each.since_ns) * 1e-9 >= config.down_time
            down = each.down or overdue or lasts("down", each.key)
            for kind in ["fall"] * each.fell + ["down"] * down:
                zone = self._zone_at(each.position)
                yield Cause(kind, each.key, each.id, zone, each.position, each.probability)
        for rest in self._stillness.longer_than(config.no_movement_time or np.inf, self.time):
            if lasts("no_movement", rest.key) or not (rest.lost_for or self._blind):
                zone = self._zone_at(rest.position)
                yield Cause("no_movement", rest.key, rest.id, zone, rest.position)
        for name, bed in self.beds.watches.items():
            if bed.left_at is not None and 0 < config.out_of_bed_time <= self.time - bed.left_at:
                yield Cause("out_of_bed", name, bed.left_by, name, [*bed.corners.mean(axis=0), 0])
        if self._blind and 0 < config.blind_time <= self._unwatched:
            yield Cause("blind")

    def state(self) -> dict[str, Any]:
        """All but `time`. It stays equal for as long as nothing is worth saving."""
        least = max(_REST_WORTH_SAVING * self.config.no_movement_time, 1.0)
        unwatched, limit = self._unwatched, self.config.blind_time
        return {
            "beds": self.beds.state(),
            "rests": self._stillness.state(min(least, self.config.no_movement_time), self.time),
            "unwatched": unwatched if unwatched >= limit else float(int(unwatched)),
            "blind_alarm": 0 < limit <= unwatched,
        }

    def restore(self, state: Mapping[str, Any], time: float) -> None:
        self.time = time
        self.beds.restore(state["beds"])
        self._stillness.restore(state["rests"])
        limit = self.config.blind_time
        self._unwatched = limit if state["blind_alarm"] else min(float(state["unwatched"]), limit)

    def _zone_at(self, position: ArrayLike) -> str | None:
        """The smallest zone that holds `position`, which says the most."""
        point = np.asarray(position, np.float64)[:2]
        around = [name for name, each in self._zones.items() if not distance_outside(each, point)]
        return min(around, key=lambda name: np.ptp(self._zones[name], axis=0).prod(), default=None)
