"""Alarms in words, for logs, pages and phones."""

from ellipsoid_perception.results import Alarm

TITLES = {
    "fall": "Fall",
    "down": "Person on the floor",
    "no_movement": "No movement",
    "out_of_bed": "Out of bed",
    "blind": "Room not watched",
}


def describe(alarm: Alarm) -> str:
    """Such as "Fall (bedside)"."""
    title = TITLES.get(alarm.type, alarm.type)
    return title if alarm.zone is None else f"{title} ({alarm.zone})"


def describe_fully(alarm: Alarm) -> str:
    """Such as "Fall (bedside), person 3 at 1.20, 0.40, 0.15, probability 0.97"."""
    if alarm.position is None:
        return describe(alarm)
    who = "" if alarm.id is None else f"person {alarm.id} "
    place = ", ".join(f"{coordinate:.2f}" for coordinate in alarm.position)
    return f"{describe(alarm)}, {who}at {place}, probability {alarm.probability:.2f}"
