"""A calibration's picture: the plan of the room, and how well several cameras agree."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.calibration.solver import Solution
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import atomic_write
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.pictures.plan import draw_plan, plain

# Seen from above, a floor would hide everything else: only steeper patches are drawn.
_MAX_UPWARD = 0.7
_ARROW = 0.5  # metres
_PANEL, _PLAN = 6.0, 9.0  # inches


def save_picture(
    path: str | Path,
    views: Mapping[str, View],
    calibration: Calibration,
    zones: Mapping[str, Floats],
    solution: Solution | None = None,
) -> None:
    """Write a PNG of the plan and, below it, of the cameras before and after their `solution`."""
    figure = Figure(figsize=(_PLAN + 1.5, _PLAN), layout="constrained")
    plan: Any = figure
    if solution:
        rows = figure.add_gridspec(2, 1)
        plan = figure.add_subfigure(rows[0])
        height = _draw_agreement(figure.add_subfigure(rows[1]), views, solution)
        rows.set_height_ratios([_PLAN, height])
        figure.set_size_inches(2 * _PANEL + 1, _PLAN + height)
    draw_plan(plan.subplots(), views, calibration.poses, zones)
    with atomic_write(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name may be in any script.
        figure.savefig(file, format="png", dpi=100)


def _draw_agreement(figure: Any, views: Mapping[str, View], solution: Solution) -> float:
    """Once calibrated, the cameras' walls and head paths coincide. Returns the inches needed."""
    grid = figure.subplots(2, 2, sharex=True, sharey="row")
    before = "Before: the initial poses" if solution.guessed else "Before: each on its own floor"
    columns = ((before, solution.before), ("After", solution.calibration.poses))
    for (above, beside), (title, poses) in zip(grid.T, columns, strict=True):
        for index, (name, view) in enumerate(views.items()):
            _draw(above, view, poses[name], 1, f"C{index}")
            _draw(beside, view, poses[name], 2, f"C{index}")
        above.set(title=title, ylabel="y (m)", aspect="equal")
        beside.set(xlabel="x (m)", ylabel="z (m)", aspect="equal")
    # Each row is as high as its contents, so that a corridor does not float in white.
    heights = [np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim()) for axes in grid[:, 0]]
    grid[0, 0].get_gridspec().set_height_ratios(heights)
    cameras = [line for line in grid[0, 0].lines if line.get_marker() == "s"]
    grid[0, 0].legend(cameras, list(map(plain, views)), loc="best", fontsize="small")
    figure.suptitle("Static surfaces (pale), heads (rings) and cameras (squares)")
    return min(sum(heights), 2) * _PANEL + 1.2


def _draw(axes: Any, view: View, pose: Floats, upward: int, colour: str) -> None:
    """Draw one camera's view, with the world's x to the right and its axis `upward` up."""
    surface = transform_points(pose, view.surface.points)
    if upward == 1:
        surface = surface[np.abs(view.surface.normals @ pose[2, :3]) < _MAX_UPWARD]
    heads = transform_points(pose, view.heads.points)
    camera = transform_points(pose, np.outer([0, _ARROW], view.sight))
    axes.plot(surface[:, 0], surface[:, upward], ".", color=colour, ms=1.5, alpha=0.25)
    axes.plot(heads[:, 0], heads[:, upward], "o", color=colour, ms=4, mfc="none", zorder=3)
    axes.plot(camera[:, 0], camera[:, upward], "s-", color=colour, markevery=[0], mec="k", zorder=4)
