"""A summary's picture: each day as a strip of hours, and its totals beside it."""

import warnings
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ellipsoid_perception.alarms.wording import TITLES
from ellipsoid_perception.core.files import atomic_write
from ellipsoid_perception.pictures.plan import plain
from ellipsoid_perception.recordings.days import SLOT, Day, zone_names

_STATES = {"in bed": "#3b5b92", "up": "#f2b84b", "empty": "#e8f0e8", "unwatched": "#e59ad0"}
_MARKERS = dict(zip(TITLES, "vsDo^", strict=True))
_ROW, _TALLEST = 0.4, 16.0  # inches
_MOST_LABELS = 40


def save_picture(path: str | Path, days: Mapping[date, Day]) -> None:
    height = min(2.2 + _ROW * len(days), _TALLEST)
    figure = Figure(figsize=(14, height), layout="constrained")
    hours, zones, exits, speed = figure.subplots(
        1, 4, sharey=True, gridspec_kw={"width_ratios": [6, 2, 1, 1]}
    )
    rows, values = np.arange(len(days)), list(days.values())
    _draw_hours(hours, values)
    stride = len(days) // _MOST_LABELS + 1
    hours.set_yticks(rows[::stride], [f"{when:%a} {when}" for when in days][::stride])
    totals = {"present": [day.time("up", "in bed") for day in values]}
    totals |= {f"in {n}": [day.zones[n] * 1e-9 for day in values] for n in zone_names(days)}
    thickness = 0.8 / len(totals)
    for index, (name, seconds) in enumerate(totals.items()):
        offset = (index + 0.5) * thickness - 0.4
        zones.barh(rows + offset, np.divide(seconds, 3600), thickness, label=plain(name))
    zones.set_xlabel("hours")
    _legend(zones, columns=2)
    exits.barh(rows, [day.bed_exits for day in values], 0.6, color=_STATES["in bed"])
    exits.set(xlabel="bed exits", xlim=(0, max(day.bed_exits for day in values) + 1))
    exits.locator_params(axis="x", integer=True, nbins=4)
    speeds = [day.walking_speed or np.nan for day in values]
    speed.plot(speeds, rows, "o-", color="k")
    speed.set(xlabel="walking (m/s)", xlim=(0, 1.1 * np.nanmax([1.0, *speeds])))
    with atomic_write(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name may be in any script.
        figure.savefig(file, format="png", dpi=100)


def _draw_hours(axes: Any, days: list[Day]) -> None:
    """A slot's colour mixes those of its states. It is white where there is no record."""
    colours, weights = np.zeros((len(days), 86400 // SLOT, 3)), np.zeros((len(days), 86400 // SLOT))
    for row, day in enumerate(days):
        for (state, index), ns in day.slots.items():
            colours[row, index] += ns * np.array(to_rgb(_STATES[state]))
            weights[row, index] += ns
    image = np.where(weights[..., None] > 0, colours / np.maximum(weights, 1)[..., None], 1.0)
    extent = (0, 24, len(days) - 0.5, -0.5)
    axes.imshow(image.clip(0, 1), extent=extent, aspect="auto", interpolation="nearest")
    axes.hlines(np.arange(1, len(days)) - 0.5, 0, 24, "w", lw=min(3, 100 / len(days)))
    axes.set(xlabel="hour of the day", xticks=range(0, 25, 3))
    handles = [Patch(color=colour, label=state) for state, colour in _STATES.items()]
    for kind, marker in _MARKERS.items():
        marks = [(h, row) for row, day in enumerate(days) for h, each in day.alarms if each == kind]
        if marks:
            style = {"color": "#d62728", "mec": "w", "ms": 8, "label": TITLES[kind].lower()}
            handles += axes.plot(*np.transpose(marks), marker, clip_on=False, **style)
    _legend(axes, columns=5, handles=handles)


def _legend(axes: Any, columns: int, **options: Any) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=columns, frameon=False, **options)
