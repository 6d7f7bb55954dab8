"""Redo the paper's simulations, and compare with CTEF, OpenCV and scikit-learn in the same run.

Prints the tables, writes the box plots, and exits with 1 if a target is missed. Times are CPU time
on one thread, so that other work on the machine does not count.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.paper import models
from benchmarks.paper import plots as paper_plots
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture.components import FitError
from ellipsoid_perception.mixture.estimator import EllipsoidMixture, FitWarning

_POINTS = 1000
# Two cases are cheap and need more draws. With 200, a test of exactly 5 % would fall outside
# 3 to 7 % in one run of seven, and the 2D medians differ by less than their own noise.
_MORE_DRAWS = 10
# CTEF takes seconds a fit, so it gets only the first draws.
_CTEF_DRAWS = 30

Draw = tuple[EllipsoidMixture, Floats]
Row = tuple[str, str, str, bool]
"""Case, target, what was measured, and whether that meets the target."""


@dataclass(frozen=True)
class Score:
    """Medians over the draws. A refused fit counts as an infinite error."""

    shape_error: float
    center_error: float
    seconds: float
    refused: int


def compare(title: str, fits: Mapping[str, models.Fit], draws: Sequence[Draw]) -> dict[str, Score]:
    """Run every fit on the same draws, and print their scores."""
    print(f"\n| {title} | E(Σ) | centre error | CPU ms a fit | refused |\n|---|---|---|---|---|")
    scores = {}
    for name, fit in fits.items():
        # The median leaves out the first call's imports and compiling.
        given = draws[:_CTEF_DRAWS] if fit is models.ctef else draws
        results = np.array([_measure(fit, *draw) for draw in given])
        refused = int(np.isinf(results[:, 0]).sum())
        score = scores[name] = Score(*np.median(results, axis=0), refused)
        print(
            f"| {name} | {score.shape_error:.1f} | {score.center_error:.3f} "
            f"| {1e3 * score.seconds:.2f} | {refused} of {len(given)} |",
            flush=True,
        )
    return scores


def _measure(fit: models.Fit, truth: EllipsoidMixture, points: Floats) -> tuple[float, ...]:
    start = time.process_time()
    try:
        center, shape = fit(points)
    except FitError:
        return np.inf, np.inf, time.process_time() - start
    seconds = time.process_time() - start
    errors = np.linalg.norm(shape - truth.shapes_[0]), np.linalg.norm(center - truth.centers_[0])
    return *errors, seconds


def single_ellipsoid(draws: int, rng: np.random.Generator) -> Iterator[Row]:
    truths = [models.posed(models.ELLIPSOID, rng) for _ in range(draws)]
    others = {method: models.ours(method) for method in ("backfit", "direct")}
    others |= {"CTEF": models.ctef, "GaussianMixture": models.gaussian}

    sampled = [(truth, truth.sample(_POINTS)[0]) for truth in truths]
    scores = compare("One ellipsoid", {"ml": models.ours("ml"), **others}, sampled)
    error, ratio = scores["ml"].shape_error, scores["CTEF"].seconds / scores["ml"].seconds
    yield 'shape error E(Σ), "ml"', "≤ 20", f"{error:.1f}", error <= 20
    yield "speed of one fit against CTEF", "≥ 500 times", f"{ratio:.0f} times", ratio >= 500

    sampled = [(truth, models.cluttered(truth, _POINTS, 0.3, rng)) for truth in truths]
    robust = {"ml, outliers=True": models.ours("ml", outliers=True)}
    error = compare("30 % clutter", robust | others, sampled)["ml, outliers=True"].shape_error
    yield "E(Σ) with 30 % clutter", "≤ 24", f"{error:.1f}", error <= 24


def caps(draws: int, rng: np.random.Generator) -> None:
    """The limit of the model: the part of a shell beyond a plane across a short axis."""
    truth = EllipsoidMixture.from_parameters(
        np.zeros(3), models.ELLIPSOID, models.SIGMA, random_state=rng
    )
    print('\n| Share of the shell seen | semi-axes, "ml" |\n|---|---|')
    for share in (0.5, 0.3, 0.15):
        clouds = (truth.sample(round(_POINTS / share))[0] for _ in range(draws))
        seen = (points[points[:, 2] > 50 * (1 - 2 * share)] for points in clouds)
        axes = np.median([EllipsoidMixture().fit(points).semi_axes_[0] for points in seen], axis=0)
        print(f"| {share:.0%} | {', '.join(f'{axis:.1f}' for axis in axes)} |", flush=True)


def ellipse(draws: int, rng: np.random.Generator) -> Iterator[Row]:
    truths = [models.posed(models.ELLIPSE, rng) for _ in range(_MORE_DRAWS * draws)]
    fits = {"ml": models.ours("ml"), "backfit": models.ours("backfit"), "OpenCV": models.opencv}
    scores = compare("One ellipse", fits, [(truth, truth.sample(_POINTS)[0]) for truth in truths])
    error, peer = scores["ml"].shape_error, scores["OpenCV"].shape_error
    yield "E(Σ) in 2D", f"≤ OpenCV's {peer:.2f}", f"{error:.2f}", error <= peer


def chains(draws: int, rng: np.random.Generator) -> Iterator[Row]:
    from sklearn.mixture import GaussianMixture

    print('\n| Chain, 1000 points each | "auto" right | CPU ms a fit | GaussianMixture, given K |')
    print("|---|---|---|---|")
    rates = []
    for size in range(1, 6):
        results = []
        for _ in range(draws):
            truth = models.chain(size, rng)
            points = truth.sample(size * _POINTS)[0]
            start = time.process_time()
            model = EllipsoidMixture("auto", random_state=rng).fit(points)
            seconds = time.process_time() - start
            means = GaussianMixture(size, random_state=0).fit(points).means_
            results.append((_found(truth, model.centers_), _found(truth, means), seconds))
        ours, peer, _ = np.mean(results, axis=0)
        milliseconds = 1e3 * np.median(results, axis=0)[-1]
        print(f"| {size} | {ours:.1%} | {milliseconds:.0f} | {peer:.1%} |", flush=True)
        rates.append(ours)
    case = "chains of 1 to 5: K right, centres within 10"
    yield case, "≥ 95 %", f"{100 * min(rates):.1f} % at worst", min(rates) >= 0.95


def _found(truth: EllipsoidMixture, centers: Floats) -> bool:
    gaps = np.linalg.norm(truth.centers_[:, None] - centers, axis=2).min(axis=1)
    return len(centers) == truth.n_components_ and bool(gaps.max() <= 10)


def spheres(draws: int, rng: np.random.Generator) -> Iterator[Row]:
    def rejected(stretch: float, count: int) -> float:
        p_values = []
        for _ in range(count):
            points = models.posed(np.diag([50 * stretch, 50, 50]) ** 2, rng).sample(_POINTS)[0]
            p_values.append(EllipsoidMixture().fit(points).sphere_test(points).p_value)
        return 100 * float(np.mean(np.array(p_values) < 0.05))

    level, power = rejected(1.0, _MORE_DRAWS * draws), rejected(1.02, draws)
    yield "sphere test rejects true spheres", "3 to 7 %", f"{level:.1f} %", 3 <= level <= 7
    yield "and those with one axis 2 % longer", "≥ 95 %", f"{power:.1f} %", power >= 95


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200, help="per case (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--output", type=Path, default=Path("out/paper"), help="the folder for the box plots"
    )
    args = parser.parse_args()
    if not all(map(find_spec, ("ctef", "cv2", "sklearn"))):
        parser.error("the peers are missing: pip install '.[benchmark]'")
    if args.draws < 1:
        parser.error("--draws must be at least 1")
    from threadpoolctl import threadpool_limits

    # BLAS threads spin while they wait, which CPU time would charge to the peers.
    threadpool_limits(1)
    args.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", FitWarning)

    cases = (single_ellipsoid, ellipse, chains, spheres)
    *streams, plots, parts = np.random.default_rng(args.seed).spawn(len(cases) + 2)
    rows = [row for case, rng in zip(cases, streams, strict=True) for row in case(args.draws, rng)]
    caps(args.draws, parts)
    print("\n| Case | Target | Measured | |\n|---|---|---|---|")
    for case, target, measured, met in rows:
        print(f"| {case} | {target} | {measured} | {'met' if met else 'MISSED'} |", flush=True)
    paper_plots.save_all(args.output, args.draws, plots)
    print(f"\nBox plots: {args.output}")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
