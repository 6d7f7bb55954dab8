"""The paper's four simulations, each as a figure of box plots over growing samples."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from benchmarks.paper import models
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture.components import FitError
from ellipsoid_perception.mixture.estimator import EllipsoidMixture

_SIZES = (100, 300, 1000, 3000, 10_000)
_CHAIN_SIZES = (300, 1000, 3000, 10_000)
_COLOURS = {"ml": "C0", "backfit": "C1", "plain mean": "C3", "OpenCV": "C2"}

Estimator = Callable[[Floats], Sequence[float]]
"""From points to one value per panel."""


def save_all(folder: Path, draws: int, rng: np.random.Generator) -> None:
    """Write the four figures into `folder`."""
    known = partial(EllipsoidMixture.from_parameters, sigmas=models.SIGMA, random_state=rng)
    ellipsoid, ellipse = known(np.zeros(3), models.ELLIPSOID), known(np.zeros(2), models.ELLIPSE)
    center = {"μx": 0.0, "μy": 0.0, "μz": 0.0}
    both = ("ml", "backfit")

    _box_plots(
        folder / "one_ellipsoid.png",
        "One ellipsoid",
        {**center, "E(Σ)": None, "σ": models.SIGMA},
        {method: partial(_ellipsoid, method) for method in both},
        ellipsoid,
        draws,
    )
    centers: dict[str, Estimator] = {m: partial(_center, models.ours(m)) for m in both}
    centers["plain mean"] = lambda points: points.mean(axis=0)
    title = "The centre, against the plain mean"
    _box_plots(folder / "centre.png", title, center, centers, ellipsoid, draws)

    fits = {method: models.ours(method) for method in both} | {"OpenCV": models.opencv}
    entries = dict(zip(("Σ11", "Σ12", "Σ22"), models.ELLIPSE[np.triu_indices(2)], strict=True))
    _box_plots(
        folder / "ellipse.png",
        "An ellipse, against OpenCV's fitEllipse",
        {"μx": 0.0, "μy": 0.0, **entries, "E(Σ)": None},
        {name: partial(_ellipse, fit) for name, fit in fits.items()},
        ellipse,
        draws,
    )
    panels: dict[str, float | None] = {}
    for k in range(3):
        link = {"π": 1 / 3, **center, "μx": k * models.CHAIN_STEP, "E(Σ)": None}
        panels |= {f"E{k + 1}: {name}": value for name, value in link.items()}
    _box_plots(
        folder / "chain.png",
        "A chain of three",
        panels,
        {method: partial(_chain, method, rng) for method in both},
        models.chain(3, rng, turned=False),
        draws,
        _CHAIN_SIZES,
    )


def _ellipsoid(method: str, points: Floats) -> list[float]:
    model = EllipsoidMixture(method=method).fit(points)
    error = np.linalg.norm(model.shapes_[0] - models.ELLIPSOID)
    return [*model.centers_[0], error, model.sigmas_[0]]


def _center(fit: models.Fit, points: Floats) -> list[float]:
    return list(fit(points)[0])


def _ellipse(fit: models.Fit, points: Floats) -> list[float]:
    center, shape = fit(points)
    return [*center, *shape[np.triu_indices(2)], np.linalg.norm(shape - models.ELLIPSE)]


def _chain(method: str, rng: np.random.Generator, points: Floats) -> list[float]:
    model = EllipsoidMixture(3, method=method, random_state=rng).fit(points)
    errors = np.linalg.norm(model.shapes_ - models.CHAIN_LINK, axis=(1, 2))
    rows = np.column_stack([model.weights_, model.centers_, errors])
    return list(rows[np.argsort(model.centers_[:, 0])].ravel())


def _box_plots(
    path: Path,
    title: str,
    panels: Mapping[str, float | None],
    estimators: Mapping[str, Estimator],
    truth: EllipsoidMixture,
    draws: int,
    sizes: Sequence[int] = _SIZES,
) -> None:
    """`panels` gives each quantity's true value, or None for an error, drawn on a log scale."""
    values: dict[str, list[list[Sequence[float]]]] = {name: [] for name in estimators}
    for size in sizes:
        samples = [truth.sample(size)[0] for _ in range(draws)]
        for name, estimate in estimators.items():
            fitted = (_unless_refused(estimate, points) for points in samples)
            values[name].append([row for row in fitted if row is not None])

    columns = 5 if len(panels) % 5 == 0 else 3
    rows = len(panels) // columns
    figure = Figure(figsize=(3.4 * columns, 2.9 * rows + 0.7), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    width = 0.8 / len(estimators)
    for column, (panel, (quantity, true)) in enumerate(zip(grid, panels.items(), strict=True)):
        for rank, (name, by_size) in enumerate(values.items()):
            panel.boxplot(
                [[row[column] for row in fitted] for fitted in by_size],
                positions=np.arange(len(sizes)) + (rank + 0.5) * width - 0.4,
                widths=0.85 * width,
                patch_artist=True,
                boxprops={"facecolor": _COLOURS[name], "edgecolor": _COLOURS[name]},
                medianprops={"color": "black"},
                flierprops={"markersize": 2, "markeredgecolor": _COLOURS[name]},
            )
        if true is None:
            panel.set_yscale("log")
        else:
            panel.axhline(true, color="grey", linewidth=0.6, zorder=0)
        panel.set_xticks(range(len(sizes)), map(str, sizes))
        panel.set(title=quantity, xlabel="n")
    legend = []
    for name, by_size in values.items():
        failed = draws * len(sizes) - sum(map(len, by_size))
        label = f"{name} ({failed} fits refused)" if failed else name
        legend.append(Patch(color=_COLOURS[name], label=label))
    figure.suptitle(f"{title}: {draws} draws a box")
    figure.legend(handles=legend, loc="outside lower center", ncol=len(legend), frameon=False)
    figure.savefig(path, dpi=90)


def _unless_refused(estimate: Estimator, points: Floats) -> Sequence[float] | None:
    try:
        return estimate(points)
    except FitError:
        return None
