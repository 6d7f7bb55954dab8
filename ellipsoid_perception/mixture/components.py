"""What goes into the EM loop and what comes out of it."""

from dataclasses import dataclass

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError


class FitError(InputError):
    """Points or settings from which no mixture can be fitted, or a fit that diverged."""


@dataclass(frozen=True, eq=False)
class Components:
    """K ellipsoidal densities in d dimensions, and a uniform class for outliers."""

    centers: Floats
    """(K, d) centres μ."""
    shapes: Floats
    """(K, d, d) matrices Σ, whose eigenvalues are the squared semi-axes."""
    sigmas: Floats
    """(K,) thickness σ of each shell, as a fraction of its radius."""
    weights: Floats
    """(K,) shares π. With `outlier_weight` they sum to 1."""
    outlier_weight: float = 0.0


@dataclass(frozen=True, eq=False)
class Prior:
    """What is expected of each component. EM then finds the posterior's maximum.

    A component's shape is read as a deformation of the expected ellipsoid, in that ellipsoid's
    own axes. Each entry e of the deformation costs precision · e² / 2:

    - Entry (i, i) is the logarithm of the factor by which semi-axis i grew. For ±10 %, its
      precision is 1 / 0.1².
    - Entry (i, j), counted once per pair, is the shear that tips the longer of the two axes
      toward the shorter. With a_i ≥ a_j, a turn by a small angle θ in their plane is a shear of
      θ · (a_i / a_j − a_j / a_i). To allow ±θ, give the inverse square of that. Where the two
      are about equal, a turn changes nothing and the shear only flattens the section along a
      diagonal, by ±shear / 2: bound the allowed shear from below by twice the allowed growth.

    A turn moves the diagonal entries by no more than log cos θ, however slender the ellipsoid,
    so sizes can be stiff while a limb is free to swing. Precisions and counts weigh against the
    sum of the sample weights.
    """

    centers: Floats
    """(K, d) expected centres."""
    center_precisions: Floats
    """(K, d, d) inverse covariances of the centres."""
    rotations: Floats
    """(K, d, d) whose columns are the expected axes."""
    semi_axes: Floats
    """(K, d) expected lengths along those axes, in any order."""
    shape_precisions: Floats
    """(K, d, d) symmetric, entry by entry as above."""
    sigmas: Floats
    """(K,) expected σ."""
    sigma_count: float
    """How many points the expected σ is worth, for each component."""
    weights: Floats
    """(K + 1,) expected shares, the last for outliers. They sum to 1."""
    weight_count: float
    """How many points the expected shares are worth in all."""


@dataclass(frozen=True, eq=False)
class EmResult:
    """The end of one run of EM. Every field describes the returned components."""

    components: Components
    log_likelihood: float
    """Mean per unit of sample weight, without the prior's penalty."""
    n_iter: int
    """The number of M-steps."""
    converged: bool
    responsibilities: Floats
    """(K + 1, N) memberships, the last row for outliers. Each column sums to 1."""
    log_densities: Floats
    """(N,) logarithm of the mixture's density at each point."""
