"""Draws points and translucent ellipsoids in a parallel projection.

Everything here is in level coordinates: metres, z up, the floor at z = 0.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.pictures.clearances import ROBOT_COLOUR
from ellipsoid_perception.pictures.scenery import PATCH, Surfaces

Pixels = NDArray[np.uint8]

# Pictures are drawn this many times larger and then reduced, which smooths their edges.
_OVERSAMPLING = 2
_ELEVATION = np.radians(24)
_PAPER = (17, 21, 28)
_FLOOR = (30, 37, 48)
_GRID = (52, 62, 78)
_ROOM_DARK, _ROOM_LIT = np.array([26, 32, 42]), np.array([66, 77, 95])
_UNRECOGNISED = (196, 186, 160)
_ROBOT = tuple(round(255 * value) for value in ROBOT_COLOUR)
_BONE = (255, 255, 255)
_CAPTION = (150, 160, 175)
# From the upper left, in view coordinates: right, down, away.
_LIGHT = np.array([-0.4, -0.6, -0.69])
# The room is cut away above this, or its ceiling would hide it.
_CUTAWAY = 2.1
_FLOOR_THICKNESS = 0.08
_DOT_RADIUS, _BEAD_RADIUS = 0.006, 0.016
_BONE_RADIUS, _LONGEST_BONE = 0.008, 0.7
_SHADOW_RADIUS = 0.3
_MARGIN = 0.3
_BATCH_PIXELS = 10**6


@dataclass(frozen=True)
class DrawnPerson:
    """A person: `points` (N, 3), `bones` (B, 2, 3), and ellipsoids `centers[k] + axes[k] @ u`."""

    label: str
    colour: tuple[int, int, int]
    points: Floats
    centers: Floats
    axes: Floats
    bones: Floats

    def corners(self) -> Floats:
        """The corners (8, 3) of the upright box around the ellipsoids, from the floor up."""
        reach = np.linalg.norm(self.axes, axis=2)
        low, high = (self.centers - reach).min(axis=0), (self.centers + reach).max(axis=0)
        low[2] = min(low[2], 0)
        return np.stack(np.meshgrid(*zip(low, high, strict=True)), axis=-1).reshape(-1, 3)


@dataclass(frozen=True)
class DrawnRobot:
    """A robot's `surface` (N, 3), and the `gaps` (G, 2, 3) to it with their labels."""

    surface: Floats
    gaps: Floats
    labels: Sequence[str]
    gap_colour: tuple[int, int, int]


