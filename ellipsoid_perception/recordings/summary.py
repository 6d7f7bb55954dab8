"""What a run found, in a few lines."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ellipsoid_perception.core.files import printable
from ellipsoid_perception.results import Frame

if TYPE_CHECKING:
    from ellipsoid_perception.stream import SensorHealth


class Summary:
    """Counts frames, people and events as they pass."""

    def __init__(self) -> None:
        self._crowds: Counter[int] = Counter()
        self._events: Counter[str] = Counter()
        self._ids: set[int] = set()
        self._blind = 0
        self._frame_id = ""

    def add(self, frame: Frame) -> None:
        self._crowds[len(frame.people)] += 1
        self._events.update(event.type for event in frame.events)
        self._ids.update(person.id for person in frame.people)
        self._blind += frame.blind
        self._frame_id = frame.frame_id

    def text(
        self, seconds: float, health: Mapping[str, "SensorHealth"], states: Mapping[str, str]
    ) -> str:
        """A summary of a run that took `seconds`, given the tracker's `states` of its sensors."""
        frames = _count(self._crowds.total(), "frame")
        crowds = (
            f"{headcount(n)} in {_count(k, 'frame')}" for n, k in sorted(self._crowds.items())
        )
        lines = [
            f"Tracked {frames} in {seconds:.1f} s, in the coordinates of {self._frame_id!r}.",
            f"Found {', '.join(crowds)}; {_count(len(self._ids), 'id')} in all.",
        ]
        if self._blind:
            lines.append(f"Blind: no sensor was usable in {_count(self._blind, 'frame')}.")
        if self._events:
            lines.append(f"Events: {', '.join(f'{n} {kind}' for kind, n in self._events.items())}.")
        for topic, sensor in health.items():
            delivery = sensor.delivery
            notes = {
                _count(delivery.received, "cloud"): True,
                f"{delivery.dropped} dropped": delivery.dropped,
                f"{sensor.refused} refused": sensor.refused,
                f"clock off by {delivery.clock_offset:+.2f} s": delivery.clock_offset,
                states.get(sensor.name, ""): states.get(sensor.name)
                not in (None, "ok", "learning"),
            }
            lines.append(f"{topic}: {', '.join(note for note, shown in notes.items() if shown)}.")
        return "\n".join(map(printable, lines))


def headcount(people: int) -> str:
    return {0: "nobody", 1: "1 person"}.get(people, f"{people} people")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
