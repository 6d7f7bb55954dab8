"""One time line for sensors whose clocks may disagree, jump, stand still or start again.

Stamps are believed while they are plausible, and then the time line is the stamps themselves.
Arrival times only serve to notice a fault and to bridge it. They may pause, or run at another
speed than the stamps, as they do when a bag is played. All times are in nanoseconds.
"""

import logging
from collections import deque
from dataclasses import dataclass, field
from statistics import median, median_low
from typing import NamedTuple

logger = logging.getLogger(__name__)

SECOND = 10**9
# Transport can hold one camera's clouds back by 0.12 s more than another's. A larger difference
# between stamps that arrive together is put down to the clocks.
TOLERANCE = SECOND // 5
# Assumed until a sensor has shown its own: the slowest supported rate is 0.8 Hz.
_LONGEST_PERIOD = 5 * SECOND // 4
# A sensor is silent once it has missed two clouds, and has jumped if it skips more.
_MISSED_PERIODS = 2.5
# Measurements of an offset needed before it is reported, so that one late cloud raises no alarm.
_OFFSET_SAMPLES = 3
# Bounds the speed of a bag whose messages were all written at once.
_MAX_SPEED = 1000.0


class _StepBack(NamedTuple):
    """A clock went back by `size` with the cloud at `time`, which came at `arrival`."""

    time: int
    arrival: int
    size: int


@dataclass
class Clock:
    """What is known of one sensor's clock. Its place on the time line is `stamp + shift`."""

    stamp: int
    arrival: int
    time: int
    shift: int
    stopped: bool = False  # Its newest stamp was zero or a repeat.
    offset: int = 0  # How far it is ahead of the reference clock; 0 while they agree.
    excused: int | None = None  # Up to this time the others were silent too.
    step_back: _StepBack | None = None
    gaps: deque[int] = field(default_factory=lambda: deque(maxlen=8))
    offsets: deque[int] = field(default_factory=lambda: deque(maxlen=5))

    @property
    def period(self) -> int:
        """The sensor's own period. Lost clouds lengthen gaps, so it is the second shortest."""
        gaps = sorted(self.gaps) or [_LONGEST_PERIOD]
        return min(gaps[len(gaps) > 2], 2 * _LONGEST_PERIOD)


