"""The body models: what each part is expected to look like, as a prior for the mixture."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ellipsoid_perception.body.skeleton import HEAD, Skeleton, head_radius
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import across, cross, get, minus, norm, plus, put, unit
from ellipsoid_perception.mixture.components import Prior

# For each part: its semi-axes across the bone (shares of stature; for the head, of its bone's
# half), its length over the bone's, how far its centre may stray across and along the bone (m),
# how much its width and length may change (shares), how far it may turn (rad), σ, and weight.
_PARTS = {
    #         wide   deep   long  across along width  length turn  σ     weight
    "head": (0.780, 0.780, 1.00, 0.050, 0.030, 0.04, 0.04, 0.10, 0.15, 0.07),
    "torso": (0.100, 0.075, 1.35, 0.060, 0.012, 0.06, 0.03, 0.06, 0.18, 0.40),
    "arm": (0.032, 0.032, 1.10, 0.020, 0.006, 0.12, 0.02, 0.04, 0.30, 0.09),
    "leg": (0.047, 0.047, 1.12, 0.025, 0.006, 0.10, 0.02, 0.03, 0.27, 0.16),
    "body": (0.135, 0.090, 1.08, 0.080, 0.004, 0.08, 0.01, 0.05, 0.28, 0.90),
    "part": (0.115, 0.080, 1.20, 0.080, 0.020, 0.15, 0.08, 0.20, 0.25, 0.30),
}
_SIGMA, _WEIGHT = 8, 9
_OUTLIER_WEIGHT = 0.03
_SIGMA_COUNT, _WEIGHT_COUNT = 6.0, 40.0  # in points, of which a whole person counts for 250


@dataclass(frozen=True, eq=False)
class Anatomy:
    """The `parts` by name, their rows of the table above, and their expected `weights` (K + 1,)."""

    parts: tuple[str, ...]
    table: Floats
    weights: Floats

    @property
    def has_limbs(self) -> bool:
        return "arm" in self.parts

    def prior(self, skeleton: Skeleton, stature: float) -> Prior:
        """The parts around the bones of `skeleton`."""
        size = len(self.parts)
        first = len(skeleton.roots) - size  # a lone body leaves out the head's bone
        arrays = _around_bones(
            skeleton.roots, skeleton.tips, skeleton.lateral, first, self.table, stature
        )
        return Prior(*arrays, self.table[:, _SIGMA], _SIGMA_COUNT, self.weights, _WEIGHT_COUNT)


@cache
def anatomy(body_model: str, components: int) -> Anatomy:
    """The model of that name. `components` is K of the free one, whose first part is the head."""
    parts = {
        "six_part": ("head", "torso", "arm", "arm", "leg", "leg"),
        "head_body": ("head", "body"),
        "free": ("head", *["part"] * (components - 1)) if components > 1 else ("body",),
    }[body_model]
    table = np.array([_PARTS["body" if (p, len(parts)) == ("part", 2) else p] for p in parts])
    weights = table[:, _WEIGHT] / table[:, _WEIGHT].sum() * (1 - _OUTLIER_WEIGHT)
    return Anatomy(parts, table, np.append(weights, _OUTLIER_WEIGHT))


@kernel
def _around_bones(
    roots: Floats, tips: Floats, lateral: Floats, first: int, table: Floats, stature: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The first five fields of a `Prior`."""
    size = len(table)
    centers, semi_axes = np.empty((size, 3)), np.empty((size, 3))
    center_precisions, rotations = np.empty((size, 3, 3)), np.empty((size, 3, 3))
    shape_precisions = np.empty((size, 3, 3))
    for k in range(size):
        row, root = table[k], get(roots, first + k)
        bone = minus(get(tips, first + k), root)
        z = unit(bone)
        x = across(get(lateral, 0), z)
        y = cross(z, x)
        scale = head_radius(stature) if first + k == HEAD else stature
        put(centers, k, plus(root, 0.5, bone))
        put(semi_axes, k, (row[0] * scale, row[1] * scale, row[2] * max(norm(bone), 0.05) / 2))
        for i in range(3):
            rotations[k, i, 0], rotations[k, i, 1], rotations[k, i, 2] = x[i], y[i], z[i]
            for j in range(3):
                along = z[i] * z[j]
                center_precisions[k, i, j] = ((i == j) - along) / row[3] ** 2 + along / row[4] ** 2
                ratio = semi_axes[k, i] / semi_axes[k, j]
                shear = max(row[7] * abs(ratio - 1 / ratio), 2 * row[5])
                change = shear if i != j else row[6] if i == 2 else row[5]
                shape_precisions[k, i, j] = 1 / change**2
    return centers, center_precisions, rotations, semi_axes, shape_precisions
