"""Falls, postures, and what should or should not become background, in simulation."""

import numpy as np

from benchmarks.scoring import RATE, Effort, Step, due, ghosts, misses, switches
from benchmarks.table import Row, fault_row, share_row

_FALL_DELAY = 2.0  # seconds from the start of a fall, not from the impact
_POSTURE_LAG = 1.0  # seconds for which a posture has been held before it is scored
_SCRIPT_TIME = 15.0  # seconds after which nothing moves in the long scenes
_SLOW_PERIOD = 1.0  # seconds between frames from then on


def falls(effort: Effort) -> list[Row]:
    """Six kinds of fall in turn."""
    seeds = effort.seeds(20, 6)
    uncaught, lost, delays, every = [], [], [], []
    for seed in seeds:
        steps = effort.play("fall", seed)
        every += steps
        began = steps[-1].observations[0].truth.fall_time
        alarms = [round(time - began, 2) for time in _alarms(steps)]
        if len(alarms) == 1 and 0 <= alarms[0] <= _FALL_DELAY:
            delays += alarms
        else:
            uncaught.append(f"{steps[0].run}: began at {began:.2f} s, events {alarms} s later")
        around = [step for step in steps if step.time >= began - 0.5]
        down = [step for step in steps if step.time >= began + _FALL_DELAY]
        lost += (switches(around) + misses(down))[:1]
    delay = f"{np.median(delays):.2f} s; {max(delays):.2f} s" if delays else "none was caught"
    return [
        share_row("falls: exactly one event, within 2 s", uncaught, len(seeds), 0.95),
        Row("falls: from the start to the event, median; longest", delay),
        share_row("falls: tracked on the floor with the same id", lost, len(seeds), 0.95),
        _postures("falls", every),
    ]


def lookalikes(effort: Effort) -> list[Row]:
    """Six movements that are not falls, in turn."""
    runs = [effort.play("lookalike", seed) for seed in effort.seeds(20, 6)]
    false = [f"{run[0].run}: events at {_alarms(run)} s" for run in runs if _alarms(run)]
    steps = [step for run in runs for step in run]
    return [
        fault_row("look-alikes: false falls", false, len(runs), 0.05),
        share_row("look-alikes: tracked", misses(steps), len(due(steps)), 0.95),
        _postures("look-alikes", steps),
    ]


def rest(effort: Effort) -> list[Row]:
    """On a chair, in bed and on the floor, without the least movement."""
    minutes, seeds, faults = 1 if effort.quick else 60, effort.seeds(3, 3), []
    for seed in seeds:
        steps = effort.play("rest", seed, _long(60 * minutes))
        faults += misses(step for step in steps if step.time >= _SCRIPT_TIME)[:1]
    return [
        share_row(f"sitting or lying still for {minutes} min: never lost", faults, len(seeds), 1)
    ]


def moved_chair(effort: Effort) -> list[Row]:
    """A chair that someone has left in a new place."""
    seeds, kept, every = effort.seeds(3), [], []
    for seed in seeds:
        steps = effort.play("moved_chair", seed, _long(45))
        every += steps
        last = steps[-1].frame
        if last.people or len(last.unrecognised):
            kept.append(f"{steps[-1]}: {len(last.people)} people, {len(last.unrecognised)} points")
    return [
        share_row("a moved chair: background within a minute", kept, len(seeds), 1),
        fault_row("a moved chair: frames with a false person", ghosts(every), len(every), 0.05),
    ]


def things(effort: Effort) -> list[Row]:
    """A door, a robot arm and a mobile robot, all moving at once."""
    steps = [
        step for seed in effort.seeds(4) for step in effort.play("things", seed, variant="all")
    ]
    case = "door, robot arm and mobile robot: frames with a false person"
    return [fault_row(case, ghosts(steps), len(steps), 0.05)]


def _long(seconds: float) -> list[float]:
    """Frame times for a script, and then for this many seconds of stillness."""
    slow = _SCRIPT_TIME + np.arange(0, seconds + _SLOW_PERIOD, _SLOW_PERIOD)
    return [*(np.arange(round(_SCRIPT_TIME * RATE)) / RATE).tolist(), *slow.tolist()]


def _alarms(steps: list[Step]) -> list[float]:
    return [round(s.time, 3) for s in steps for event in s.frame.events if event.type == "fall"]


def _postures(title: str, steps: list[Step]) -> Row:
    scored, wrong = 0, []
    held, since = ("", ""), 0.0
    for step, seen in due(steps):
        posture = seen.truth.posture
        if held != (step.run, posture):
            held, since = (step.run, posture), step.time
        if posture != "unknown" and step.time >= since + _POSTURE_LAG:
            scored += 1
            reported = seen.person.posture if seen.person else "missed"
            if reported != posture:
                wrong.append(f"{step}: {reported} for {posture}")
    return share_row(f"{title}: posture right once held for 1 s", wrong, scored, 0.95)
