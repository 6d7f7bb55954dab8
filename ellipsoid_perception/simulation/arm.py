"""A robot arm that is drawn from its URDF, and tells its joint positions as a driver would."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.robot.description import Shape, read_urdf
from ellipsoid_perception.simulation.solids import Solids, box, capsule, union

URDF = Path(__file__).with_name("arm.urdf")
_POINT = 1e-6  # m; half of the axis of a capsule that is a sphere


class Arm:
    """A thing of a scene. `program` gives its six joints' angles by time.

    It is `delay` seconds behind its program, which is how it is slowed down.
    """

    def __init__(self, program: Callable[[float], Floats]) -> None:
        self.description = URDF.read_text(encoding="utf-8")
        self.delay = 0.0
        self._program, self._links = program, read_urdf(self.description)
        joints = (link.joint for link in self._links.values() if link.joint)
        self._joints = [joint.name for joint in joints if joint.kind != "fixed"]
        self._solids = {
            name: union(map(_solid, link.visuals)) for name, link in self._links.items()
        }

    def __call__(self, time: float) -> Solids:
        return union(self._solids[name].moved(pose) for name, pose in self.links(time).items())

    def joints(self, time: float) -> dict[str, float]:
        return dict(zip(self._joints, self._program(time - self.delay).tolist(), strict=True))

    def links(self, time: float) -> dict[str, Floats]:
        """`world_from_link` (4, 4) by name."""
        angles = self.joints(time)
        poses: dict[str, Floats] = {}
        for name, link in self._links.items():
            poses[name] = np.eye(4)
            if joint := link.joint:
                turned = joint.parent_from_child(angles.get(joint.name, 0.0))
                poses[name] = poses[joint.parent] @ turned
        return poses


def _solid(shape: Shape) -> Solids:
    if shape.kind == "box":
        x, y, z = ((-side / 2, side / 2) for side in shape.size)
        return box(x, y, z).moved(shape.link_from_shape)
    half = shape.size[1] / 2 if shape.kind == "cylinder" else _POINT
    return capsule((0, 0, -half), (0, 0, half), shape.size[0]).moved(shape.link_from_shape)
