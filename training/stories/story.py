"""A story before its cameras, and through the tracker as any kind of input."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.results import Frame
from ellipsoid_perception.scene.background.foreground import ForegroundExtractor
from ellipsoid_perception.sensors.scan import as_xyz
from ellipsoid_perception.simulation.meshes.human import Posed
from ellipsoid_perception.simulation.meshes.mesh import Mesh, join
from ellipsoid_perception.tracker import PeopleTracker
from training.falls.episodes import CAMERA, drawn

INPUTS = ("cameras", "fused", "foreground")
_EMPTY_TIMES = np.arange(-2.6, -0.1, 0.2).tolist()
_IN_VIEW = 12  # pixels


class Cast(NamedTuple):
    """The `people` of one moment by number, and the `things` that move."""

    people: dict[int, Posed]
    things: Sequence[Mesh] = ()


class Moment(NamedTuple):
    """`in_view` holds the numbers of the people of whom any camera sees anything."""

    time: float
    frame: Frame
    cast: Cast
    in_view: set[int]


@dataclass(frozen=True, eq=False)
class Story:
    """The `cast` at any time, in a `room` before cameras at `poses`.

    After `duration`, all is still. `marks` names the times at which something has happened.
    """

    room: Mesh
    poses: dict[str, Floats]
    cast: Callable[[float], Cast]
    duration: float
    marks: dict[str, float] = field(default_factory=dict)

    def play(
        self,
        tracker: PeopleTracker,
        times: Iterable[float],
        rng: np.random.Generator,
        kind: str = "cameras",
    ) -> Iterator[Moment]:
        """The moments at these `times`, after the room has been learned, as one of `INPUTS`."""
        rooms = {name: drawn(CAMERA, self.room, pose) for name, pose in self.poses.items()}
        nodes = {name: ForegroundExtractor(Config()) for name in self.poses}
        shown = None
        for time in map(float, (*_EMPTY_TIMES, *times)):
            if shown != (now := min(max(time, -1.0 if time < 0 else 0.0), float(self.duration))):
                shown, cast = now, self.cast(now) if time >= 0 else Cast({}, self.cast(0.0).things)
                depths, in_view = self._render(cast, rooms)
            stamp_ns = round((time - _EMPTY_TIMES[0]) * 1e9)
            clouds: dict[str, Any] = {n: CAMERA.cloud(depth, rng) for n, depth in depths.items()}
            poses = self.poses
            if kind == "fused":
                parts = [transform_points(poses[n], c.reshape(-1, 3)) for n, c in clouds.items()]
                clouds, poses = {"fused": rng.permutation(np.vstack(parts))}, {"fused": np.eye(4)}
            elif kind == "foreground":
                clouds = {n: nodes[n].extract(as_xyz(c), stamp_ns) for n, c in clouds.items()}
                if time < _EMPTY_TIMES[-1]:
                    continue
            frame = tracker.update(clouds, stamp_ns, poses)
            if time >= 0:
                yield Moment(time, frame, cast, in_view)

    def _render(self, cast: Cast, rooms: dict[str, Floats]) -> tuple[dict[str, Floats], set[int]]:
        depths, in_view = {}, set()
        for name, pose in self.poses.items():
            depth = drawn(CAMERA, join(cast.things) if cast.things else None, pose, rooms[name])
            for number, person in cast.people.items():
                behind, depth = depth, drawn(CAMERA, person.mesh, pose, depth)
                if np.count_nonzero(depth < behind) >= _IN_VIEW:
                    in_view.add(number)
            depths[name] = depth
        return depths, in_view
