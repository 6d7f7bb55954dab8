"""Who is in which named floor polygon, with one event per crossing."""

from collections.abc import Collection, Sequence

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import parse_zones
from ellipsoid_perception.results import Event, Person

# A person enters at the outline and leaves this far (m) beyond it. That is more than a body's
# centre sways, so that standing on the line gives one event.
_LEAVE_MARGIN = 0.15
# An occupant who goes out of sight stays for this long (s): they may only pass behind something.
_HIDDEN_TIME = 2.5


class ZoneMonitor:
    """Follows the occupants of `zones`, written as in `Config.zones`."""

    def __init__(self, zones: Sequence[str]) -> None:
        self._polygons = parse_zones(tuple(zones))
        self._last_seen_ns: dict[str, dict[int, int]] = {name: {} for name in self._polygons}
        self._walked_out: set[int] = set()

    def update(
        self, people: Sequence[Person], stamp_ns: int, walked_out: Collection[int] = ()
    ) -> tuple[dict[str, tuple[int, ...]], list[Event]]:
        """The ids in each zone, and the `enter` and `leave` events that led there.

        `walked_out` holds the ids of those who have just walked out of sight.
        """
        events = []
        in_view = {person.id for person in people}
        occupants = {id for zone in self._last_seen_ns.values() for id in zone}
        self._walked_out = ((self._walked_out - in_view) | set(walked_out)) & occupants
        for name, corners in self._polygons.items():
            before = self._last_seen_ns[name]
            now = {
                occupant: seen_ns
                for occupant, seen_ns in before.items()
                if occupant not in in_view and 0 <= stamp_ns - seen_ns <= _HIDDEN_TIME * 1e9
            }
            for person in people:
                margin = _LEAVE_MARGIN if person.id in before else 0.0
                if distance_outside(corners, person.position[:2]) <= margin:
                    now[person.id] = stamp_ns
            for gone in sorted(before.keys() - now.keys()):
                walked = gone in in_view or gone in self._walked_out
                events.append(Event("leave", gone, name, "walked_out" if walked else "lost"))
            events += [Event("enter", new, name) for new in sorted(now.keys() - before.keys())]
            self._last_seen_ns[name] = now
        return {name: tuple(sorted(ids)) for name, ids in self._last_seen_ns.items()}, events


def distance_outside(corners: Floats, point: Floats) -> float:
    """Distance from `point` (2,) to the polygon `corners` (N, 2); 0 inside."""
    start = corners - point
    edge = np.roll(start, -1, axis=0) - start
    # Inside, a ray from the point along +x crosses the outline an odd number of times.
    straddles = (start[:, 1] > 0) != (start[:, 1] + edge[:, 1] > 0)
    ahead = (start[:, 0] * edge[:, 1] - start[:, 1] * edge[:, 0]) * edge[:, 1] > 0
    if np.count_nonzero(straddles & ahead) % 2:
        return 0.0
    squared_length = np.maximum((edge * edge).sum(axis=1), np.finfo(float).tiny)
    along = np.clip(-(start * edge).sum(axis=1) / squared_length, 0.0, 1.0)
    return float(np.linalg.norm(start + along[:, None] * edge, axis=1).min())
