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
from ellipsoid_perception.sensors.decoding import stamp_ns

try:
    from moveit_msgs.msg import CollisionObject
except ImportError:
    CollisionObject = None

_SLACK = 0.02  # m by which a cylinder is too large, so that it outlasts the jitter of a fit
_REFRESH_NS = 10**9  # after which a person is sent in any case, for a move_group that starts late

Cylinder = tuple[SolidPrimitive, Floats]


class Envelope:
    """Cylinders about one person, which are kept for as long as the person stays inside them."""

    def __init__(self) -> None:
        self.cylinders: list[Cylinder] = []
        self._stamp_ns = 0

    def renew(self, person: Person, margin: float, stamp_ns: int) -> bool:
        """Whether the `cylinders` had to be drawn anew to hold `person` and the `margin`."""
        parts = person.segments
        fresh = 0 <= stamp_ns - self._stamp_ns < _REFRESH_NS and len(parts) == len(self.cylinders)
        pairs = zip(self.cylinders, parts, strict=False)
        if fresh and all(_holds(cylinder, part, margin) for cylinder, part in pairs):
            return False
        self.cylinders = [enclosing_cylinder(part, margin + _SLACK) for part in parts]
        self._stamp_ns = stamp_ns
        return True


class CollisionScene:
    """Names each person `<prefix>person_<id>`, and removes those who have left.

    move_group updates its scene for each message, so someone who keeps still is seldom sent.
    """

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._added: dict[str, Envelope] = {}

    def update(self, header: Header, people: Sequence[Person], margin: float) -> list[Any]:
        """The messages that bring a planning scene up to date. Adding an id anew replaces it."""
        present = {f"{self._prefix}person_{person.id}": person for person in people}
        changes = [
            CollisionObject(header=header, id=name, operation=CollisionObject.REMOVE)
            for name in sorted(self._added.keys() - present.keys())
        ]
        self._added = {name: self._added.get(name) or Envelope() for name in present}
        for name, person in present.items():
            if not self._added[name].renew(person, margin, stamp_ns(header)):
                continue
            added = CollisionObject(header=header, id=name, operation=CollisionObject.ADD)
            added.pose = Pose(position=point(person.position))
            for shape, placed in self._added[name].cylinders:
                added.primitives.append(shape)
                relative = make_pose(placed[:3, :3], placed[:3, 3] - person.position)
                added.primitive_poses.append(pose(relative))
            changes.append(added)
        return changes


def enclosing_cylinder(part: Ellipsoid, margin: float) -> Cylinder:
    """A cylinder that holds all within `margin` (m) of `part`, and its pose (4, 4).

    MoveIt has no ellipsoid, and checks a primitive faster than a mesh, whose inside counts as free.
    """
    order = np.roll([0, 1, 2], 2 - int(part.semi_axes.argmax()))  # The longest axis becomes z.
    *across, along = (part.semi_axes[order] + margin).tolist()
    shape = SolidPrimitive(type=SolidPrimitive.CYLINDER, dimensions=[2 * along, max(across)])
    return shape, make_pose(part.rotation[:, order], part.center)


def _holds(cylinder: Cylinder, part: Ellipsoid, margin: float) -> bool:
    """Whether all within `margin` of `part` surely lies in the cylinder."""
    (height, radius), placed = cylinder[0].dimensions, cylinder[1]
    offset = (part.center - placed[:3, 3]) @ placed[:3, :3]
    axes = placed[:3, :3].T @ part.rotation * part.semi_axes
    along = abs(offset[2]) + np.linalg.norm(axes[2])
    across = np.linalg.norm(offset[:2]) + np.linalg.norm(axes[:2], 2)
    return bool(along + margin <= height / 2 and across + margin <= radius)
