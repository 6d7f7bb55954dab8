"""People as collision objects in MoveIt's planning scene."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import Header

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose
from ellipsoid_perception.results import Ellipsoid, Person
from ellipsoid_perception.ros.messages import point, pose

try:
    from moveit_msgs.msg import CollisionObject
except ImportError:
    CollisionObject = None


class CollisionScene:
    """Names each person `<prefix>person_<id>`, and removes those who have left."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._added: set[str] = set()

    def update(self, header: Header, people: Sequence[Person], margin: float) -> list[Any]:
        """The messages that bring a planning scene up to date. Adding an id anew replaces it."""
        present = {f"{self._prefix}person_{person.id}": person for person in people}
        gone, self._added = self._added - present.keys(), set(present)
        changes = [
            CollisionObject(header=header, id=name, operation=CollisionObject.REMOVE)
            for name in sorted(gone)
        ]
        for name, person in present.items():
            added = CollisionObject(header=header, id=name, operation=CollisionObject.ADD)
            added.pose = Pose(position=point(person.position))
            for segment in person.segments:
                shape, placed = enclosing_cylinder(segment, margin)
                placed[:3, 3] -= person.position
                added.primitives.append(shape)
                added.primitive_poses.append(pose(placed))
            changes.append(added)
        return changes


def enclosing_cylinder(part: Ellipsoid, margin: float) -> tuple[SolidPrimitive, Floats]:
    """A cylinder that holds all within `margin` (m) of `part`, and its pose (4, 4).

    MoveIt has no ellipsoid, and checks a primitive faster than a mesh, whose inside counts as free.
    """
    order = np.roll([0, 1, 2], 2 - int(part.semi_axes.argmax()))  # The longest axis becomes z.
    *across, along = (part.semi_axes[order] + margin).tolist()
    shape = SolidPrimitive(type=SolidPrimitive.CYLINDER, dimensions=[2 * along, max(across)])
    return shape, make_pose(part.rotation[:, order], part.center)
