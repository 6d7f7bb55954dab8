"""A PNG or GIF of the people's points with their ellipsoids.

Only a bounded choice of frames is kept. They are drawn at the end, when it is known where people
went, so that one fixed view shows them all.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import FileError, atomic_write
from ellipsoid_perception.core.geometry import level_axes, make_pose, transform_points
from ellipsoid_perception.pictures.clearances import gap_colour, gap_label
from ellipsoid_perception.pictures.colours import colour_of
from ellipsoid_perception.pictures.drawing import Canvas, DrawnPerson, DrawnRobot, palette
from ellipsoid_perception.pictures.scenery import Scenery, View, thinned
from ellipsoid_perception.pictures.skeleton import bones_of
from ellipsoid_perception.recordings.summary import headcount
from ellipsoid_perception.results import Frame, Person

_GIF_SIZE = (800, 450)
_PNG_SIZES = ((900, 720), (540, 720))  # The main view, and one from its side.
_MAX_SHOTS = 200
_SHOT_INTERVAL_NS = 6 * 10**7
_EMPTY_SHOTS = 3  # Kept of each stretch with nobody in it.
_SHOT_MS = (60, 400)
_MAX_GIF_MS = 20_000
# More would hide the ellipsoids, and swell a GIF.
_PERSON_POINTS = {".gif": 600, ".png": 3000}
# A view from straight ahead or abeam looks flat.
_TURN = np.radians(28)
_BODY_WIDTH = 0.6
# A number of people above this quantile of the occupied frames is too rare to be shown as typical.
_PASSING = 0.9


class Preview:
    """Collects frames and saves the picture that the suffix of `path` asks for."""

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        if self._path.suffix.lower() not in (".png", ".gif"):
            raise FileError(f"{path} names no format of picture: end it in .png or .gif")
        self._moves = self._path.suffix.lower() == ".gif"
        self._points = _PERSON_POINTS[self._path.suffix.lower()]
        self._shots: list[Frame] = []
        self._scenery = Scenery()
        self._first_ns = self._offered_ns = 0
        self._offered = self._empty = 0
        self._stride = 1

    def add(self, frame: Frame, views: Iterable[View] = (), scale: float = 1.0) -> None:
        """Take note of a frame, and of the room in its clouds, whose unit is `scale` metres."""
        if not self._shots or frame.frame_id != self._shots[0].frame_id:
            self._shots, self._scenery, self._first_ns = [], Scenery(), frame.stamp_ns
        self._scenery.add(frame, list(views), scale)
        if self._shots:
            self._offer(frame)
        else:
            self._shots, self._offered_ns = [_lighten(frame, self._points)], frame.stamp_ns

    def save(self) -> None:
        """Draw the picture and write it. At least one frame must have been added."""
        shots = self._shots if self._moves else [_typical(self._shots)]
        level = self._level_from_frame()
        room = self._scenery.surfaces(level)
        casts = [[_figure(person, level) for person in shot.people] for shot in shots]
        subject = _subject([figure for cast in casts for figure in cast], room.points)
        robots = [_robot(shot, level) for shot in shots]
        subject = np.concatenate([subject, *(each.surface[::20] for each in robots if each)])
        azimuth = _azimuth(subject, transform_points(level, self._scenery.viewpoint))
        if not self._moves:
            azimuth = _clearest(azimuth, casts[0])
        scenes = [
            (cast, transform_points(level, shot.unrecognised), robot, self._caption(shot))
            for cast, robot, shot in zip(casts, robots, shots, strict=True)
        ]
        with atomic_write(self._path) as file:
            if self._moves:
                canvas = Canvas(_GIF_SIZE, azimuth, subject, room)
                colours = palette(
                    {figure.colour for cast in casts for figure in cast}
                    | {robot.gap_colour for robot in robots if robot}
                )
                pictures = (canvas.draw(*scene) for scene in scenes)
                _save_gif(file, pictures, colours, self._durations())
            else:
                main, side = _PNG_SIZES
                sheet = Image.new("RGB", (main[0] + side[0] + 2, main[1]), "dimgray")
                sheet.paste(Canvas(main, azimuth, subject, room).draw(*scenes[0]))
                abeam = Canvas(side, azimuth - np.pi / 2, subject, room)
                sheet.paste(abeam.draw(*scenes[0][:3], "from the left"), (main[0] + 2, 0))
                sheet.save(file, "PNG")

    def _offer(self, frame: Frame) -> None:
        """Keep frames evenly, and only every other one each time that there are too many."""
        if 0 < frame.stamp_ns - self._offered_ns < _SHOT_INTERVAL_NS:
            return
        self._offered_ns = frame.stamp_ns
        self._empty = 0 if frame.people else self._empty + 1
        if self._empty > _EMPTY_SHOTS * self._stride:
            return
        self._offered += 1
        if self._offered % self._stride == 0:
            self._shots.append(_lighten(frame, self._points))
        if len(self._shots) > _MAX_SHOTS:
            self._shots = self._shots[::2]
            self._stride *= 2

    def _level_from_frame(self) -> Floats:
        """A transform (4, 4) after which z is up and the floor is at z = 0."""
        up = _typical(self._shots).up
        east = np.eye(3)[np.argmax(np.abs(up) < 0.7)]  # The first axis that is far from upright.
        level = make_pose(level_axes(east, up), np.zeros(3))
        floors = [
            _figure(person, level).corners()[:, 2].max() - person.height
            for shot in self._shots
            for person in shot.people
        ]
        if floors:
            level[2, 3] = -np.median(floors)
        elif len(room := self._scenery.surfaces(level).points):
            level[2, 3] = -np.percentile(room[:, 2], 2)
        return level

    def _caption(self, shot: Frame) -> str:
        people = headcount(len(shot.people))
        if shot.robot_surface is not None:
            people += f"   speed scale {shot.speed_scale:.2f}"
        return (
            f"{(shot.stamp_ns - self._first_ns) / 1e9:.1f} s   {'blind' if shot.blind else people}"
        )

    def _durations(self) -> list[int]:
        """How long each shot shows, in ms: in real time, unless that would be tedious."""
        gaps = [(after.stamp_ns - shot.stamp_ns) / 1e6 for shot, after in pairwise(self._shots)]
        shown = np.clip([*gaps, _SHOT_MS[1]], *_SHOT_MS)
        shown = np.maximum(shown * min(_MAX_GIF_MS / shown.sum(), 1), _SHOT_MS[0])
        return [10 * round(ms / 10) for ms in shown]


def _typical(shots: list[Frame]) -> Frame:
    """A frame with the most people that are not a passing error, and well seen.

    The one with the most points would be the one in which somebody touches something. Beside a
    robot, it is the one in which somebody is near that.
    """
    counts = sorted(len(shot.people) for shot in shots if shot.people) or [0]
    count = counts[int(_PASSING * len(counts))]
    alike = [shot for shot in shots if len(shot.people) == count]
    if gaps := [shot for shot in alike if shot.clearances]:
        return sorted(gaps, key=lambda shot: shot.clearances[0].distance)[len(gaps) // 20]
    alike.sort(key=lambda shot: sum(p.confidence * len(p.points) for p in shot.people))
    return alike[2 * len(alike) // 3]


def _lighten(frame: Frame, count: int) -> Frame:
    people = tuple(replace(p, points=thinned(p.points, count)) for p in frame.people)
    return replace(frame, people=people, unrecognised=thinned(frame.unrecognised, 3 * count))


def _figure(person: Person, level: Floats) -> DrawnPerson:
    parts = person.segments
    turns = np.array([part.rotation for part in parts])
    return DrawnPerson(
        label=f"{person.id}  {person.posture}".removesuffix("  unknown"),
        colour=_rgb(colour_of(person.id)),
        points=transform_points(level, person.points),
        centers=transform_points(level, np.array([part.center for part in parts])),
        axes=level[:3, :3] @ turns * np.array([part.semi_axes for part in parts])[:, None],
        bones=transform_points(level, bones_of(person)),
    )


def _robot(frame: Frame, level: Floats) -> DrawnRobot | None:
    if frame.robot_surface is None:
        return None
    gaps = np.reshape([(each.on_person, each.on_robot) for each in frame.clearances], (-1, 2, 3))
    return DrawnRobot(
        surface=transform_points(level, frame.robot_surface),
        gaps=transform_points(level, gaps),
        labels=[gap_label(each) for each in frame.clearances],
        gap_colour=_rgb(gap_colour(frame.speed_scale)),
    )


def _rgb(colour: Iterable[float]) -> tuple[int, int, int]:
    red, green, blue = (round(255 * value) for value in colour)
    return red, green, blue


def _subject(figures: list[DrawnPerson], room: Floats) -> Floats:
    """Points (N, 3) that the view must hold: the people, or else most of the room."""
    if figures:
        return np.concatenate([figure.corners() for figure in figures])
    if len(room) == 0:
        return np.array([[-1.0, -1.0, 0.0], [1.0, 1.0, 2.0]])
    distance = np.linalg.norm(room - np.median(room, axis=0), axis=1)
    return room[distance <= np.percentile(distance, 95)]


def _azimuth(subject: Floats, sensor: Floats) -> float:
    """Look across the subject's longest extent, or else along the sensor's line of sight."""
    sight = subject[:, :2].mean(axis=0) - sensor[:2]
    spread = subject[:, :2] - subject[:, :2].mean(axis=0)
    variances, directions = np.linalg.eigh(spread.T @ spread / len(spread))
    if variances[1] > max(2 * variances[0], 0.5):
        sight = directions[:, 0] * np.copysign(1, directions[:, 0] @ sight)
    return float(np.arctan2(sight[1], sight[0]) + _TURN)


def _clearest(azimuth: float, figures: list[DrawnPerson]) -> float:
    """The direction near `azimuth` in which people hide one another least."""
    places = np.array([figure.centers.mean(axis=0)[:2] for figure in figures]).reshape(-1, 2)

    def hiding(turn: float) -> float:
        across = places @ [np.sin(azimuth + turn), -np.cos(azimuth + turn)]
        return float(np.maximum(_BODY_WIDTH - abs(across - across[:, None]), 0).sum())

    return azimuth + min(sorted(np.radians(np.arange(-60, 61, 5)), key=abs), key=hiding)


def _save_gif(
    file: BinaryIO, pictures: Iterable[Image.Image], colours: Image.Image, durations: list[int]
) -> None:
    no_dither: Any = 0  # Pillow 9.0, that of Ubuntu 22.04, has no Image.Dither.
    indexed = (picture.quantize(palette=colours, dither=no_dither) for picture in pictures)
    first = next(indexed)
    duration = durations if len(durations) > 1 else durations[0]
    first.save(file, "GIF", save_all=True, append_images=indexed, duration=duration, loop=0)
