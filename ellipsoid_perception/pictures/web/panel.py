"""The text beside the scene, as HTML. Names come from the input, so all text is escaped."""

import html
from collections.abc import Iterable

from ellipsoid_perception.core.files import printable
from ellipsoid_perception.pictures.colours import colour_of
from ellipsoid_perception.pictures.web.snapshot import Snapshot
from ellipsoid_perception.recordings.summary import headcount
from ellipsoid_perception.results import Event, Person
from ellipsoid_perception.status import ERROR, OK, WARN, Status

_COLOURS = {OK: "#4ade80", WARN: "#fde047", ERROR: "#f87171"}
_PLAIN = "#94a3b8"


def panel_html(snapshot: Snapshot) -> str:
    frame = snapshot.frame
    people, zones = (frame.people, frame.zones) if frame else ((), {})
    sections = [
        _section(
            f"{headcount(len(people))}, in {frame.frame_id}" if frame else "Blind",
            map(_person, people),
        ),
        _section("State", map(_status, snapshot.statuses)),
    ]
    if zones:
        sections.append(_section("Zones", (_zone(*each) for each in zones.items())))
    if snapshot.events:
        sections.append(_section("Events", (_event(*each) for each in reversed(snapshot.events))))
    style = "padding: 0 0.9em 0.6em; font-size: 0.85em; overflow-wrap: anywhere"
    return f'<div style="{style}">{"".join(sections)}</div>'


def _section(title: str, rows: Iterable[tuple[str, str]]) -> str:
    """`rows` are a colour and a text each."""
    lines = (
        f'<div style="border-left: 4px solid {colour}; padding-left: 0.6em; margin: 0.3em 0">'
        f"{_text(text)}</div>"
        for colour, text in rows
    )
    return f'<h4 style="margin: 0.8em 0 0.3em">{_text(title)}</h4>{"".join(lines)}'


def _text(text: str) -> str:
    return html.escape(printable(text))


def _person(person: Person) -> tuple[str, str]:
    colour = "#" + bytes(round(255 * value) for value in colour_of(person.id)).hex()
    return colour, f"#{person.id} {person.posture}, {person.height:.2f} m high"


def _status(status: Status) -> tuple[str, str]:
    subject = "" if status.name == "tracking" else f"{status.name}: "
    return _COLOURS[status.level], subject + status.message


def _zone(name: str, ids: tuple[int, ...]) -> tuple[str, str]:
    inside = ", ".join(f"#{number}" for number in ids)
    return _COLOURS[WARN if ids else OK], f"{name}: {inside or 'free'}"


def _event(time: float, event: Event) -> tuple[str, str]:
    colour = _COLOURS[ERROR] if event.zone is None else _PLAIN
    return colour, f"{time:.1f} s: #{event.id} {event.type} {event.zone or ''}"
