"""A room, its people and its cameras, as functions of time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ellipsoid_perception.core.anatomy import JOINTS
from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.simulation.arm import Arm
from ellipsoid_perception.simulation.body import Figure
from ellipsoid_perception.simulation.camera import DepthCamera
from ellipsoid_perception.simulation.options import Options
from ellipsoid_perception.simulation.rigs import Mount
from ellipsoid_perception.simulation.solids import Solids, union
from ellipsoid_perception.simulation.truth import PersonTruth

Thing = Callable[[float], Solids]
"""Something that moves and is no person: its shapes in the world, by time."""

_SIGHT_WIDTH = 160  # pixels of the coarse image in which visibility is judged
_VELOCITY_SPAN = 0.1  # seconds over which velocity is averaged


class Player(Protocol):
    """Someone who is in the scene from the time `start` on."""

    start: float
    fall_time: float | None

    @property
    def stature(self) -> float: ...

    def figure(self, time: float) -> Figure: ...

    def posture(self, time: float) -> str: ...


@dataclass(frozen=True)
class Script:
    """What happens in a room for `duration` seconds. `mounts`, if any, replace the rig."""

    duration: float
    actors: Sequence[Player] = ()
    furniture: Sequence[Solids] = ()
    things: Sequence[Thing] = ()
    mounts: Sequence[Mount] = ()
    robot: Arm | None = None  # the one of `things` that has a URDF


class _View:
    """One camera on its mount, which redraws the static scene only when it has moved."""

    def __init__(self, camera: DepthCamera, mount: Mount, static: Solids) -> None:
        self.camera, self.mount, self._static = camera, mount, static
        self._drawn: tuple[Floats, Floats] | None = None

    def depth(self, moving: Solids, sensor_from_world: Floats) -> Floats:
        drawn = self._drawn
        if drawn is None or not np.array_equal(drawn[0], sensor_from_world):
            room = self.camera.depth(self._static.moved(sensor_from_world))
            drawn = self._drawn = (sensor_from_world, room)
        return self.camera.depth(moving.moved(sensor_from_world), behind=drawn[1])

    def sees(self, points: Floats, others: Solids, time: float) -> Mask:
        sensor_from_world = np.linalg.inv(self.mount(time))
        points = transform_points(sensor_from_world, points)
        index, rows, columns = self.camera.project(points)
        seen = np.zeros(len(points), bool)
        seen[index] = points[index, 2] < self.depth(others, sensor_from_world)[rows, columns]
        return seen


class Scene:
    """Clouds and ground truth at any time in seconds, in any order, always the same.

    `poses` gives each camera's 4x4 world_from_sensor at time 0, by its frame's name, and
    `intrinsics` their common (fx, fy, cx, cy). `mobile` tells that the cameras ride on a robot.
    Times beyond `duration` are valid: people stay as their script left them.
    """

    world_frame = "world"

    def __init__(
        self, script: Script, room: Solids, mounts: Sequence[Mount], seed: int, options: Options
    ) -> None:
        width, height = options.resolution
        camera = DepthCamera(width, height)
        coarse = DepthCamera(_SIGHT_WIDTH, max(round(_SIGHT_WIDTH * height / width), 2))
        static = union([room, *script.furniture])
        self._script, self._seed, self._noise = script, seed, options.noise
        self._views = {
            f"cam{number}_optical": _View(camera, mount, static)
            for number, mount in enumerate(mounts, 1)
        }
        self._sights = [_View(coarse, mount, static) for mount in mounts]
        self.duration = options.duration or script.duration
        self.intrinsics = camera.intrinsics
        self.robot = script.robot
        self.mobile = bool(script.mounts)
        self.poses = self.poses_at(0.0)

    def times(self, rate: float) -> list[float]:
        """The times of the frames at `rate` Hz, from 0 up to `duration`."""
        return [index / rate for index in range(int(np.ceil(self.duration * rate - 1e-9)))]

    def poses_at(self, time: float) -> dict[str, Floats]:
        """Where the cameras really are, which differs from `poses` if one moves or is bumped."""
        return {name: view.mount(time) for name, view in self._views.items()}

    def render(self, time: float, cameras: Iterable[str] | None = None) -> dict[str, Floats]:
        """A new cloud (H, W, 3), float32 in the optical frame with NaN holes, for each camera."""
        figures = [actor.figure(time) for actor in self._present(time).values()]
        people = [f.solids if f.mesh is None else Solids(meshes=(f.mesh,)) for f in figures]
        moving = union([*people, *(thing(time) for thing in self._script.things)])
        clouds = {}
        for name in self._views if cameras is None else cameras:
            view = self._views[name]
            sensor_from_world = np.linalg.inv(view.mount(time))
            depth = view.depth(moving, sensor_from_world)
            entropy = [self._seed, round(time * 1e6) % 2**64, *name.encode()]
            rng = np.random.default_rng(entropy) if self._noise else None
            clouds[name] = view.camera.cloud(depth, rng)
        return clouds

    def truth(self, time: float) -> tuple[PersonTruth, ...]:
        """Everyone who has appeared by `time`, seen or not."""
        actors = self._present(time)
        figures = {number: actor.figure(time) for number, actor in actors.items()}
        things = [thing(time) for thing in self._script.things]
        people = []
        for number, actor in actors.items():
            figure = figures[number]
            others = union([*things, *(f.solids for f in figures.values() if f is not figure)])
            marks = np.vstack([figure.head, figure.middles])
            seen = np.any([view.sees(marks, others, time) for view in self._sights], axis=0)
            before, after = (actor.figure(time + s * _VELOCITY_SPAN / 2).center for s in (-1, 1))
            people.append(
                PersonTruth(
                    id=number,
                    head=figure.head,
                    position=figure.center,
                    velocity=(after - before) / _VELOCITY_SPAN,
                    height=figure.top,
                    stature=actor.stature,
                    posture=actor.posture(time),
                    visibility=min(float(figure.areas @ seen[1:]), 1.0),
                    head_visible=bool(seen[0]),
                    fall_time=actor.fall_time,
                    surface=figure.solids,
                    joints=dict(zip(JOINTS, figure.joints, strict=True)),
                    mesh=figure.mesh,
                )
            )
        return tuple(people)

    def _present(self, time: float) -> dict[int, Player]:
        return {n: actor for n, actor in enumerate(self._script.actors, 1) if actor.start <= time}
