"""Signs that a fit with sound parameters does not mean what was hoped, each with its remedy."""

import math
from collections.abc import Iterator

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture.components import EmResult
from ellipsoid_perception.mixture.coverage import coverage
from ellipsoid_perception.mixture.search import determined, free_parameters

# Beyond this σ a shell has no hollow left.
_FILLED = 0.4
# A point 10 σ from a shell falls this far short of the usual log density.
_STRAY = 50.0
# Strays matter once they cost this much of the mean log-likelihood: a tenth of σ² is then theirs.
_PULL = 0.05
# Points that weigh this many times the mean are a pile.
_PILED = 5.0
# The likelihood shrinks the unseen side of a shell by about σ² / coverage of its radius.
_SHRUNK = 0.05
# Points all around a shell reach this coverage once there are so many for each of its parameters.
_SURROUNDED, _POINTS_PER_PARAMETER = 0.2, 10


def doubts(
    result: EmResult, points: Floats, sample_weight: Floats, outlier_density: float
) -> Iterator[str]:
    """What speaks against a fit to distinct `points` (N, d), whose `sample_weight` has mean 1."""
    fitted, count = result.components, len(sample_weight)
    size, d = fitted.centers.shape
    if not determined(result):
        counts = result.responsibilities[:-1].sum(axis=1)
        k = counts.argmin()
        piled = fitted.weights[k] * count > _PILED * max(counts[k], 1.0)
        yield f"component {k} holds {counts[k]:.0f} distinct points, too few to determine it: " + (
            "it rests on repeated or heavily weighted points, so drop those"
            if piled
            else "use fewer components, more points or another start"
        )
    if fitted.sigmas.max() > _FILLED:
        yield (
            f"the points of component {fitted.sigmas.argmax()} fill a volume rather than a shell "
            f"(σ = {fitted.sigmas.max():.2f}): use more components, or "
            + ("crop the points to the object" if outlier_density else "allow outliers")
        )
    elif shrunk := [k for k in range(size) if _is_shrunk(result, k, points, sample_weight)]:
        yield (
            f"the points of component {shrunk[0]} cover too little of its shell, so its centre and "
            "size are unreliable: add points from its other sides. For a magnetometer, also turn "
            "it on its sides and upside down"
        )
    if outlier_density:
        gain = 2 * count * (result.log_likelihood - math.log(outlier_density))
        if gain < free_parameters(size, d, outliers=True) * math.log(count):
            yield (
                "the fit explains the points no better than clutter alone: "
                "if they hold an ellipsoid, crop them closer to it"
            )
    else:
        shortfalls = result.log_likelihood - result.log_densities
        strays = shortfalls > _STRAY
        if sample_weight[strays] @ shortfalls[strays] > _PULL * count:
            yield (
                f"stray points distort the fit ({np.count_nonzero(strays)} of {count}, "
                "far from every shell): allow outliers"
            )
    if not result.converged:
        yield (
            f"EM did not converge in {result.n_iter} steps: the points may not suit this number "
            "of ellipsoids. If they do, raise max_iter or tol"
        )


def _is_shrunk(result: EmResult, k: int, points: Floats, sample_weight: Floats) -> bool:
    fitted, members = result.components, result.responsibilities[k]
    if members.sum() < _POINTS_PER_PARAMETER * free_parameters(1, points.shape[1], outliers=False):
        return False
    covered = coverage(points, members * sample_weight, fitted.centers[k], fitted.shapes[k])
    return covered < min(_SURROUNDED, fitted.sigmas[k] ** 2 / _SHRUNK)
