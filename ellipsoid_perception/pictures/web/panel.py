"""The page's text, as HTML. Names come from the input, so all text is escaped."""

import html
import re
from collections.abc import Iterable

from ellipsoid_perception.alarms.wording import describe
from ellipsoid_perception.core.files import printable
from ellipsoid_perception.pictures.colours import colour_of
from ellipsoid_perception.pictures.web.robot import robot_rows
from ellipsoid_perception.pictures.web.snapshot import Snapshot
from ellipsoid_perception.pictures.web.timeline import seconds_text
from ellipsoid_perception.recordings.summary import headcount
from ellipsoid_perception.results import ALARM_TYPES, Alarm, Event, Frame, Person
from ellipsoid_perception.status import ERROR, OK, WARN, Status

_COLOURS = {OK: "#4ade80", WARN: "#fde047", ERROR: "#f87171"}
_PLAIN = "#94a3b8"


def panel_html(snapshot: Snapshot) -> str:
    frame = snapshot.frame
    people = frame.people if frame else ()
    title = f"{headcount(len(people))}, in {frame.frame_id}" if frame else "Blind"
    sections = [_section(title, (_person(person, snapshot) for person in people))]
    if frame and frame.robot_surface is not None:
        sections.append(_section("Robot", (_row(c, escaped(t)) for c, t in robot_rows(frame))))
    if snapshot.statuses:
        sections.append(_section("State", map(_status, snapshot.statuses)))
    if frame and frame.zones:
        sections.append(_section("Zones", (_zone(name, frame) for name in frame.zones)))
    if snapshot.events:
        sections.append(_section("Events", (_row(*_event(*e)) for e in reversed(snapshot.events))))
    return f'<div class="panel">{"".join(sections)}</div>'


def event_list_html(events: Iterable[tuple[float, Event]]) -> str:
    """Every event of a recording, each a button that goes to its time."""
    buttons = (
        _row(*_event(seconds_text(time), event), "button", f'data-seconds="{time}"')
        for time, event in events
    )
    rows = ['<div class="list">', *buttons, "</div>"]
    return f'<div class="panel">{_section("Events", rows)}</div>'


def alarms_html(snapshot: Snapshot) -> str:
    return "".join(_alarm(*each) for each in by_urgency(snapshot))


def by_urgency(snapshot: Snapshot) -> list[tuple[str, Alarm]]:
    """The standing alarms, those that nobody has acknowledged first."""
    rank = {kind: index for index, kind in enumerate(ALARM_TYPES)}
    return sorted(snapshot.alarms, key=lambda e: (e[1].acknowledged, rank.get(e[1].type, 0)))


def caption(person: Person, snapshot: Snapshot) -> str:
    """Such as "#1 lying, hidden: FALL"."""
    unseen = "" if person.visibility == "visible" else f", {person.visibility}"
    kinds = dict.fromkeys(a.type for _, a in by_urgency(snapshot) if a.id == person.id)
    alarms = ", ".join(kinds).replace("_", " ").upper()
    return f"#{person.id} {person.posture}{unseen}{': ' if alarms else ''}{alarms}"


def escaped(text: str) -> str:
    return html.escape(printable(text))


def message_html(text: str) -> str:
    """A message of the log, whose commands and settings stand between backticks."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escaped(text))


def _section(title: str, rows: Iterable[str]) -> str:
    return f"<h4>{escaped(title)}</h4>{''.join(rows)}"


def _row(colour: str, content: str, tag: str = "div", attributes: str = "") -> str:
    return f'<{tag} class="row" style="border-color: {colour}" {attributes}>{content}</{tag}>'


def _alarm(since: str, alarm: Alarm) -> str:
    facts = {
        f"#{alarm.id}": alarm.id is not None,
        f"since {since}": since,
        "over": alarm.ended,
        "acknowledged": alarm.acknowledged,
    }
    text = ", ".join(["", *(fact for fact, holds in facts.items() if holds)])
    kind = "acknowledged" if alarm.acknowledged else "raised"
    return f'<div class="{kind}"><b>{escaped(describe(alarm))}</b>{escaped(text)}</div>'


def _person(person: Person, snapshot: Snapshot) -> str:
    colour = "#" + bytes(round(255 * value) for value in colour_of(person.id)).hex()
    height = f", {person.height:.2f} m high" if person.height > 0 else ""  # NaN in brief records
    return _row(colour, escaped(caption(person, snapshot) + height))


def _status(status: Status) -> str:
    subject = "" if status.name == "tracking" else f"{status.name}: "
    return _row(_COLOURS[status.level], escaped(subject) + message_html(status.message))


def _zone(name: str, frame: Frame) -> str:
    inside = [f"#{number}" for number in frame.zones[name]]
    inside += ["occupied" for bed in frame.beds if bed.zone == name and bed.occupied]
    return _row(_COLOURS[WARN if inside else OK], escaped(f"{name}: {', '.join(inside) or 'free'}"))


def _event(when: str, event: Event) -> tuple[str, str]:
    colour = _COLOURS[ERROR] if event.zone is None else _PLAIN
    lost = " (lost from sight)" if event.reason == "lost" else ""
    return colour, escaped(f"{when}: #{event.id} {event.type} {event.zone or ''}{lost}")
