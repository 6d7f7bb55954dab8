"""Draws snapshots in viser's scene, in coordinates whose floor is z = 0."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from ellipsoid_perception.alarms.wording import describe
from ellipsoid_perception.calibration.lone_camera import why_no_zones
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import printable
from ellipsoid_perception.core.geometry import (
    quaternion_from_rotation,
    sphere_points,
    transform_points,
)
from ellipsoid_perception.pictures.colours import colour_of
from ellipsoid_perception.pictures.scenery import beside_people, cell_means
from ellipsoid_perception.pictures.skeleton import bones_of
from ellipsoid_perception.pictures.web.banner import Banner
from ellipsoid_perception.pictures.web.panel import caption, panel_html
from ellipsoid_perception.pictures.web.robot import gap_labels, gap_lines, robot_points
from ellipsoid_perception.pictures.web.snapshot import RoomSample, Snapshot
from ellipsoid_perception.pictures.web.viewpoint import Viewpoints
from ellipsoid_perception.pictures.web.zone_editor import ZoneEditor
from ellipsoid_perception.results import Frame, Person

_Colour = Sequence[float]  # red, green and blue, from 0 to 1

_PAPER = (17, 21, 28)
_WHITE, _UNRECOGNISED, _CAMERA = (1.0, 1.0, 1.0), (0.77, 0.73, 0.63), (0.6, 0.65, 0.72)
_FREE, _OCCUPIED, _ALARM = (0.3, 0.8, 0.4), (1.0, 0.6, 0.2), (1.0, 0.1, 0.1)
_UNSEEN = (0.5, 0.5, 0.5)
_ALARM_RINGS = (0.8, 0.83, 0.86, 0.89)  # m; together a band around the person
_ROOM_LOW, _ROOM_HIGH = np.array([0.2, 0.24, 0.31]), np.array([0.47, 0.53, 0.63])
_ROOM_SPACING = 0.1  # m; wide enough to see people through a wall
_CUTAWAY = 2.1  # m; a ceiling would hide the room
_FRUSTUM_DEPTH, _LABEL_LIFT, _ZONE_LIFT = 0.3, 0.2, 0.03  # m
_FRUSTUM_EDGES = [(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (2, 3), (3, 4), (4, 1)]
_SPHERE_VERTICES = 200
_WXYZ = [3, 0, 1, 2]


class Page:
    """Keeps a fixed set of scene nodes and changes their data, since adding them anew flickers."""

    def __init__(self, server: Any) -> None:
        self._server, scene = server, server.scene
        self._room: RoomSample | None = None
        self._labels: list[Any] = []
        self._latest: Snapshot | None = None  # the last one with a frame
        self._banner, self._viewpoints = Banner(server), Viewpoints(server)
        self._panel = server.gui.add_html("")
        scene.set_background_image(np.full((1, 1, 3), _PAPER, np.uint8), "png")
        scene.configure_default_lights(cast_shadow=False)
        scene.configure_environment_map(None)
        scene.add_light_ambient("/daylight", intensity=1.2)
        scene.add_grid(
            "/grid", 30, 30, cell_size=1.0, cell_color=(52, 62, 78), section_color=(52, 62, 78)
        )
        self._results = scene.add_frame("/results", show_axes=False)
        none, dots = np.empty((0, 3)), {"point_shape": "circle", "precision": "float32"}
        self._room_points, self._points, self._joints = (
            scene.add_point_cloud(f"/results/{name}", none, none, point_size=size, **dots)
            for name, size in (("room", 0.022), ("points", 0.01), ("joints", 0.05))
        )
        self._robot = scene.add_point_cloud("/results/robot", none, none, point_size=0.035, **dots)
        self._lines = scene.add_line_segments(
            "/results/lines", np.empty((0, 2, 3)), np.empty((0, 2, 3)), thickness=0.02
        )
        self._seen, self._unseen = (
            scene.add_batched_meshes_simple(
                f"/results/{name}", *_sphere(), np.empty((0, 4)), none, opacity=opacity, lod="off"
            )
            for name, opacity in (("seen", 0.7), ("unseen", 0.25))
        )

        @server.on_client_connect
        async def _(client: Any) -> None:
            ZoneEditor(client, lambda: self._latest, self._viewpoints)

    def show(self, snapshot: Snapshot) -> None:
        with self._server.atomic():
            self._panel.content = panel_html(snapshot)
            # What was drawn last is hidden, or a blind tracker would seem to see it still.
            self._results.visible = snapshot.frame is not None
            if snapshot.frame is not None:
                self._latest = snapshot
                self._draw(snapshot, snapshot.frame)
        self.confirm(snapshot)

    def confirm(self, snapshot: Snapshot) -> None:
        """Say that `snapshot`, which was shown last, still holds. Browsers hide it otherwise."""
        self._viewpoints.follow_windows()
        self._banner.beat(snapshot)

    def clear(self) -> None:
        """Show nothing, so that the next browser does not open on a moment long past."""
        self._panel.content, self._results.visible = "", False

    def _draw(self, snapshot: Snapshot, frame: Frame) -> None:
        floor = snapshot.floor_from_frame
        self._results.wxyz = quaternion_from_rotation(floor[:3, :3])[_WXYZ]
        self._results.position = floor[:3, 3]
        if snapshot.room is not None and snapshot.room is not self._room:
            cameras = [view[:1] for view in snapshot.cameras.values()]
            self._draw_room(snapshot.room, floor, cameras or [*_zones(snapshot, frame).values()])
        _fill_meshes(self._seen, [p for p in frame.people if p.visibility == "visible"])
        _fill_meshes(self._unseen, [p for p in frame.people if p.visibility != "visible"])
        _fill(self._points, [(frame.unrecognised, _UNRECOGNISED), *map(_points, frame.people)])
        _fill(self._robot, robot_points(frame))
        _fill(self._joints, [(_joints(person), _bone_colour(person)) for person in frame.people])
        _fill(self._lines, [(ends, _linear(colour)) for ends, colour in _lines(snapshot, frame)])
        self._draw_labels(list(_labels(snapshot, frame)))

    def _draw_room(self, room: RoomSample, floor: Floats, landmarks: list[Floats]) -> None:
        """A new room is brought into view together with `landmarks`, each points (N, 3)."""
        points = beside_people(room.frame, cell_means(room.points, _ROOM_SPACING)[0])
        on_floor = transform_points(floor, points)
        shown = on_floor[:, 2] < _CUTAWAY
        share = np.clip(on_floor[shown, 2:] / _CUTAWAY, 0, 1)
        _fill(self._room_points, [(points[shown], _ROOM_LOW + share * (_ROOM_HIGH - _ROOM_LOW))])
        is_first = self._room is None or self._room.frame.frame_id != room.frame.frame_id
        self._room = room
        if is_first and shown.any():
            # A lone camera sees little of the room near itself, where people may be too.
            extent = np.percentile(on_floor[shown], [1, 99], axis=0)
            extent = np.vstack([extent, *(transform_points(floor, each) for each in landmarks)])
            self._viewpoints.set_room(extent.min(axis=0)[:2], extent.max(axis=0)[:2])

    def _draw_labels(self, labels: list[tuple[str, Floats]]) -> None:
        while len(self._labels) < len(labels):
            name = f"/results/label{len(self._labels)}"
            self._labels.append(self._server.scene.add_label(name, "", anchor="bottom-center"))
        for handle, label in zip_longest(self._labels, labels):
            handle.visible = label is not None
            if label is not None:
                handle.text, handle.position = printable(label[0]), label[1]


def _sphere() -> tuple[Floats, Any]:
    """Vertices (N, 3), and triangles (M, 3) that run anticlockwise as seen from outside."""
    vertices = sphere_points(_SPHERE_VERTICES)
    faces = ConvexHull(vertices).simplices
    return vertices, np.where(np.linalg.det(vertices[faces])[:, None] > 0, faces, faces[:, ::-1])


def _linear(colours: Any) -> Floats:
    """viser takes the colours of lines and meshes as linear light, and would show sRGB pale."""
    return np.array(colours) ** 2.2


def _bytes(colours: Floats) -> Any:
    return np.round(255 * colours).astype(np.uint8)


def _fill(handle: Any, groups: list[tuple[Floats, _Colour | Floats]]) -> None:
    """Give a cloud its points (N, 3), or lines their ends (N, 2, 3), by groups of one colour."""
    groups = [(points, colour) for points, colour in groups if len(points)]
    handle.visible = bool(groups)
    if groups:
        handle.points = np.concatenate([points for points, _ in groups], dtype=np.float32)
        handle.colors = _bytes(np.concatenate([np.broadcast_to(c, p.shape) for p, c in groups]))


def _fill_meshes(meshes: Any, people: Sequence[Person]) -> None:
    parts = [part for person in people for part in person.segments]
    colours = [colour_of(person.id) for person in people for _ in person.segments]
    meshes.visible = bool(parts)
    if parts:
        meshes.batched_positions = np.array([part.center for part in parts], np.float32)
        meshes.batched_wxyzs = np.array([part.orientation[_WXYZ] for part in parts], np.float32)
        meshes.batched_scales = np.array([part.semi_axes for part in parts], np.float32)
        meshes.batched_colors = _bytes(_linear(colours))


def _points(person: Person) -> tuple[Floats, Floats]:
    return person.points, 0.4 * np.array(colour_of(person.id)) + 0.6


def _joints(person: Person) -> Floats:
    return np.reshape(list(person.joints.values()), (-1, 3))


def _bone_colour(person: Person) -> _Colour:
    return _WHITE if person.visibility == "visible" else _UNSEEN


def _lines(snapshot: Snapshot, frame: Frame) -> Iterator[tuple[Floats, _Colour]]:
    for person in frame.people:
        yield bones_of(person), _bone_colour(person)
    yield from gap_lines(frame)
    for view in snapshot.cameras.values():
        yield (view[0] + _FRUSTUM_DEPTH * (view - view[0]))[_FRUSTUM_EDGES,], _CAMERA
    for name, corners in _zones(snapshot, frame).items():
        yield _outline(corners), _OCCUPIED if frame.zones.get(name) else _FREE
    alarmed = {alarm.id for _, alarm in snapshot.alarms}
    places = [person.position for person in frame.people if person.id in alarmed]
    for place in [*places, *(place for _, place in _places_left(snapshot, frame))]:
        for radius in _ALARM_RINGS:
            yield _outline(_ring(place, radius, snapshot.floor_from_frame)), _ALARM


def _labels(snapshot: Snapshot, frame: Frame) -> Iterator[tuple[str, Floats]]:
    for topic, view in snapshot.cameras.items():
        yield topic, view[0] + _LABEL_LIFT * frame.up
    for name, corners in _zones(snapshot, frame).items():
        yield name, corners.mean(axis=0)
    for person in frame.people:
        rises = [(part.center - person.position) @ frame.up for part in person.segments]
        top = person.position + (max(rises, default=0.0) + _LABEL_LIFT) * frame.up
        yield caption(person, snapshot), top
    yield from gap_labels(frame)
    yield from _places_left(snapshot, frame)


def _places_left(snapshot: Snapshot, frame: Frame) -> list[tuple[str, Floats]]:
    """The name and the place of each id's latest alarm, unless that person is still there."""
    people = {person.id: person.position for person in frame.people}
    latest = {alarm.id or 0: alarm for _, alarm in snapshot.alarms if alarm.position}
    return [
        (describe(alarm), np.array(alarm.position))
        for who, alarm in latest.items()
        if np.linalg.norm(people.get(who, np.inf) - np.array(alarm.position)) > _ALARM_RINGS[0]
    ]


def _zones(snapshot: Snapshot, frame: Frame) -> dict[str, Floats]:
    """Each zone's corners (N, 3) on the floor; none in a frame in which zones mean nothing."""
    if why_no_zones(frame):
        return {}
    *along, upward, height = snapshot.floor_from_frame[2]
    return {
        name: np.column_stack([corners, (_ZONE_LIFT - height - corners @ along) / upward])
        for name, corners in snapshot.zones.items()
    }


def _ring(place: Floats, radius: float, floor_from_frame: Floats) -> Floats:
    """Points (N, 3) on the floor around `place`."""
    x, y, _ = transform_points(floor_from_frame, place)
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    ring = [(x + radius * np.cos(a), y + radius * np.sin(a), _ZONE_LIFT) for a in angles]
    return transform_points(np.linalg.inv(floor_from_frame), np.array(ring))


def _outline(corners: Floats) -> Floats:
    return np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
