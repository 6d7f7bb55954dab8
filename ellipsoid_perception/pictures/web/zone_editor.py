"""Clicks on the floor give coordinates, and a zone's line for the parameter file."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from ellipsoid_perception.calibration.lone_camera import why_no_zones
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import ConfigError, parse_zones
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.pictures.web.panel import escaped, message_html
from ellipsoid_perception.pictures.web.snapshot import Snapshot
from ellipsoid_perception.pictures.web.viewpoint import Viewpoints

_COLOUR = (253, 224, 71)
_LIFT = 0.04  # m, to be seen above the floor's points
_MAX_CORNERS, _MAX_REACH = 64, 100.0  # and m; a click near the horizon means no place in the room


class ZoneEditor:
    """One visitor's own corners, which nobody else sees and which never reach the tracker.

    `latest` gives the last snapshot that had a frame, whose floor is the scene's z = 0.
    """

    def __init__(
        self, client: Any, latest: Callable[[], Snapshot | None], viewpoints: Viewpoints
    ) -> None:
        self._client, self._latest = client, latest
        self._corners: list[Floats] = []  # in the scene
        self._drawn: list[Any] = []
        gui = client.gui
        with gui.add_folder("Draw a zone"):
            self._text = gui.add_html("")
            self._name = gui.add_text("Name", "zone")
            edit = gui.add_button_group("Corners", ("Undo", "Clear"))
            view = gui.add_button_group("View", ("From above", "From the side"))

        @client.scene.on_click()
        async def _(click: Any) -> None:
            self._add(np.array(click.ray_origin), np.array(click.ray_direction))

        @edit.on_click
        async def _(_: Any) -> None:
            self._corners = self._corners[:-1] if edit.value == "Undo" else []
            self._show()

        @view.on_click
        async def _(_: Any) -> None:
            viewpoints.fit(client, view.value == "From above")

        @self._name.on_update
        async def _(_: Any) -> None:
            self._show()

        self._show()

    def _add(self, origin: Floats, direction: Floats) -> None:
        if origin[2] * direction[2] < 0 and self._latest():
            place = origin - direction * origin[2] / direction[2]
            if np.abs(place).max() < _MAX_REACH:
                self._corners = [*self._corners, place][-_MAX_CORNERS:]
                self._show()

    def _show(self) -> None:
        while self._drawn:
            self._drawn.pop().remove()
        text = "Click the floor for its coordinates. Three or more clicks outline a zone."
        if self._corners and (snapshot := self._latest()) and snapshot.frame:
            places = transform_points(
                np.linalg.inv(snapshot.floor_from_frame), np.array(self._corners)
            )
            places, why = places.round(2) + 0.0, why_no_zones(snapshot.frame)
            axes = zip("xyz" if why else "xy", places[-1], strict=False)
            coordinates = ", ".join(f"{axis} {value:.2f}" for axis, value in axes)
            text = escaped(f"The floor at {coordinates} m, in {snapshot.frame.frame_id}")
            text += f"<p>{message_html(why) if why else self._line_html(places)}</p>"
            self._draw(coordinates)
        self._text.content = f'<div class="panel">{text}</div>'

    def _line_html(self, places: Floats) -> str:
        outline = ", ".join(f"{x:.2f} {y:.2f}" for x, y, _ in places)
        zone = f"{self._name.value.strip() or 'zone'}: {outline}"
        try:
            parse_zones((zone,))
        except ConfigError:
            return "Click more corners, in order around the zone."
        line = escaped(f"zones: [{json.dumps(zone, ensure_ascii=False)}]")
        return f'<code id="zone-line">{line}</code> <button data-copies="zone-line">Copy</button>'

    def _draw(self, label: str) -> None:
        scene, corners = self._client.scene, np.add(self._corners, (0, 0, _LIFT))
        edges = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
        dots = {"point_size": 0.08, "point_shape": "circle", "precision": "float32"}
        self._drawn = [
            scene.add_point_cloud("/draft_corners", corners, _COLOUR, **dots),
            scene.add_line_segments("/draft_edges", edges, _COLOUR, thickness=0.02),
            scene.add_label("/draft_label", label, position=corners[-1], anchor="bottom-left"),
        ]
