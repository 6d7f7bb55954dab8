"""What an operator is told of each sensor: on /diagnostics and in the web view alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from ellipsoid_perception.stream import SensorHealth


class Level(IntEnum):
    """The values are those of `diagnostic_msgs/DiagnosticStatus`."""

    OK = 0
    WARN = 1
    ERROR = 2


OK, WARN, ERROR = Level

# What each of the tracker's words for a sensor means to an operator.
SENSOR_STATES = {
    "ok": (OK, "ok"),
    "moving": (OK, "moving: finds people without a background"),
    "learning": (OK, "learning the background"),
    "blind": (ERROR, "blind: its clouds hold no usable points, so check the lens"),
    "misplaced": (ERROR, "misplaced: its pose does not fit what it sees"),
    "bumped": (
        ERROR,
        "bumped: it has moved and is not used, so put it back, or calibrate again and restart",
    ),
}


@dataclass(frozen=True)
class Status:
    """One line of a report."""

    name: str
    level: Level
    message: str
    values: Mapping[str, object] = field(default_factory=dict)
    hardware_id: str = ""


def state_status(state: str, finding: str | None) -> tuple[Level, str]:
    """What to say of a sensor in `state`, given what its checks have found, if anything."""
    level, message = SENSOR_STATES[state]
    if finding:
        return (ERROR, f"{state}: {finding}") if level == ERROR else (WARN, f"in doubt: {finding}")
    return level, message


def sensor_status(topic: str, health: SensorHealth, state: str, trouble: str | None) -> Status:
    """The worst that is known of a sensor: `state` is the tracker's word, `trouble` its silence."""
    delivery, finding = health.delivery, health.finding
    if trouble:
        level, message = ERROR, f"silent: {trouble}"
    elif health.fault:
        level, message = ERROR, f"refused: {health.fault}"
    elif delivery.silent and not (finding and SENSOR_STATES[state][0] == ERROR):
        level, message = WARN, "silent: the other sensors go on without it"
    else:
        level, message = state_status(state, finding)
    if level == OK and delivery.clock_stopped:
        level, message = WARN, "its stamps stand still, so it is paired by arrival"
    elif level == OK and delivery.clock_offset:
        level = WARN
        message = f"its clock is {delivery.clock_offset:+.2f} s off, so it is paired by arrival"
    values = {
        "state": "silent" if trouble or delivery.silent else state,
        "rate_hz": delivery.rate,
        "age_s": delivery.age,
        "received": delivery.received,
        "dropped": delivery.dropped,
        "refused": health.refused,
        "clock_offset_s": delivery.clock_offset,
    }
    return Status(topic, level, message, values, hardware_id=health.name)
