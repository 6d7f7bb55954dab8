"""A take in a furnished room, before one or two cameras, and through the tracker."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose
from ellipsoid_perception.detection.views import view_axes
from ellipsoid_perception.results import Frame
from ellipsoid_perception.simulation.camera import DepthCamera
from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid, join
from ellipsoid_perception.simulation.meshes.raster import rasterise
from ellipsoid_perception.simulation.solids import rotation
from ellipsoid_perception.tracker import PeopleTracker
from training import furniture
from training.falls import accidents, activities
from training.falls.takes import Take, captured
from training.rooms import UP, Stock, furnished

Maker = Callable[[Stock], Take]
FALLS: dict[str, Maker] = {
    "standing": accidents.from_standing,
    "walking": accidents.from_walking,
    "crumple": accidents.crumple,
    "chair": accidents.from_chair,
    "wheelchair": accidents.from_wheelchair,
    "bed": accidents.from_bed,
    "slump": accidents.down_a_wall,
}
ACTIVITIES: dict[str, Maker] = {
    "lying down": activities.lie_down,
    "sitting on the floor": activities.sit_on_the_floor,
    "stooping": activities.stoop,
    "exercise": activities.exercise,
    "sitting down": activities.sit_down,
    "going to bed": activities.go_to_bed,
    "flopping": accidents.onto_a_sofa,
    "captured": lambda stock: captured(
        stock.human(), stock.clips[stock.rng.integers(len(stock.clips))]
    ),
}
SETTINGS = {"refine_calibration": False}  # the poses are exact, and ICP would take most of the time

CAMERA, _COARSE = DepthCamera(320, 240), DepthCamera(80, 60)
_EMPTY_TIMES = np.arange(-2.4, -0.1, 0.2)
_IN_VIEW, _HIDDEN = 0.6, 0.25  # shares of a body
_TRIES = 30


@dataclass(frozen=True, eq=False)
class Episode:
    """`poses` gives each camera's `world_from_sensor`, and `rooms` its depth of the empty room."""

    take: Take
    poses: dict[str, Floats]
    rooms: dict[str, Floats]

    def play(
        self, tracker: PeopleTracker, times: Sequence[float], rng: np.random.Generator
    ) -> Iterator[tuple[float, Frame]]:
        """The frames at these `times`, after the room has been seen empty."""
        for time in (*_EMPTY_TIMES, *times):
            body = self.take.posed(time).mesh if time >= 0 else None
            clouds = {
                name: CAMERA.cloud(drawn(CAMERA, body, pose, self.rooms[name]), rng)
                for name, pose in self.poses.items()
            }
            frame = tracker.update(clouds, round((time - _EMPTY_TIMES[0]) * 1e9), self.poses)
            if time >= 0:
                yield time, frame


def stage(stock: Stock, maker: Maker, cameras: int, *, hidden: bool = False) -> Episode:
    """Cameras see most of the body at its start and at its lowest; unless that is to be `hidden`.

    Takes are made until one ends as its `maker` means it to, and has such views.
    """
    rng = stock.rng
    while True:
        take = maker(stock).turned(rng.uniform(0, 360))
        if (take.landing is not None) != (maker in FALLS.values()):
            continue
        half_size = np.abs(take.path[:, :2]).max(axis=0) + rng.uniform(2.2, 3.4, 2)
        room = join([furnished(stock, half_size, take.path[::15, :2]), *take.props])
        lowest = take.duration * np.argmin(take.path[:, 2]) / len(take.path)
        bodies = take.posed(0).mesh, take.posed(take.duration if take.landing else lowest).mesh
        poses = {}
        for _ in range(_TRIES):
            pose = _mounting(rng, bodies, half_size)
            tried = join([room, _screen(stock, bodies[1], pose)]) if hidden else room
            first, last = (share_seen(body, tried, pose) for body in bodies)
            if (first > 0.3 and last < _HIDDEN) if hidden else min(first, last) > _IN_VIEW:
                poses[f"camera{len(poses)}"], room = pose, tried
            if len(poses) == cameras:
                rooms = {name: drawn(CAMERA, room, pose) for name, pose in poses.items()}
                return Episode(take, poses, rooms)


def _mounting(rng: np.random.Generator, bodies: Sequence[Mesh], half_size: Floats) -> Floats:
    """Mostly high on a wall; at times on a shelf, or under the ceiling."""
    target = np.mean([body.vertices.mean(axis=0) for body in bodies], axis=0) + 0.2 * UP
    origin = target + rng.uniform(2.2, 4.8) * rotation("z", rng.uniform(0, 360))[:, 0]
    origin[2] = rng.uniform(1.9, 2.7) if rng.random() < 0.75 else rng.uniform(0.9, 1.9)
    if rng.random() < 0.08:
        origin = np.append(rng.normal(target[:2], 0.7), 3.1)
    origin[:2] = origin[:2].clip(0.1 - half_size, half_size - 0.1)
    return make_pose(view_axes(target + rng.normal(0, 0.2, 3) - origin, UP).T, origin)


def _screen(stock: Stock, body: Mesh, pose: Floats) -> Mesh:
    """A sofa or a counter between a camera and a `body`."""
    middle = body.vertices.mean(axis=0) * (1, 1, 0)
    x, y = pose[:2, 3] - middle[:2]
    turn = rotation("z", np.degrees(np.arctan2(y, x)))
    size = stock.rng.uniform((0.4, 1.6, 0.7), (0.7, 2.4, 1.1))
    thing = cuboid(UP * size[2] / 2, size)
    thing = stock.item(furniture.sofa).mesh if stock.rng.random() < 0.4 else thing
    nearest = ((body.vertices - middle) @ turn[:, 0]).max() - thing.vertices[:, 0].min()
    return thing.moved(middle + (nearest + 0.05) * turn[:, 0], turn)


def share_seen(body: Mesh, room: Mesh, pose: Floats) -> float:
    points = (body.vertices[body.faces[::20, 0]] - pose[:3, 3]) @ pose[:3, :3]
    index, rows, columns = _COARSE.project(points)
    seen = points[index, 2] < drawn(_COARSE, room, pose)[rows, columns] + 0.1
    return np.count_nonzero(seen) / len(points)


def drawn(
    camera: DepthCamera, mesh: Mesh | None, pose: Floats, behind: Floats | None = None
) -> Floats:
    empty = np.full((camera.height, camera.width), np.inf, np.float32)
    depth = empty if behind is None else behind.copy()
    if mesh is not None:
        rasterise(
            (mesh.vertices - pose[:3, 3]) @ pose[:3, :3], mesh.faces, camera.intrinsics, depth
        )
    return depth
