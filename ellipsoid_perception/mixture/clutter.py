"""The region over which the outlier class is uniform."""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats

# Beyond this dimension a convex hull has too many facets to compute.
_MAX_HULL_DIMENSION = 3


@dataclass(frozen=True, eq=False)
class Clutter:
    """The points' convex hull or, in many dimensions, their box along the principal axes.

    Both turn with the points. The region must be tight: if it is much larger than the clutter,
    a thick shell explains the clutter better than the uniform class does.
    """

    origin: Floats
    """(d,) a point inside the hull, or a corner of the box."""
    cells: Floats
    """(M, d, d) edges from `origin`, one a row: of the hull's simplices, or of the one box."""
    density: float
    """1 / volume."""

    @classmethod
    def around(cls, points: Floats) -> "Clutter":
        mean = points.mean(axis=0)
        centered = points - mean
        variances, axes = np.linalg.eigh(centered.T @ centered)
        local = centered @ axes
        if len(mean) > _MAX_HULL_DIMENSION:
            sides = np.ptp(local, axis=0)
            return cls(mean + axes @ local.min(axis=0), (axes * sides).T[None], 1 / sides.prod())

        from scipy.spatial import ConvexHull

        scales = np.sqrt(variances)
        hull = ConvexHull(local / scales, qhull_options="QJ")
        return cls(mean, centered[hull.simplices], 1 / (hull.volume * scales.prod()))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` uniform samples (count, d)."""
        d = len(self.origin)
        if d > _MAX_HULL_DIMENSION:
            return self.origin + rng.random((count, d)) @ self.cells[0]
        volumes = np.abs(np.linalg.det(self.cells))
        cells = self.cells[rng.choice(len(volumes), count, p=volumes / volumes.sum())]
        fractions = rng.dirichlet(np.ones(d + 1), count)[:, :d]
        return self.origin + np.einsum("ni,nij->nj", fractions, cells)
