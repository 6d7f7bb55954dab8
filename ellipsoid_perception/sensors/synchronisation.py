"""Gathers the clouds of several sensors into the groups that are tracked as one frame.

A group leaves as soon as no further cloud is due for it, so sensors in step add no delay and the
fastest sensor sets the rate. No sensor is waited for longer than it usually takes, and none is
needed. All times are in nanoseconds.
"""

import logging
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from ellipsoid_perception.sensors.clocks import SECOND, TOLERANCE, TimeLine
from ellipsoid_perception.sensors.cloud import Cloud, CloudError

logger = logging.getLogger(__name__)

MAX_SENSORS = 32
# A cloud later than the tolerance is re-timed as if its clock were off, so no more need be waited.
_MAX_WAIT = TOLERANCE * 5 // 4
# What a 90 Hz sensor delivers during the longest wait.
_MAX_QUEUE = 24
# A sensor is waited for this many times its longest recent delay.
_DELAY_MARGIN = 1.5
# Stamps jitter by up to this share of a period.
_JITTER = 0.1
# So many clouds in a row without a new stamp are a stopped clock, not a repeated message.
_STOPPED_CLOUDS = 3


@dataclass(frozen=True)
class Group:
    """At most one cloud of each sensor, taken at about the same time.

    `stamp_ns` is the stamp of one of them. `time_ns` equals it while the clocks are sound, runs on
    evenly when they are not, and goes back only when they all do.
    """

    clouds: tuple[Cloud, ...]
    stamp_ns: int
    time_ns: int


@dataclass(frozen=True)
class Delivery:
    """How one topic delivers.

    `rate` (Hz) and `age` (s since its last cloud, infinite before the first) go by arrival.
    `dropped` counts clouds that came too late or gave way to newer ones. `silent` means that the
    other sensors go on without it. `clock_offset` (s) is how far its stamps are ahead of theirs,
    0 while they agree. `clock_stopped` means that its stamps are zero or all the same.
    """

    received: int
    dropped: int
    rate: float
    age: float
    silent: bool
    clock_offset: float
    clock_stopped: bool


@dataclass(frozen=True)
class _Entry:
    cloud: Cloud
    time: int
    arrival: int


@dataclass
class _Sensor:
    queue: deque[_Entry] = field(default_factory=deque)
    arrivals: deque[int] = field(default_factory=lambda: deque(maxlen=30))
    # How long its recent clouds came after the first of their time. It starts with full credit.
    delays: deque[int] = field(default_factory=lambda: deque([_MAX_WAIT], maxlen=30))
    received: int = 0
    dropped: int = 0
    late_since: int | None = None
    stopped_for: int = 0
    silent: bool = False


