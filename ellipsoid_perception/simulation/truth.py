"""What is really there."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.mesh import Mesh
from ellipsoid_perception.simulation.solids import Solids


@dataclass(frozen=True, eq=False)
class PersonTruth:
    """One person at one time, in the world frame.

    `head` (3,) is the middle of the head's bounding box, `position` (3,) the body's centre and
    `height` its top above the floor. `visibility` is the share of the body, 0 to 1, that is in
    some camera's view with nothing else in front. `fall_time` is when this person's fall begins,
    be that past or future. A realistic body's true surface is its `mesh`, which the capsules of
    `surface` only resemble.
    """

    id: int
    head: Floats
    position: Floats
    velocity: Floats
    height: float
    stature: float
    posture: str
    visibility: float
    head_visible: bool
    fall_time: float | None
    surface: Solids
    joints: dict[str, Floats]
    mesh: Mesh | None = None

    def distance_to(self, points: ArrayLike) -> Floats:
        """The exact distance from points (..., 3) to the body's surface; 0 inside.

        For a mesh it is the distance to the nearest of ten points on each face, also from inside.
        """
        if self.mesh is not None:
            from scipy.spatial import KDTree

            shares = [(a, b, 3 - a - b) for a in range(4) for b in range(4 - a)]
            on_faces = np.divide(shares, 3) @ self.mesh.vertices[self.mesh.faces]
            return KDTree(on_faces.reshape(-1, 3)).query(points)[0]
        return self.surface.distance_to(points)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, to a tenth of a millimetre, named as in the tracker's record."""
        return {
            "id": self.id,
            "position": _rounded(self.position),
            "velocity": _rounded(self.velocity),
            "height": _rounded(self.height),
            "posture": self.posture,
            "head": _rounded(self.head),
            "head_visible": self.head_visible,
            "visibility": _rounded(self.visibility),
            "joints": {name: _rounded(place) for name, place in self.joints.items()},
            "capsules": _rounded(self.surface.capsules),
        }


def _rounded(values: ArrayLike) -> Any:
    return np.asarray(values).round(4).tolist()
