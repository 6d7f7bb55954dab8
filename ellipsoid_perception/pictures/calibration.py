"""The cameras' scenes and the walker's head, from above and from the side, before and after."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ellipsoid_perception.calibration.solver import Solution
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import atomic_write, printable
from ellipsoid_perception.core.geometry import transform_points

# Seen from above, a floor would hide everything else: only steeper patches are drawn.
_MAX_UPWARD = 0.7
_ARROW = 0.5  # metres
_PANEL = 6.0  # inches


def save_picture(views: Mapping[str, View], solution: Solution, path: str | Path) -> None:
    """Write a PNG in which, once calibrated, the cameras' walls and head paths coincide."""
    figure = Figure(layout="constrained")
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
    figure.set_size_inches(2 * _PANEL + 1, min(sum(heights), 2) * _PANEL + 1.2)
    cameras = [line for line in grid[0, 0].lines if line.get_marker() == "s"]
    names = [printable(name).replace("$", r"\$") for name in views]  # Or they would be formulas.
    grid[0, 0].legend(cameras, names, loc="best", fontsize="small")
    figure.suptitle("Static surfaces (pale), heads (rings) and cameras (squares)")
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=100)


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
