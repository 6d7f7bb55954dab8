"""The robot and the gaps to it, as the page's groups of points, lines and labels."""

from collections.abc import Iterator, Sequence

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.pictures.clearances import ROBOT_COLOUR, gap_colour, gap_label
from ellipsoid_perception.results import Frame


def robot_points(frame: Frame) -> list[tuple[Floats, Sequence[float] | Floats]]:
    return [] if frame.robot_surface is None else [(frame.robot_surface, ROBOT_COLOUR)]


def gap_lines(frame: Frame) -> Iterator[tuple[Floats, Sequence[float]]]:
    for gap in frame.clearances:
        yield np.array([(gap.on_person, gap.on_robot)]), gap_colour(frame.speed_scale)


def gap_labels(frame: Frame) -> Iterator[tuple[str, Floats]]:
    for gap in frame.clearances:
        yield gap_label(gap), (gap.on_person + gap.on_robot) / 2


def robot_rows(frame: Frame) -> Iterator[tuple[str, str]]:
    """The colour and the words of each of the panel's rows."""
    colour = "#" + bytes(round(255 * value) for value in gap_colour(frame.speed_scale)).hex()
    yield colour, f"speed scale {frame.speed_scale:.2f}"
    for gap in frame.clearances:
        who = f"#{gap.id} {gap.segment}".replace("_", " ") if gap.id else "unrecognised"
        yield colour, f"{who}: {gap_label(gap)}"
