"""Finds a start from which EM reaches a good maximum, and the number of components.

EM only climbs. From k-means, as in the paper, it ends in a poor maximum when shells cross, nest,
are seen from one side or lie in clutter. Such a fit gives itself away by a thick shell, so the
search rearranges the components around the thickest for as long as that lowers the BIC.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture import starts
from ellipsoid_perception.mixture.components import Components, EmResult, FitError
from ellipsoid_perception.mixture.em import run_em
from ellipsoid_perception.mixture.validation import FLATNESS, parameter_count

# Trial runs need only be good enough to rank, so they see a sample and stop early.
_MAX_POINTS, _TRIAL_STEPS, _TRIAL_TOL = 6000, 60, 2e-4
# A fall in BIC below this is a tie, and the earlier trial stands.
_DECISIVE = 10.0
# A shell thinner than this lies on a real surface: no rearrangement would find a better one.
_THIN = 0.03
# Outliers start with this share. The rest is guessed from the most crowded points: first from
# nearly all of them, then from ever fewer.
_FIRST_OUTLIER_WEIGHT, _CROWDED_SHARES = 0.1, (0.7, 0.4, 0.15)
# Any d(d + 3)/2 points lie exactly on some quadric. A component is supported when it has this
# many points per parameter.
_POINTS_PER_PARAMETER = 2
# "auto" gives up after this many sizes in a row that were no better.
_PATIENCE = 2

Guess = Callable[[], Components]


def free_parameters(size: int, d: int, outliers: bool) -> int:
    """The parameters of a whole mixture, weights included."""
    return size * (parameter_count(d) + 1) - 1 + outliers


def collapsed(components: Components) -> bool:
    """Whether a component is flat, or a speck beside the others."""
    squares = np.linalg.eigvalsh(components.shapes)
    return not squares.min() > FLATNESS**2 * squares.max()


def determined(result: EmResult) -> bool:
    """Whether every component holds enough points, whatever their weights, to be supported."""
    size, d = result.components.centers.shape
    fewest = result.responsibilities[:-1].sum(axis=1).min()
    # A lone ellipsoid that holds most of a small set did not choose the points that suit it.
    unchosen = size == 1 and fewest > len(result.log_densities) / 2
    return bool(fewest.round() >= (1 if unchosen else _POINTS_PER_PARAMETER) * parameter_count(d))


@dataclass(frozen=True, eq=False)
class _Trial:
    start: Components
    result: EmResult
    bic: float
    supported: bool

    @property
    def size(self) -> int:
        return len(self.start.sigmas)

    def beats(self, other: "_Trial | None") -> bool:
        if other is None or self.supported != other.supported:
            return other is None or self.supported
        return self.bic < other.bic - _DECISIVE


class Search:
    """Trial runs of EM on distinct `points` (N, d) with positive `sample_weight` (N,) of mean 1."""

    def __init__(
        self,
        points: Floats,
        sample_weight: Floats,
        outlier_density: float,
        method: str,
        rng: np.random.Generator,
    ) -> None:
        if len(points) > _MAX_POINTS:
            odds = sample_weight / sample_weight.sum()
            chosen = rng.choice(len(points), _MAX_POINTS, replace=False, p=odds)
            # A heavy point is drawn for certain but only once, and makes up for that by weight.
            points, sample_weight = points[chosen], np.maximum(odds[chosen] * _MAX_POINTS, 1.0)
        self._points, self._weights = points, sample_weight
        self._outlier_density, self._method, self._rng = outlier_density, method, rng
        self._failure = FitError("no start was found: use fewer components or more points")

    def start(self, size: int, attempts: int) -> Components:
        """The best start found for `size` components, from `attempts` runs of k-means."""
        best = self._from_scratch(size, attempts)
        for _ in range(size - 1 if self._method == "ml" else 0):
            if best is None or self._settled(best):
                break
            grown = self._best(self._additions(best))
            rearranged = grown and self._best(self._removals(grown))
            if rearranged is None or not rearranged.beats(best):
                break
            best = self._refitted(rearranged)
        return self._start_of(best)

    def start_of_any_size(self, max_size: int, attempts: int) -> Components:
        """The start of least BIC among those of 1 to `max_size` components."""
        best = last = None
        for size in range(1, max_size + 1):
            trial = self._from_scratch(size, attempts)
            if last is not None:
                trial = self._refitted(self._best(self._additions(last), trial))
            last = trial
            if trial is not None and trial.beats(best):
                best = trial
            elif best is not None and size - best.size >= _PATIENCE:
                break
        while best is not None and best.size > 1:
            smaller = self._best(self._removals(best))
            if smaller is None or best.beats(smaller):
                break
            best = smaller
        return self._start_of(best)

    def _start_of(self, trial: _Trial | None) -> Components:
        if trial is None:
            raise self._failure
        return trial.start

    def _from_scratch(self, size: int, attempts: int) -> _Trial | None:
        best = None
        for _ in range(attempts if size > 1 else 1):
            trial = self._refitted(self._best([partial(self._clustered, size, 1.0)]))
            for share in _CROWDED_SHARES if self._outlier_density else ():
                if trial is not None and self._settled(trial):
                    break
                other = self._refitted(self._best([partial(self._clustered, size, share)]))
                trial = other if other is not None and other.beats(trial) else trial
            best = trial if trial is not None and trial.beats(best) else best
        return best

    def _settled(self, trial: _Trial) -> bool:
        fitted = trial.result.components
        # Outliers that outweigh one of several components may hide a shell that was missed.
        missed = trial.size > 1 and fitted.outlier_weight > fitted.weights.min()
        return trial.supported and fitted.sigmas.max() < _THIN and not missed

    def _best(self, guesses: Iterable[Guess], best: _Trial | None = None) -> _Trial | None:
        """Run EM from each guess. One that fails is passed over, and its error kept."""
        for guess in guesses:
            try:
                trial = self._run(guess())
            except FitError as error:
                self._failure = error
                continue
            if trial.beats(best):
                best = trial
        return best

    def _run(self, start: Components) -> _Trial:
        result = run_em(
            self._points,
            start,
            sample_weight=self._weights,
            outlier_density=self._outlier_density,
            method=self._method,
            max_iter=_TRIAL_STEPS,
            tol=_TRIAL_TOL,
        )
        (size, d), mass = start.centers.shape, self._weights.sum()
        parameters = free_parameters(size, d, self._outlier_density > 0)
        bic = parameters * math.log(mass) - 2 * mass * result.log_likelihood
        return _Trial(start, result, bic, determined(result) and not collapsed(result.components))

    def _clustered(self, size: int, crowded_share: float) -> Components:
        """The paper's start: the direct estimates of each k-means cluster."""
        shares = self._weights
        if crowded_share < 1:
            shares = shares * starts.crowded(self._points, crowded_share)
        labels = starts.kmeans(self._points, shares, size, self._rng)
        groups = [shares * (labels == k) for k in range(size)]
        return self._regrouped(None, [], groups)

    def _refitted(self, trial: _Trial | None) -> _Trial | None:
        """`trial` or, if better, its groups as quadrics. Moments take a cap for a pancake."""
        if trial is None or self._method != "ml" or self._settled(trial):
            return trial
        groups = list(trial.result.responsibilities[:-1] * self._weights)
        return self._best([partial(self._regrouped, trial, [], groups, starts.algebraic)], trial)

    def _additions(self, trial: _Trial) -> Iterator[Guess]:
        """One component more: the thickest cut in two or peeled, or one for what fits worst."""
        fitted, memberships = trial.result.components, trial.result.responsibilities
        thickest = int(np.argmax(fitted.weights * fitted.sigmas))
        others = [k for k in range(trial.size) if k != thickest]
        shares = memberships[thickest] * self._weights

        def cut() -> Components:
            side = starts.kmeans(self._points, shares, 2, self._rng)
            return self._regrouped(trial, others, [shares * side, shares * (1 - side)])

        def peel() -> Components:
            offsets = self._points - fitted.centers[thickest]
            squares = (offsets @ np.linalg.inv(fitted.shapes[thickest]) * offsets).sum(axis=1)
            inner = squares < np.average(squares, weights=shares)
            return self._regrouped(trial, others, [shares * inner, shares * ~inner])

        def adopt() -> Components:
            densities = trial.result.log_densities
            worst = densities <= np.quantile(densities, 1 / (trial.size + 1))
            stray = memberships[-1] > 0.5
            if stray.sum() > parameter_count(self._points.shape[1]):
                stray[stray] = starts.crowded(self._points[stray], _CROWDED_SHARES[1])
                worst = stray
            return self._regrouped(trial, range(trial.size), [self._weights * worst])

        yield from (cut, peel, adopt)

    def _removals(self, trial: _Trial) -> Iterator[Guess]:
        """One component fewer: the lightest dropped, or the two most alike merged."""
        groups = trial.result.responsibilities[:-1] * self._weights
        everyone = set(range(trial.size))
        lightest = int(np.argmin(trial.result.components.weights))
        yield partial(self._regrouped, trial, sorted(everyone - {lightest}), [])
        overlap = groups @ groups.T / (groups.sum(axis=1) + 1.0)
        np.fill_diagonal(overlap, -1.0)
        i, j = divmod(int(overlap.argmax()), trial.size)
        kept = sorted(everyone - {i, j})
        yield partial(self._regrouped, trial, kept, [groups[i] + groups[j]], starts.algebraic)

    def _regrouped(
        self,
        trial: _Trial | None,
        kept: Iterable[int],
        groups: list[Floats],
        estimate: Callable[[Floats, Floats], starts.Ellipsoid] = starts.direct,
    ) -> Components:
        """The `kept` components of a trial, and a new one for each group of weights (N,)."""
        ellipsoids = [estimate(self._points, group) for group in groups]
        masses = [group.sum() / self._weights.sum() for group in groups]
        if trial is not None:
            fitted = trial.result.components
            ellipsoids += [(fitted.centers[k], fitted.shapes[k], fitted.sigmas[k]) for k in kept]
            masses += [fitted.weights[k] for k in kept]
        outlier_weight = _FIRST_OUTLIER_WEIGHT if self._outlier_density else 0.0
        return starts.assemble(ellipsoids, np.array(masses), outlier_weight)
