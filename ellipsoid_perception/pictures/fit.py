"""A picture of a fitted mixture: its points and ellipsoids, seen along each coordinate axis."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.files import atomic_write
from ellipsoid_perception.mixture.estimator import EllipsoidMixture

# More points than this only hide each other.
_MAX_POINTS = 15_000
_VIEWS = ((0, 1), (0, 2), (1, 2))
_OUTLIER_COLOUR = (0.6, 0.6, 0.6, 1.0)
# The picture holds the inliers and all but this share of the points at each side, so that a few
# far strays cannot shrink it. It is wider than they are by the margin.
_STRAY_SHARE, _MARGIN = 0.01, 1.1


def save_fit_picture(path: Path, points: Floats, model: EllipsoidMixture) -> None:
    """Write a PNG of `points` (N, 3), coloured by component, with each ellipsoid's outline."""
    shown = np.random.default_rng(0).permutation(len(points))[:_MAX_POINTS]
    points = points[shown]
    labels = model.predict(points)
    # Ten strong colours, then their pale twins. Grey, the eighth of each, is kept for outliers,
    # whose label −1 picks the last row.
    pairs = np.delete(colormaps["tab20"](range(20)).reshape(10, 2, 4), 7, axis=0)
    palette = np.vstack([pairs[:, 0], pairs[:, 1]])
    colours = np.vstack([np.resize(palette, (model.n_components_, 4)), _OUTLIER_COLOUR])
    bulk = np.quantile(points, [_STRAY_SHARE, 1 - _STRAY_SHARE], axis=0)
    framed = np.vstack([points[labels >= 0], bulk])
    middle = (framed.min(axis=0) + framed.max(axis=0)) / 2
    reach = _MARGIN * np.ptp(framed, axis=0).max() / 2

    figure = Figure(figsize=(13, 4.5))
    for panel, view in zip(figure.subplots(1, len(_VIEWS)), _VIEWS, strict=True):
        _draw_view(panel, list(view), points, labels, colours, model)
        left, bottom = middle[list(view)] - reach
        panel.set(xlim=(left, left + 2 * reach), ylim=(bottom, bottom + 2 * reach))
    components = enumerate(zip(model.semi_axes_, model.sigmas_, model.weights_, strict=True))
    legend = [
        Patch(color=colours[k], label=f"{k}: {_lengths(axes)}, σ {sigma:.2g}, {weight:.0%}")
        for k, (axes, sigma, weight) in components
    ]
    if model.outliers:
        legend.append(Patch(color=_OUTLIER_COLOUR, label=f"outliers, {model.outlier_weight_:.0%}"))
    title = "component: semi-axes, thickness, share"
    figure.tight_layout()
    figure.legend(handles=legend, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=3, title=title)
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=100, bbox_inches="tight")


def _draw_view(
    panel: Axes,
    view: list[int],
    points: Floats,
    labels: Ints,
    colours: Floats,
    model: EllipsoidMixture,
) -> None:
    x, y = points[:, view].T
    panel.scatter(x, y, s=3, c=colours[labels], alpha=0.6, linewidths=0)
    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.array([np.cos(angles), np.sin(angles)])
    for center, shape, colour in zip(model.centers_, model.shapes_, colours, strict=False):
        # An ellipsoid's shadow is the ellipse of the matching rows and columns of Σ.
        outline = center[view, None] + np.linalg.cholesky(shape[np.ix_(view, view)]) @ circle
        panel.plot(*outline, color=0.7 * colour[:3], linewidth=1.3)
    panel.set(xlabel="xyz"[view[0]], ylabel="xyz"[view[1]], aspect="equal")


def _lengths(semi_axes: Floats) -> str:
    return " × ".join(f"{length:.4g}" for length in semi_axes)
