"""Is a component a sphere? The test that the paper's conclusion asks for.

Seen from a sphere's centre, a point's distance does not depend on its direction u. On a slightly
deformed sphere it varies as uᵀ B u, with B of no trace. So the distances from the best sphere's
centre are regressed on 1 and u, then on those terms too, and the two are compared by an F test.

Directions are taken as given, so the test keeps its level on a shell seen from one side. The
likelihood ratio would not: the density expects points all around.
"""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.mixture.components import FitError
from ellipsoid_perception.mixture.radial import MIN_SIGMA
from ellipsoid_perception.mixture.starts import sphere_center, traceless_terms
from ellipsoid_perception.mixture.validation import parameter_count, require_solid

# Gauss-Newton steps from the algebraic sphere. The regression on u takes up what they leave.
_CENTER_STEPS = 5


@dataclass(frozen=True)
class SphereTest:
    """A small `p_value` is evidence that the semi-axes differ."""

    statistic: float
    """F distributed if the shell is a sphere."""
    degrees_of_freedom: tuple[int, float]
    p_value: float


def sphere_test(points: Floats, shares: Floats) -> SphereTest:
    """Test the shell to which `points` (N, d) belong with the memberships `shares` (N,)."""
    from scipy.special import fdtrc

    d, mass = points.shape[1], float(shares.sum())
    if round(mass) < parameter_count(d):
        raise FitError(
            f"too few points: the component holds {mass:.0f} of these, "
            f"and the sphere test needs {parameter_count(d)}"
        )
    points, shares = points[shares > 0], shares[shares > 0]
    require_solid(points, 1)
    roots, center = np.sqrt(shares), sphere_center(points, shares)

    def regress(terms: list[Floats], values: Floats) -> tuple[Floats, float]:
        design = (np.array(terms) * roots).T
        solution = np.linalg.lstsq(design, values * roots, None)[0]
        return solution, float(np.square(design @ solution - values * roots).sum())

    for _ in range(_CENTER_STEPS):
        radii = np.linalg.norm(points - center, axis=1)
        directions = (points - center).T / np.where(radii > 0, radii, 1.0)
        terms = [*directions, np.ones(len(points))]
        solution, as_sphere = regress(terms, radii)
        center = center + solution[:d]
    deformations = traceless_terms(directions)
    as_ellipsoid = regress(terms + deformations, radii)[1]

    tested, left = len(deformations), mass - len(terms) - len(deformations)
    # On exact points the residuals are rounding errors, whose pattern is no evidence.
    noise = max(as_ellipsoid / left, (MIN_SIGMA * np.average(radii, weights=shares)) ** 2)
    statistic = float(max(as_sphere - as_ellipsoid, 0.0) / tested / noise)
    return SphereTest(statistic, (tested, left), float(fdtrc(tested, left, statistic)))
