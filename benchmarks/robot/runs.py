"""The simulated work cell, played to a tracker in each way that cameras can be connected."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import motion_from_twist, sphere_points, transform_points
from ellipsoid_perception.results import Frame
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.simulation import Scene
from ellipsoid_perception.simulation.arm import Arm
from ellipsoid_perception.simulation.options import Options
from ellipsoid_perception.simulation.rigs import look_at, wall_mounts
from ellipsoid_perception.simulation.room import furnished_room
from ellipsoid_perception.simulation.scene import Thing
from ellipsoid_perception.simulation.scripts.cell import cell
from ellipsoid_perception.simulation.scripts.stage import Stage
from ellipsoid_perception.tracker import PeopleTracker

LAYOUTS = ("cameras", "fused", "foreground", "carried")
LATE = 0.02  # s by which the links' poses lag the clouds
SHIFT, TURN = 0.008, np.radians(0.2)  # by which each camera's calibration is wrong
_ROOM = (-3.3, -2.8, -0.1, 3.3, 2.8, 2.8)  # without the hall behind its door
_START_NS = 10**9
# On a mast that turns with the shoulder, and looks past the arm.
_SHOULDER_FROM_CAMERA = look_at((-0.6, 0.3, 0.8), (1.0, 0.0, 0.2))


class CellRun:
    """A `scene` with its `arm`, and a `tracker` that knows the arm. `extras` makes more things."""

    def __init__(
        self,
        variant: str,
        seed: int = 0,
        layout: str = "cameras",
        *,
        settings: Mapping[str, Any] | None = None,
        extras: Callable[[Arm], Sequence[Thing]] = lambda arm: (),
        resolution: tuple[int, int] = (320, 240),
        robot_shown: bool = True,
    ) -> None:
        rng, options = np.random.default_rng(seed), Options(resolution=resolution)
        room = furnished_room(rng)
        script = cell(Stage(room, variant, options, rng, seed))
        self.arm, self._layout = script.robot, layout
        script = replace(
            script, things=[*(script.things if robot_shown else ()), *extras(self.arm)]
        )
        mounts = [self._carried] if layout == "carried" else wall_mounts("right_angle", room, rng)
        self.scene = Scene(script, room.solids, mounts, seed, options)
        self._poses = {name: pose @ _error(rng) for name, pose in self.scene.poses.items()}
        self._nodes = {name: Sensor(name, Config()) for name in self._poses}
        placed = {"fused": {"fused": np.eye(4)}, "carried": None}.get(layout, self._poses)
        config = {"robot_description": self.arm.description, "count_unrecognised": True}
        config |= {"region": _ROOM, "refine_calibration": False, **(settings or {})}
        self.tracker = PeopleTracker(placed and Calibration("world", placed), config)

    def inputs(self, time: float) -> tuple[Any, ...]:
        """The arguments of `PeopleTracker.update`."""
        clouds: dict[str, Any] = self.scene.render(time)
        stamp_ns, poses = _START_NS + round(time * 1e9), None
        if self._layout == "fused":
            placed = [transform_points(self._poses[name], xyz) for name, xyz in clouds.items()]
            clouds = {"fused": np.concatenate(placed).reshape(-1, 3)}
        elif self._layout == "carried":
            poses = self.scene.poses_at(time - LATE)
        elif self._layout == "foreground":
            for name, node in self._nodes.items():
                node.read(clouds[name], stamp_ns)
            nodes = self._nodes.items()
            clouds = {name: Foreground(node.points) for name, node in nodes if node.state == "ok"}
        return clouds, stamp_ns, poses, self.arm.links(time - LATE)

    def play(self, rate: float = 10.0, until: float | None = None) -> Iterator[tuple[float, Frame]]:
        for time in np.arange(0.0, until or self.scene.duration, 1 / rate).tolist():
            yield time, self.tracker.update(*self.inputs(time))

    def _carried(self, time: float) -> Floats:
        return self.arm.links(time)["shoulder"] @ _SHOULDER_FROM_CAMERA


def true_gap(scene: Scene, time: float) -> float:
    """From the surface of the scene's one person to that of its robot; infinite for nobody."""
    people = scene.truth(time)
    if not people:
        return np.inf
    capsules = people[0].surface.capsules
    axes = np.linspace(capsules[:, :3], capsules[:, 3:6], 25)
    return max(float((scene.robot(time).distance_to(axes) - capsules[:, 6]).min()), 0.0)


def reported_gap(frame: Frame) -> float:
    return min((clearance.distance for clearance in frame.clearances), default=np.inf)


def _error(rng: np.random.Generator) -> Floats:
    turn, shift = rng.choice(sphere_points(100), 2)
    return motion_from_twist(np.r_[TURN * turn, SHIFT * shift], np.zeros(3))
