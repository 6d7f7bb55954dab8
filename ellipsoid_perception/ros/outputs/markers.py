"""People and zones as RViz markers."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Pose, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import printable
from ellipsoid_perception.core.geometry import level_axes
from ellipsoid_perception.pictures.clearances import gap_colour, gap_label
from ellipsoid_perception.pictures.colours import colour_of
from ellipsoid_perception.pictures.skeleton import bones_of
from ellipsoid_perception.results import Frame, Person
from ellipsoid_perception.ros.messages import PREDICTION_TIMES, point, quaternion, vector

_IDS_PER_PERSON = 16  # more than the parts of any body model
# Outlasts two periods of the slowest camera, and clears the view when the tracker is blind or gone.
_LIFETIME = Duration(sec=3)
_MIN_SCALE = 1e-3  # m; RViz rejects a scale of zero
_TEXT_HEIGHT, _LINE_WIDTH, _BONE_WIDTH = 0.14, 0.03, 0.02
_LABEL_LIFT = 0.35  # m above the highest part's centre
_ANGLES = np.linspace(0, 2 * np.pi, 25)
_REGION = 2.45 * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])  # 95 % of a normal in a plane
_WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
_FREE = ColorRGBA(r=0.3, g=0.8, b=0.4, a=1.0)
_OCCUPIED = ColorRGBA(r=1.0, g=0.35, b=0.2, a=1.0)


class MarkerScene:
    """Updates markers by id and deletes those that have left, since redrawing all flickers."""

    def __init__(self) -> None:
        self._shown: set[tuple[str, int]] = set()

    def update(self, header: Header, frame: Frame, outlines: Mapping[str, Floats]) -> MarkerArray:
        """The changes that show `frame`. `outlines` holds each zone's corners (N, 3) in it."""
        markers = [m for person in frame.everyone for m in _person(header, person, frame.up)]
        markers += _clearances(header, frame)
        for index, (name, corners) in enumerate(outlines.items()):
            markers += _zone(header, index, name, corners, bool(frame.zones.get(name)))
        before, self._shown = self._shown, {(marker.ns, marker.id) for marker in markers}
        markers += [
            Marker(header=header, ns=namespace, id=number, action=Marker.DELETE)
            for namespace, number in sorted(before - self._shown)
        ]
        return MarkerArray(markers=markers)


def _person(header: Header, person: Person, up: Floats) -> Iterator[Marker]:
    red, green, blue = colour_of(person.id)
    visible = person.visibility == "visible"
    color = ColorRGBA(r=red, g=green, b=blue, a=0.6 if visible else 0.25)
    yield from _prediction(header, person, up, color)
    for index, part in enumerate(person.segments):
        yield _marker(
            header,
            "ellipsoids",
            person.id * _IDS_PER_PERSON + index,
            type=Marker.SPHERE,
            pose=Pose(position=point(part.center), orientation=quaternion(part.orientation)),
            scale=vector(np.maximum(2 * part.semi_axes, _MIN_SCALE)),
            color=color,
        )
    if person.joints:
        yield _marker(
            header,
            "skeletons",
            person.id,
            type=Marker.LINE_LIST,
            points=[point(end) for end in bones_of(person).reshape(-1, 3)],
            scale=vector(np.full(3, _BONE_WIDTH)),
            color=_WHITE,
        )
    rise = max((part.center - person.position) @ up for part in person.segments)
    above = person.position + (rise + _LABEL_LIFT) * up
    label = f"#{person.id}\n{person.posture}" + ("" if visible else f"\n{person.visibility}")
    yield _text(header, "labels", person.id, above, label, _WHITE)


def _prediction(header: Header, person: Person, up: Floats, color: ColorRGBA) -> Iterator[Marker]:
    """The way to where they are expected, and about it the level outline of the 95 % region."""
    ahead = person.predict(PREDICTION_TIMES[-1])
    level = level_axes(np.eye(3)[np.argmin(np.abs(up))], up)[:2]
    variances, axes = np.linalg.eigh(level @ ahead.covariance[:3, :3] @ level.T)
    outline = ahead.position + _REGION * np.sqrt(variances.clip(0)) @ axes.T @ level
    for namespace, places in (("ways", (person.position, ahead.position)), ("regions", outline)):
        yield _marker(
            header,
            namespace,
            person.id,
            type=Marker.LINE_STRIP,
            points=[point(place) for place in places],
            scale=vector(np.full(3, _BONE_WIDTH)),
            color=color,
        )


def _clearances(header: Header, frame: Frame) -> Iterator[Marker]:
    red, green, blue = gap_colour(frame.speed_scale)
    color, scale = ColorRGBA(r=red, g=green, b=blue, a=1.0), vector(np.full(3, _BONE_WIDTH))
    for gap in frame.clearances:
        ends, middle = (
            [point(gap.on_person), point(gap.on_robot)],
            (gap.on_person + gap.on_robot) / 2,
        )
        yield _marker(
            header, "gaps", gap.id, type=Marker.LINE_LIST, points=ends, scale=scale, color=color
        )
        above = middle + _TEXT_HEIGHT * frame.up
        yield _text(header, "gap_labels", gap.id, above, printable(gap_label(gap)), color)


def _zone(header: Header, index: int, name: str, corners: Floats, occupied: bool) -> list[Marker]:
    color = _OCCUPIED if occupied else _FREE
    outline = _marker(
        header,
        "zones",
        index,
        type=Marker.LINE_STRIP,
        points=[point(corner) for corner in (*corners, corners[0])],
        scale=vector(np.full(3, _LINE_WIDTH)),
        color=color,
    )
    return [
        outline,
        _text(header, "zone_names", index, corners.mean(axis=0), printable(name), color),
    ]


def _text(
    header: Header, namespace: str, number: int, place: Floats, text: str, color: ColorRGBA
) -> Marker:
    return _marker(
        header,
        namespace,
        number,
        type=Marker.TEXT_VIEW_FACING,
        pose=Pose(position=point(place)),
        scale=Vector3(x=_TEXT_HEIGHT / 3, y=_TEXT_HEIGHT, z=_TEXT_HEIGHT),  # x: a space's width
        color=color,
        text=text,
    )


def _marker(header: Header, namespace: str, number: int, **fields: Any) -> Marker:
    return Marker(header=header, ns=namespace, id=number, lifetime=_LIFETIME, **fields)
