"""The room from above, with axes in metres, from which the corners of zones can be read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.patches import Polygon
from matplotlib.ticker import AutoMinorLocator, MaxNLocator

from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import printable
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.pictures.scenery import cell_means

_CELL = 0.04  # m
_CUTAWAY = 2.0  # m; a ceiling would hide the room
_MARGIN, _ARROW = 0.5, 0.5  # m
_ZONE, _WALK = "#c2185b", "#e65100"
_LABEL_GROUND = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 1.5}


def draw_plan(
    axes: Any, views: Mapping[str, View], poses: Mapping[str, Floats], zones: Mapping[str, Floats]
) -> None:
    """Draw the cameras' scenes coloured by height, the heads that they saw, and the zones."""
    points = np.vstack([transform_points(poses[name], view.scene) for name, view in views.items()])
    points = cell_means(points, _CELL)[0]
    points[:, 2] -= np.quantile(points[:, 2], 0.02)  # A given world may have its floor anywhere.
    points = points[points[:, 2] < _CUTAWAY]
    points = points[np.argsort(points[:, 2])]
    surfaces = axes.scatter(
        *points[:, :2].T, c=points[:, 2], s=22, marker="s", lw=0, cmap="YlGnBu", clim=(-0.2, 2)
    )
    bar = axes.figure.colorbar(surfaces, ax=axes, shrink=0.7, label="height above the floor (m)")
    bar.ax.set_ylim(0, _CUTAWAY)
    for name, view in views.items():
        axes.plot(*transform_points(poses[name], view.heads.points)[:, :2].T, ".", c=_WALK, ms=3)
        camera = transform_points(poses[name], np.outer([0, _ARROW], view.sight))[:, :2]
        axes.plot(*camera.T, "ks-", markevery=[0])
        _label(axes, name, camera[0], "black", lift=12)
    for name, corners in zones.items():
        axes.add_patch(Polygon(corners, fill=False, edgecolor=_ZONE, lw=2, zorder=3))
        _label(axes, name, corners.mean(axis=0), _ZONE, lift=0)

    # A few far points, seen through a door or a window, are not worth shrinking the room for.
    places = [np.quantile(points[:, :2], [0.002, 0.998], axis=0), *zones.values()]
    shown = np.vstack([*places, *(poses[name][:2, 3] for name in views)])
    low, high = shown.min(axis=0) - _MARGIN, shown.max(axis=0) + _MARGIN
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_title("From above: cameras (squares), heads (dots) and zones. White was not seen")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(16, steps=[1, 5, 10]))
        axis.set_minor_locator(AutoMinorLocator(5))
    axes.grid(color="black", alpha=0.25)


def plain(name: str) -> str:
    """A name from the input, such that Matplotlib does not read it as a formula."""
    return printable(name).replace("$", r"\$")


def _label(axes: Any, name: str, place: Floats, colour: str, lift: float) -> None:
    style = {"color": colour, "ha": "center", "va": "center", "bbox": _LABEL_GROUND}
    axes.annotate(plain(name), place, (0, lift), textcoords="offset points", **style)
