"""A room with a doorway to a hall, its cameras, and walks through it. Angles are in degrees."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose
from ellipsoid_perception.detection.views import view_axes
from ellipsoid_perception.simulation.meshes.human import Human
from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid, join
from ellipsoid_perception.simulation.meshes.motion import CLIP_RATE
from ellipsoid_perception.simulation.solids import rotation
from training.falls.activities import walk
from training.falls.episodes import share_seen
from training.falls.takes import Take
from training.rooms import UP, furnished
from training.stock import Stock

DOOR_WIDTH, DOOR_HEIGHT = 0.9, 2.03
_HALL, _HEIGHT = 1.5, 3.2
_TURNING = 15  # frames over which a corner is rounded
_TRIES = 40


class NoViewError(Exception):
    """No mounting sees what the story needs."""


@dataclass(frozen=True, eq=False)
class Stage:
    """The origin is the middle of the floor. The `door` (2,) is in the wall toward +y."""

    stock: Stock
    half_size: Floats
    door: Floats
    props: list[Mesh] = field(default_factory=list)

    @classmethod
    def random(cls, stock: Stock) -> "Stage":
        half_size = stock.rng.uniform((3.0, 3.7), (3.8, 4.4))
        return cls(stock, half_size, np.array([stock.rng.uniform(-1.2, 1.2), half_size[1] - _HALL]))

    def way_in(self) -> list[Floats]:
        """From out of sight in the hall, through the door."""
        side = self.stock.rng.choice([-1.6, 1.6])
        return [self.door + step for step in np.array([(side, 0.75), (0, 0.65), (0, -0.6)])]

    def spot(self) -> Floats:
        return self.stock.rng.uniform(-0.8, 0.8, 2)

    def room(self, *paths: Floats) -> Mesh:
        """With furniture that keeps off the `paths` (T, 3)."""
        (x, y), half = self.door, DOOR_WIDTH / 2
        walls = [cuboid((x + s * (half + 4), y, 1.6), (8, 0.12, _HEIGHT)) for s in (-1, 1)]
        walls.append(cuboid((x, y, DOOR_HEIGHT + 1), (DOOR_WIDTH, 0.12, 2)))
        clear = np.vstack([np.zeros((1, 2)), *(path[::15, :2] for path in paths)])
        return join([furnished(self.stock, self.half_size, clear), *walls, *self.props])

    def cameras(
        self, room: Mesh, count: int, seen: Sequence[Mesh], unseen: Sequence[Mesh] = ()
    ) -> dict[str, Floats]:
        """Mountings on the walls that show most of each of `seen`, and nothing of `unseen`."""
        rng, poses = self.stock.rng, dict[str, Floats]()
        target = np.mean([mesh.vertices.mean(axis=0) for mesh in seen], axis=0)
        low, high = 0.1 - self.half_size, np.array([self.half_size[0], self.door[1]]) - 0.2
        for _ in range(_TRIES):
            origin = target + rng.uniform(2.8, 4.5) * rotation("z", rng.uniform(0, 360))[:, 0]
            origin = np.append(origin[:2].clip(low, high), rng.uniform(1.3, 2.7))
            pose = make_pose(view_axes(target + rng.normal(0, 0.15, 3) - origin, UP).T, origin)
            if all(share_seen(mesh, room, pose) > 0.85 for mesh in seen) and not any(
                share_seen(mesh, room, pose) for mesh in unseen
            ):
                poses[f"camera{len(poses)}"] = pose
            if len(poses) == count:
                return poses
        raise NoViewError

    def walk(
        self,
        human: Human,
        waypoints: Sequence[ArrayLike],
        speed: float | None = None,
        facing: float | None = None,
    ) -> Take:
        """A walk through `waypoints` (2,), at the end of which they turn to `facing`."""
        speed = speed or self.stock.rng.uniform(0.7, 1.4)
        corners = np.array(waypoints, float)
        reached = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
        gait, _ = walk(self.stock.rng, human, speed, reached[-1] / speed)
        along = np.linspace(0, reached[-1], len(gait.path))
        path = np.column_stack(
            [*(np.interp(along, reached, c) for c in corners.T), gait.path[:, 2]]
        )
        x, y = np.gradient(path[:, :2], axis=0).T
        headings = np.arctan2(y, x)
        if facing is not None:
            headings[-_TURNING:] = np.radians(facing)
        headings = uniform_filter1d(np.degrees(np.unwrap(headings)), _TURNING, mode="nearest")
        path[:, :2] = uniform_filter1d(path[:, :2], _TURNING, axis=0, mode="nearest")
        turns = np.array([rotation("z", heading) for heading in headings])
        return Take(human, turns[:, None] @ gait.poses, path)


def pause(take: Take, seconds: float) -> Take:
    """The `take`, and then so long without moving."""
    last = [-1] * round(seconds * CLIP_RATE)
    return take.then(Take(take.human, take.poses[last], take.path[last]))


def progress(time: float, start: float, seconds: float) -> float:
    """From 0 at `start` to 1 after so many `seconds`."""
    return min(max((time - start) / seconds, 0.0), 1.0)