class TimeLine:
    """Gives each cloud a time that is comparable between sensors and free of their faults."""

    def __init__(self) -> None:
        self.clocks: dict[str, Clock] = {}
        self._rewind = 0  # The sum of the steps back that all sensors took together.
        self._restart = _StepBack(0, 0, 0)  # The last of them.
        self.speed = 1.0  # Seconds of stamps per second of arrivals.
        self._speeds: deque[float] = deque(maxlen=9)
        self._reference = ""
        self._newest = (0, 0)  # The latest time so far, and its arrival.

    @property
    def tolerance(self) -> int:
        """`TOLERANCE` on the time line, which may run faster than the arrivals."""
        return int(TOLERANCE * max(self.speed, 1.0))

    def expected(self, arrival: int) -> int:
        """The time of a cloud that arrives now, no more delayed than the newest one was."""
        time, then = self._newest
        return time + max(int((arrival - then) * self.speed), 1)

    def is_live(self, topic: str) -> bool:
        """Whether the sensor keeps up with the others. A pause of all silences none."""
        clock = self.clocks[topic]
        heard = clock.time if clock.excused is None else max(clock.time, clock.excused)
        return self._newest[0] - heard <= self.tolerance + _MISSED_PERIODS * clock.period

    def rewound(self, time: int) -> int:
        """`time` with the steps back that all sensors took together, as when a bag loops."""
        return time + self._rewind + (self._restart.size if time < self._restart.time else 0)

    def place(self, topic: str, stamp: int, arrival: int) -> int:
        """The time of a cloud. Give clouds in the order of their arrival."""
        clock = self.clocks.get(topic)
        if not self.clocks:
            self._newest, self._reference = (stamp, arrival), topic
        if clock is None:
            shift = self._fitting_shift(stamp, arrival)
            clock = self.clocks[topic] = Clock(stamp, arrival, stamp + shift, shift)
        elif stamp in (0, clock.stamp):
            self._advance_stopped(topic, arrival)
        elif self._has_jumped(clock, stamp, arrival):
            self._bridge(topic, stamp, arrival)
        elif stamp < clock.stamp:
            return stamp + clock.shift  # Overtaken by its successor.
        else:
            self._advance(topic, stamp, arrival)
        if clock.time > self._newest[0] + self.tolerance + clock.period:
            for name in [name for name in self.clocks if self.is_live(name)]:
                self.clocks[name].excused = clock.time
        if clock.time > self._newest[0]:
            self._newest = (clock.time, arrival)
        if clock.step_back:
            self._notice_restart(clock, clock.step_back, arrival)
        return clock.time

    def catch_up(self, topic: str) -> None:
        """Move a sensor that has fallen behind the time line to where its arrival puts it."""
        clock = self.clocks[topic]
        lag = self.expected(clock.arrival) - clock.time
        clock.time, clock.shift = clock.time + lag, clock.shift + lag
        self._newest = (clock.time, clock.arrival)

    def _fitting_shift(self, stamp: int, arrival: int) -> int:
        """The shift of a clock that agrees with this stamp, or else the one its arrival implies."""
        expected = self.expected(arrival)
        for shift in [*(clock.shift for clock in self.clocks.values()), -self._rewind]:
            if self._newest[0] - self.tolerance <= stamp + shift <= expected + self.tolerance:
                return shift
        return expected - stamp

    def _has_jumped(self, clock: Clock, stamp: int, arrival: int) -> bool:
        if stamp < clock.stamp:
            return clock.stamp - stamp > min(1.5 * clock.period, TOLERANCE)
        slack = 2 * self.tolerance + _MISSED_PERIODS * clock.period
        return not self._newest[0] - slack <= stamp + clock.shift <= self.expected(arrival) + slack

    def _advance(self, topic: str, stamp: int, arrival: int) -> None:
        clock = self.clocks[topic]
        if not clock.stopped:
            clock.gaps.append(stamp - clock.stamp)
            self._speeds.append(min(clock.gaps[-1] / max(arrival - clock.arrival, 1), _MAX_SPEED))
            self.speed = median(self._speeds)
            if self.clocks[self._reference].stopped or not self.is_live(self._reference):
                self._refer_to(topic)
            if topic == self._reference and clock.gaps[-1] <= _MISSED_PERIODS * clock.period:
                self._compare_others(stamp, arrival)
        clock.stamp, clock.arrival, clock.time = stamp, arrival, stamp + clock.shift
        clock.stopped = False

    def _advance_stopped(self, topic: str, arrival: int) -> None:
        clock = self.clocks[topic]
        time = self.expected(arrival)
        if clock.stopped or not clock.gaps:
            clock.gaps.append(max(time - clock.time, 1))
        clock.arrival, clock.time, clock.stopped = arrival, time, True

    def _bridge(self, topic: str, stamp: int, arrival: int) -> None:
        """Carry the sensor's time on across a jump of its stamps."""
        clock = self.clocks[topic]
        shift = self._fitting_shift(stamp, arrival)
        if stamp + shift <= clock.time:
            shift = self.expected(arrival) - stamp
        step = _StepBack(stamp + shift, arrival, shift - clock.shift)
        clock.step_back = step if stamp < clock.stamp else None
        clock.stamp, clock.arrival, clock.time, clock.shift = stamp, arrival, stamp + shift, shift
        clock.stopped = False
        for other in self.clocks.values():
            other.offsets.clear()

    def _notice_restart(self, clock: Clock, step: _StepBack, arrival: int) -> None:
        """Note a step back once every live sensor has taken it, each within a few clouds."""
        patience = 2 * (TOLERANCE + _MISSED_PERIODS * clock.period / self.speed)
        steps = [other.step_back for name, other in self.clocks.items() if self.is_live(name)]
        if arrival - step.arrival > patience:
            clock.step_back = None
        elif all(steps):
            logger.info("the stamps went back: tracking starts again")
            self._restart = min([step, *filter(None, steps)])
            self._rewind -= self._restart.size
            for other in self.clocks.values():
                other.step_back = None

    def _compare_others(self, stamp: int, arrival: int) -> None:
        """Measure the clocks of the sensors that delivered since the reference last did."""
        reference = self.clocks[self._reference]
        for topic, clock in self.clocks.items():
            if clock is reference or clock.stopped or clock.arrival < reference.arrival:
                continue
            # What the reference read when that cloud arrived: this holds at any speed of play.
            share = (clock.arrival - reference.arrival) / max(arrival - reference.arrival, 1)
            then = reference.stamp + int(share * (stamp - reference.stamp))
            clock.offsets.append(clock.stamp - then)
            offset = median_low(clock.offsets)
            # Once a clock is off it must come well within the tolerance, or it would chatter.
            if abs(offset) <= self.tolerance // (2 if clock.offset else 1):
                offset = 0
            confirmed = len(clock.offsets) >= _OFFSET_SAMPLES
            if confirmed or not offset:
                clock.shift = reference.shift - offset
            if confirmed and offset and abs(arrival - stamp - offset) < abs(arrival - stamp):
                self._refer_to(topic)  # Of two clocks, blame the one further from the receiver's.
                return
            if confirmed:
                self._report(topic, offset)

    def _refer_to(self, topic: str) -> None:
        self._reference = topic
        self.clocks[topic].offset = 0
        for clock in self.clocks.values():
            clock.offsets.clear()

    def _report(self, topic: str, offset: int) -> None:
        clock = self.clocks[topic]
        if offset and abs(offset - clock.offset) > self.tolerance:
            logger.warning(
                "the stamps of %r are %.2f s %s those of %r, so its clouds are paired by arrival: "
                "synchronise the clocks",
                topic,
                abs(offset) / SECOND,
                "ahead of" if offset > 0 else "behind",
                self._reference,
            )
        elif clock.offset and not offset:
            logger.info("the stamps of %r agree with those of %r again", topic, self._reference)
        clock.offset = offset
