"""What one camera contributes to a calibration."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ellipsoid_perception.calibration.head_observations import HeadObservations, Paths
from ellipsoid_perception.calibration.icp import Surface, find_surface, within_range
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.scene.floor.planes import Floor, find_floor, floor_candidates

# A point is compared with this many rays around it, all within 2°, so that an edge hides it.
_RAYS, _RAY_SPREAD = 8, np.radians(2)
# It is seen through if they all go further: by this many metres, plus this share of its range.
_CLEARANCE, _CLEARANCE_SHARE = 0.1, 0.04
_PROBES = 2000
_ROUGHLY_UP = np.cos(np.radians(30))
_MIN_PROBES_IN_VIEW = 100
# A pose at which `conflict_between` two views exceeds this is wrong.
MAX_CONFLICT = 0.2


@dataclass(frozen=True, eq=False)
class View:
    """A camera's static `scene` (N, 3) and the `heads` it saw, both in its own frame.

    Adding `clock_shift` seconds to the heads' times gives the camera's own stamps. `up` (3,) is
    roughly the way that the people in view stood, if there were any.
    """

    scene: Floats
    heads: HeadObservations
    clock_shift: float = 0.0
    up: Floats | None = None

    @cached_property
    def surface(self) -> Surface:
        return find_surface(self.scene)

    @cached_property
    def floor(self) -> Floor | None:
        """The plane that people stood on or, if nobody came, the one that looks like a floor."""
        scene, up = within_range(self.scene), self.up
        if up is None:
            return find_floor(scene)
        floors = (floor for floor in floor_candidates(scene) if floor.up @ up > _ROUGHLY_UP)
        return max((floor for floor in floors if floor.area), key=lambda f: f.area, default=None)

    @cached_property
    def sight(self) -> Floats:
        """The unit vector (3,) along which the camera looks, whatever its axes."""
        total = self._rays[0].data.sum(axis=0)
        return total / max(np.linalg.norm(total), 1e-9)

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.heads)

    def sees_through(self, other: "View", own_from_other: Floats) -> float:
        """The share of the other's surfaces in this view that would lie in space seen to be empty.

        Unlike overlap, this tells a right pose from a wrong one for cameras that share no wall.
        """
        probes = other.surface.points[:: len(other.surface.points) // _PROBES + 1]
        probes = transform_points(own_from_other, probes)
        tree, own_ranges = self._rays
        ranges = np.linalg.norm(probes, axis=1)
        angles, nearest = tree.query(probes / ranges[:, None], _RAYS, 0, 2, _RAY_SPREAD)
        in_view = np.isfinite(angles[:, -1])
        free = own_ranges[nearest[in_view]].min(axis=1) * (1 - _CLEARANCE_SHARE) - _CLEARANCE
        return float(np.sum(ranges[in_view] < free) / max(in_view.sum(), _MIN_PROBES_IN_VIEW))

    @cached_property
    def _rays(self) -> tuple[cKDTree, Floats]:
        scene = within_range(self.scene)
        ranges = np.linalg.norm(scene, axis=1)
        return cKDTree(scene / ranges[:, None]), ranges


def conflict_between(target: View, source: View, target_from_source: Floats) -> float:
    """The larger of the shares of one view's surfaces that the other `sees_through`."""
    return max(
        target.sees_through(source, target_from_source),
        source.sees_through(target, np.linalg.inv(target_from_source)),
    )
