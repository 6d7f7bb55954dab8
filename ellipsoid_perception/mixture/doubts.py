"""Signs that a fit with sound parameters does not mean what was hoped, each with its remedy."""

import math
from collections.abc import Iterator

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture.components import EmResult
from ellipsoid_perception.mixture.search import determined, free_parameters

# Beyond this σ a shell has no hollow left.
_FILLED = 0.4
# A point 10 σ from a shell falls this far short of the usual log density.
_STRAY = 50.0
# Strays matter once they cost this much of the mean log-likelihood: a tenth of σ² is then theirs.
_PULL = 0.05
# Points that weigh this many times the mean are a pile.
_PILED = 5.0


def doubts(result: EmResult, sample_weight: Floats, outlier_density: float) -> Iterator[str]:
    """What speaks against a fit to distinct points, whose `sample_weight` (N,) has mean 1."""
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