class Canvas:
    """A fixed view of a room, looking along `azimuth`, that has all `subject` (N, 3) in sight."""

    def __init__(
        self, size: tuple[int, int], azimuth: float, subject: Floats, room: Surfaces
    ) -> None:
        self._size = np.array(size) * _OVERSAMPLING
        ahead = np.array([np.cos(azimuth), np.sin(azimuth), 0])
        right = np.array([ahead[1], -ahead[0], 0])
        away = ahead * np.cos(_ELEVATION) - np.array([0, 0, np.sin(_ELEVATION)])
        rotation = np.array([right, np.cross(away, right), away])
        seen = subject @ rotation.T
        low, high = seen.min(axis=0) - _MARGIN, seen.max(axis=0) + _MARGIN
        self._scale = float((self._size / (high - low)[:2]).min())  # Pixels per metre.
        self._linear = self._scale * rotation
        self._offset = np.append(self._size / 2, 0) - self._scale * (low + high) / 2
        self._font = _font(max(int(self._size[1]) // 34, 11 * _OVERSAMPLING))
        self._backdrop = self._draw_room(subject, room)

    def draw(
        self,
        figures: Sequence[DrawnPerson],
        unrecognised: Floats,
        robot: DrawnRobot | None,
        caption: str,
    ) -> Image.Image:
        """One picture: the room, what moves but is no person, then people from back to front."""
        pixels = self._backdrop.copy()
        for figure in figures:
            self._shadow(pixels, figure)
        radius = _DOT_RADIUS * self._scale
        _dots(pixels, self._project(unrecognised), np.array(_UNRECOGNISED), radius)
        figures = sorted(figures, key=lambda figure: -self._project(figure.centers)[:, 2].mean())
        undrawn = self._project(robot.surface) if robot else np.empty((0, 3))
        for figure in figures:
            behind = undrawn[:, 2] > self._project(figure.centers)[:, 2].mean()
            self._robot(pixels, undrawn[behind])
            undrawn = undrawn[~behind]
            colour = np.array(figure.colour, float)
            _dots(pixels, self._project(figure.points), 0.2 * colour + 0.8 * 255, radius)
            centers = self._project(figure.centers)
            for k in np.argsort(-centers[:, 2]):
                _ellipsoid(pixels, centers[k], self._linear @ figure.axes[k], colour)
            self._skeleton(pixels, figure)
        self._robot(pixels, undrawn)
        image = Image.fromarray(pixels)
        pen = ImageDraw.Draw(image)
        if robot:
            self._gaps(pen, robot)
        self._label(pen, figures[::-1])
        margin = self._font.size // 2
        pen.text((margin, self._size[1] - margin), caption, _CAPTION, self._font, anchor="ld")
        return image.reduce(_OVERSAMPLING)

    def _project(self, points: Floats) -> Floats:
        """Pixels to the right, down and away (N, 3)."""
        return points @ self._linear.T + self._offset

    def _draw_room(self, subject: Floats, room: Surfaces) -> Pixels:
        """A floor with a grid of whole metres, and on it the surfaces that face the viewer."""
        image = Image.new("RGB", (int(self._size[0]), int(self._size[1])), _PAPER)
        pen = ImageDraw.Draw(image)
        if len(room.points):
            subject = np.vstack([subject, np.percentile(room.points, [5, 95], axis=0)])
        low, high = np.floor(subject.min(axis=0)), np.ceil(subject.max(axis=0))
        outline = np.array([low, [high[0], low[1], 0], high, [low[0], high[1], 0]]) * [1, 1, 0]
        pen.polygon(self._project(outline)[:, :2].ravel().tolist(), _FLOOR)
        for axis in (0, 1):
            for at in np.linspace(low[axis], high[axis], min(int(high[axis] - low[axis]), 100) + 1):
                ends = outline[::2].copy()
                ends[:, axis] = at
                pen.line(self._project(ends)[:, :2].ravel().tolist(), _GRID, _OVERSAMPLING)
        pixels = np.array(image)

        normals = room.normals @ self._linear.T / self._scale
        height = room.points[:, 2]
        shown = (normals[:, 2] < 0) & (height > _FLOOR_THICKNESS) & (height < _CUTAWAY)
        at = self._project(room.points[shown])
        light = np.clip(normals[shown] @ _LIGHT, 0, 1)[:, None]
        order = np.argsort(-at[:, 2])
        radius = 0.8 * PATCH * self._scale
        colours = (_ROOM_DARK + light * (_ROOM_LIT - _ROOM_DARK)).astype(np.uint8)
        _dots(pixels, at[order], colours[order], radius)
        return pixels

    def _shadow(self, pixels: Pixels, figure: DrawnPerson) -> None:
        """Darken the floor under a person, which tells where they stand."""
        middle = self._project(figure.centers.mean(axis=0) * [1, 1, 0])
        reach = _SHADOW_RADIUS * self._scale * np.array([1, np.sin(_ELEVATION)])
        window, dx, dy = _window(pixels, middle, reach)
        window[np.hypot(dx / reach[0], dy / reach[1]) < 1] //= 2

    def _robot(self, pixels: Pixels, at: Floats) -> None:
        """Beads from back to front, each with a highlight."""
        at, radius = at[np.argsort(-at[:, 2])], _BEAD_RADIUS * self._scale
        for share, shade in ((1.0, 0.6), (0.45, 1.0)):
            _dots(pixels, at, shade * np.array(_ROBOT), share * radius)

    def _gaps(self, pen: ImageDraw.ImageDraw, robot: DrawnRobot) -> None:
        outline: dict[str, Any] = {"stroke_width": 2 * _OVERSAMPLING, "stroke_fill": _PAPER}
        for ends, label in zip(self._project(robot.gaps)[..., :2], robot.labels, strict=True):
            pen.line(ends.ravel().tolist(), robot.gap_colour, 3 * _OVERSAMPLING)
            x, y = ends[:, 0].mean(), ends[:, 1].max() + self._font.size / 2
            pen.text((x, y), label, robot.gap_colour, self._font, "mt", **outline)

    def _skeleton(self, pixels: Pixels, figure: DrawnPerson) -> None:
        """Bones as rows of dots that touch, and a larger dot at each joint."""
        ends, radius = self._project(figure.bones), _BONE_RADIUS * self._scale
        along = np.linspace(ends[:, 0], ends[:, 1], round(_LONGEST_BONE / _BONE_RADIUS))
        _dots(pixels, along.reshape(-1, 3), np.array(_BONE), radius)
        _dots(pixels, ends.reshape(-1, 3), np.array(_BONE), 2.5 * radius)

    def _label(self, pen: ImageDraw.ImageDraw, figures: Sequence[DrawnPerson]) -> None:
        """Write each label above its person, and higher where it would cover another."""
        taken: list[tuple[float, float, float]] = []
        line = 1.3 * self._font.size
        for figure in figures:
            centers = self._project(figure.centers)
            tops = centers[:, 1] - np.linalg.norm((self._linear @ figure.axes)[:, 1], axis=1)
            half = pen.textlength(figure.label, self._font) / 2
            x = min(max(centers[tops.argmin(), 0], half), self._size[0] - half)
            y = tops.min() - 0.4 * line
            while any(abs(x - u) < half + w and abs(y - v) < line for u, v, w in taken):
                y -= line / 4
            taken.append((x, y, half))
            pen.text(
                (x, y),
                figure.label,
                figure.colour,
                self._font,
                anchor="ms",
                stroke_width=2 * _OVERSAMPLING,
                stroke_fill=_PAPER,
            )


def palette(colours: Iterable[tuple[int, int, int]]) -> Image.Image:
    """A palette for pictures of people in `colours`. Few shades make a small GIF."""
    entries: list[Any] = [[_PAPER, _FLOOR, _GRID, _BONE]]
    entries.append(np.linspace(_ROOM_DARK / 2, _ROOM_LIT, 14))
    for colour in (*sorted(colours), _CAPTION, _UNRECOGNISED):
        entries += [np.linspace(_FLOOR, colour, 10)[2:], np.linspace(colour, [255] * 3, 4)[1:3]]
    image = Image.new("P", (1, 1))
    image.putpalette(np.concatenate(entries).astype(np.uint8).tobytes())
    return image


@cache
def _font(size: int) -> Any:
    import matplotlib

    return ImageFont.truetype(
        str(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf")), size
    )


def _dots(pixels: Pixels, at: Floats, colours: NDArray[Any], radius: float) -> None:
    """Paint discs at `at` (N, 3), later over earlier, in one colour (3,) or their own (N, 3)."""
    reach = max(round(radius), 1)
    height, width = pixels.shape[:2]
    near = ((at[:, :2] > -reach) & (at[:, :2] < [width + reach, height + reach])).all(axis=1)
    dy, dx = np.mgrid[-reach:reach, -reach:reach]
    disc = np.hypot(dx + 0.5, dy + 0.5) <= reach
    centers, colours = at[near].astype(int), np.broadcast_to(colours, at.shape)[near]
    batch = _BATCH_PIXELS // disc.size + 1
    for start in range(0, len(centers), batch):
        x, y = centers[start : start + batch, :2].T[..., None]
        rows, columns = np.clip(y + dy[disc], 0, height - 1), np.clip(x + dx[disc], 0, width - 1)
        pixels[rows, columns] = colours[start : start + batch, None]


def _window(pixels: Pixels, center: Floats, reach: Floats) -> tuple[Pixels, Floats, Floats]:
    """The pixels within `reach` (2,) of `center`, and how far right of it and below each is."""
    size = pixels.shape[1::-1]
    left, top = np.clip(center[:2] - reach, 0, size).astype(int)
    right, bottom = np.clip(center[:2] + reach + 1, 0, size).astype(int)
    y, x = np.mgrid[top:bottom, left:right]
    return pixels[top:bottom, left:right], x - center[0], y - center[1]


def _ellipsoid(pixels: Pixels, center: Floats, axes: Floats, colour: Floats) -> None:
    """Blend in a lit shell that, like glass, is clear in the middle and dense at its outline."""
    window, dx, dy = _window(pixels, center, np.linalg.norm(axes[:2], axis=1))
    # Where each pixel's ray meets the surface p'Qp = 1, as a quadratic in its depth.
    inverse = np.linalg.inv(axes)
    q = inverse.T @ inverse
    half_b = q[0, 2] * dx + q[1, 2] * dy
    root = half_b**2 - q[2, 2] * (q[0, 0] * dx**2 + 2 * q[0, 1] * dx * dy + q[1, 1] * dy**2 - 1)
    hit = root > 0
    depth = (-half_b[hit] - np.sqrt(root[hit])) / q[2, 2]
    normals = np.column_stack([dx[hit], dy[hit], depth]) @ q
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    light = np.clip(normals @ _LIGHT, 0, 1)[:, None]
    rim = (1 + normals[:, 2:]) ** 2
    shade = colour * np.maximum(0.55 + 0.45 * light, np.sqrt(rim))
    shade += (255 - shade) * 0.5 * light**24
    opacity = 0.55 + 0.45 * rim
    window[hit] = window[hit] * (1 - opacity) + shade * opacity