class Synchroniser:
    """Takes the clouds of `topics` as they arrive and gives groups in the order of time."""

    def __init__(self, topics: Iterable[str]) -> None:
        self._sensors = {topic: _Sensor() for topic in topics}
        if len(self._sensors) > MAX_SENSORS:
            raise CloudError(
                f"{len(self._sensors)} topics are above the limit of {MAX_SENSORS} sensors: "
                "name fewer topics, or fuse some of them first"
            )
        self._line = TimeLine()
        self._released: int | None = None

    def add(self, cloud: Cloud, arrival_ns: int) -> None:
        """Queue a cloud. `arrival_ns` is read from a clock that never goes back."""
        sensor = self._sensors[cloud.topic]
        expected = self._line.expected(arrival_ns) if self._line.clocks else cloud.stamp_ns
        time = self._line.place(cloud.topic, cloud.stamp_ns, arrival_ns)
        sensor.received += 1
        sensor.arrivals.append(arrival_ns)
        sensor.delays.append(int(max(expected - time, 0) / self._line.speed))
        if self._released is None or time > self._released:
            sensor.late_since = None
        elif sensor.late_since is None:
            sensor.late_since = arrival_ns
        elif arrival_ns - sensor.late_since > _MAX_WAIT:
            self._line.catch_up(cloud.topic)  # Whatever the fault, no sensor stays shut out.
        self._report_changes(cloud.topic)
        if sensor.queue and time <= sensor.queue[-1].time:
            sensor.dropped += 1
            return
        if len(sensor.queue) == _MAX_QUEUE:
            sensor.queue.popleft()
            sensor.dropped += 1
        sensor.queue.append(_Entry(cloud, time, arrival_ns))

    def take(self, now_ns: int | None) -> list[Group]:
        """The groups that are ready at the arrival time `now_ns`; None ends all waiting."""
        groups = []
        while entries := self._next_entries(now_ns):
            groups.append(self._release(entries))
        return groups

    def drop(self, group: Group) -> None:
        """Count a group that was taken, but gave way to a newer one."""
        for cloud in group.clouds:
            self._sensors[cloud.topic].dropped += 1

    def delivery(self, topic: str, now_ns: int) -> Delivery:
        """How `topic` delivers, as of the arrival time `now_ns`."""
        sensor, clock = self._sensors[topic], self._line.clocks.get(topic)
        if clock is None:
            return Delivery(0, 0, 0.0, float("inf"), sensor.silent, 0.0, False)
        first, last, gaps = sensor.arrivals[0], sensor.arrivals[-1], len(sensor.arrivals) - 1
        # Once the next cloud is overdue, the rate falls.
        span = max(last - first, (now_ns - first) * gaps / (gaps + 1), 1)
        return Delivery(
            sensor.received,
            sensor.dropped,
            gaps * SECOND / span,
            (now_ns - last) / SECOND,
            sensor.silent,
            clock.offset / SECOND,
            sensor.stopped_for >= _STOPPED_CLOUDS,
        )

    def _next_entries(self, now: int | None) -> list[_Entry]:
        """The oldest cloud and those that go with it, unless another is worth waiting for."""
        for sensor in self._sensors.values():
            while self._released is not None and sensor.queue:
                if sensor.queue[0].time > self._released:
                    break
                sensor.queue.popleft()
                sensor.dropped += 1
        heads = [sensor.queue[0] for sensor in self._sensors.values() if sensor.queue]
        if not heads:
            return []
        oldest = min(heads, key=lambda entry: entry.time)
        end = oldest.time + self._window()
        crowded = any(len(sensor.queue) == _MAX_QUEUE for sensor in self._sensors.values())
        if now is not None and not crowded:
            absent = (topic for topic, sensor in self._sensors.items() if not sensor.queue)
            if any(now < oldest.arrival + self._wait(topic, oldest.time, end) for topic in absent):
                return []
        return [entry for entry in heads if entry.time <= end]

    def _window(self) -> int:
        """The span of a group: n unsynchronised sensors always fit (n - 1) / n of a period."""
        count = sum(not sensor.silent for sensor in self._sensors.values())
        clocks = self._line.clocks
        live = [topic for topic in clocks if not self._sensors[topic].silent]
        period = min(clocks[topic].period for topic in live or clocks)
        return int(period * min(1 - 1 / max(count, 1) + _JITTER, 1 - _JITTER))

    def _wait(self, topic: str, start: int, end: int) -> float:
        """How long a group from `start` to `end` waits for `topic`, from its first arrival."""
        sensor, clock = self._sensors[topic], self._line.clocks.get(topic)
        if sensor.silent:
            return 0
        if clock is None or not clock.gaps:
            return 0 if clock and clock.time >= start else _MAX_WAIT + (end - start)
        window = end - start
        due = clock.time + clock.period
        if due < start - window:  # It has lost clouds, and keeps its rhythm.
            due += (start - window - due + clock.period) // clock.period * clock.period
        if due > end + _JITTER * window:
            return 0
        usual = _DELAY_MARGIN * max(sensor.delays) + window / self._line.speed
        return max(due - start, 0) / self._line.speed + min(usual, _MAX_WAIT)

    def _release(self, entries: list[_Entry]) -> Group:
        for entry in entries:
            self._sensors[entry.cloud.topic].queue.popleft()
        self._released = max(entry.time for entry in entries)
        # The stamp is the newest by the clock that is nearest to the receiver's.
        trusted = min(entries, key=lambda entry: abs(entry.arrival - entry.cloud.stamp_ns))
        shift = trusted.time - trusted.cloud.stamp_ns
        lead = max(
            (entry for entry in entries if entry.time - entry.cloud.stamp_ns == shift),
            key=lambda entry: entry.time,
        )
        clouds = tuple(entry.cloud for entry in entries)
        return Group(clouds, lead.cloud.stamp_ns, self._line.rewound(lead.time))

    def _report_changes(self, topic: str) -> None:
        """Note and log who has fallen silent or come back, now that `topic` has delivered."""
        sender, clock = self._sensors[topic], self._line.clocks[topic]
        sender.stopped_for = sender.stopped_for + 1 if clock.stopped else 0
        if sender.stopped_for == _STOPPED_CLOUDS:
            logger.warning(
                "the stamps of %r stand still at %.3f s, so its clouds are timed and paired by "
                "arrival: have the driver stamp them",
                topic,
                clock.stamp / SECOND,
            )
        for name, sensor in self._sensors.items():
            if name in self._line.clocks:
                silent = not self._line.is_live(name)
            else:
                waited = sender.arrivals[-1] - sender.arrivals[0]
                silent = sensor.silent or (sender.received > 2 and waited > _MAX_WAIT)
            if silent and not sensor.silent and sensor.received:
                logger.warning("%r has stopped delivering: going on without it", name)
            elif sensor.silent and not silent and sensor.received > 1:
                logger.info("%r delivers again", name)
            sensor.silent = silent
