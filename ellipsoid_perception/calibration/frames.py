"""A calibration as TF links that leave each camera driver's own tree whole.

A driver publishes its optical frame below a root of its own, such as `camera_link`, and a frame
can have only one parent. So the pose goes on that root.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.sensors.transforms import Transforms, ancestry


@dataclass(frozen=True, eq=False)
class RootLink:
    """The pose (4, 4) to publish for `root`. `parent` is the one that TF gives it already."""

    root: str
    world_from_root: Floats
    parent: str | None


def root_links(
    world: str, poses: Mapping[str, Floats], transforms: Transforms
) -> dict[str, RootLink]:
    """For each frame with its `world_from_sensor`, the link of the highest frame that is its own.

    That frame is fixed to the camera, is above no other one, and is neither `world` nor above it.
    """
    parents = transforms.parents()
    chains = {frame: ancestry(frame, parents) for frame in (*poses, world)}
    links = {}
    for frame, world_from_sensor in poses.items():
        shared = {name for other, chain in chains.items() if other != frame for name in chain}
        root, world_from_root = frame, world_from_sensor
        for name in chains[frame][1:]:
            pose = transforms.lookup(frame, name, 0)
            if name in shared or pose is None or transforms.known_until(frame, name) != math.inf:
                break
            root, world_from_root = name, world_from_sensor @ pose
        links[frame] = RootLink(root, world_from_root, parents.get(root))
    return links
