"""Where the floor is and how each camera stands above it: for the log, RViz and the web view."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import level_axes, make_pose
from ellipsoid_perception.results import Frame
from ellipsoid_perception.scene.floor.planes import PARALLEL, floor_candidates
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.sensors.projection import viewing_axis
from ellipsoid_perception.sensors.scan import as_xyz, valid_points

# A cloud of a frame with its pose, or None if it is in the frame's coordinates already.
View = tuple[Cloud, Floats | None]

_SAMPLE = 30_000  # points of a cloud
_SAME_UP = 0.9995  # cosine of 1.8°


@dataclass(frozen=True, eq=False)
class Mounting:
    """One sensor, `height` (m) above the floor.

    `tilt` (rad) is how far it looks down. `corners` (4, 3) span its view at a depth of 1 m, in its
    own frame. Both are None for a cloud that no single camera took.
    """

    height: float
    sees_floor: bool
    tilt: float | None
    corners: Floats | None

    def __str__(self) -> str:
        facts = [f"{self.height:.2f} m above the floor"]
        if self.tilt is not None:
            way = "down" if self.tilt >= 0 else "up"
            facts.append(f"tilted {abs(math.degrees(self.tilt)):.0f}° {way}")
        facts.append("floor in view" if self.sees_floor else "no floor in view to check that by")
        return ", ".join(facts)


@dataclass(frozen=True, eq=False)
class Survey:
    """`floor_from_frame` (4, 4) leads from `frame_id` to the floor below its origin, with z up."""

    frame_id: str
    floor_from_frame: Floats
    mountings: dict[str, Mounting]

    def holds_for(self, frame: Frame, views: Mapping[str, View]) -> bool:
        same_up = float(self.floor_from_frame[2, :3] @ frame.up) > _SAME_UP
        return same_up and frame.frame_id == self.frame_id and views.keys() <= self.mountings.keys()


def survey(frame: Frame, views: Mapping[str, View], scale: float) -> Survey:
    """Measure the clouds of `frame`, by sensor, whose unit is `scale` metres."""
    up = frame.up
    poses = {name: np.eye(4) if pose is None else pose for name, (_, pose) in views.items()}
    samples = {name: sample(cloud, scale) for name, (cloud, _) in views.items()}
    floors = {}  # the area that each sensor sees, and the height of the frame's origin above it
    for name, (cloud, given) in views.items():
        planes = [] if cloud.is_foreground else floor_candidates(samples[name])
        own_up = up @ poses[name][:3, :3]
        # A pose says where the floor is, so only a sensor without one is left to a guess.
        level = (p for p in planes if p.up @ own_up > PARALLEL and (p.area or given is None))
        if plane := next(level, None):
            floors[name] = plane.area, plane.height - float(up @ poses[name][:3, 3])
    _, origin_height = max(floors.values(), default=(0.0, 0.0))
    east = np.eye(3)[np.argmax(np.abs(up) < 0.7)]  # The first axis that is far from upright.
    floor_from_frame = make_pose(level_axes(east, up), (0.0, 0.0, origin_height))
    seeing = {name for name, (area, _) in floors.items() if area}
    mountings = {
        name: _mounting(samples[name], floor_from_frame @ pose, name in seeing)
        for name, pose in poses.items()
    }
    return Survey(frame.frame_id, floor_from_frame, mountings)


def sample(cloud: Cloud, scale: float) -> Floats:
    """Valid points (N, 3) from all over `cloud`, in metres, and few enough to draw."""
    xyz = as_xyz(cloud.xyz)
    # An odd stride divides no usual width, so that it does not pick whole columns.
    points = valid_points(xyz, len(xyz) // _SAMPLE | 1)
    return points if cloud.is_foreground else points * np.float32(scale)


def _mounting(points: Floats, floor_from_sensor: Floats, sees_floor: bool) -> Mounting:
    height = float(floor_from_sensor[2, 3])
    if not len(points) or (view := viewing_axis(points)) is None:
        return Mounting(height, sees_floor, None, None)
    axis, sign = view
    ahead = points[sign * points[:, axis] > 0]
    low, high = np.quantile(ahead / (sign * ahead[:, [axis]]), [0.001, 0.999], axis=0)
    corners = np.array([low, low, high, high])
    corners[[1, 3], axis - 1] = high[axis - 1], low[axis - 1]
    tilt = math.asin(np.clip(-sign * floor_from_sensor[2, axis], -1, 1))
    return Mounting(height, sees_floor, tilt, corners)
