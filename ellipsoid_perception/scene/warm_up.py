"""A few tiny frames that take the tracker down each of its compiled paths."""

from collections.abc import Iterator

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.background.depth import DepthBackground
from ellipsoid_perception.scene.background.foreground import SNAPSHOTS
from ellipsoid_perception.scene.health.snapshot import Snapshot
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.sensors.depth_cloud import DepthCloud
from ellipsoid_perception.sensors.projection import Projection
from ellipsoid_perception.sensors.scan import as_xyz

_PERIOD_NS = 500_000_000
_CAMERA_HEIGHT, _WALL, _FIGURE = 1.2, 3.0, 2.0  # m
# Upright capsules: the distance to either side, the heights of the two ends, and the radius.
_BODY = (
    (0, 1.6, 1.66, 0.09),
    (0, 1.4, 1.6, 0.05),
    (0.07, 0.98, 1.36, 0.11),
    (0.24, 0.8, 1.4, 0.045),
    (0.1, 0.08, 0.9, 0.07),
)


def warm_up_frames() -> Iterator[tuple[dict[str, Floats | Foreground], int]]:
    """Clouds and stamps of a level camera before a wall: empty, then with a figure in view."""
    empty, occupied, figure = _clouds()
    clouds: list[Floats | Foreground] = [*[empty] * (SNAPSHOTS + 1), *[occupied] * 7, figure]
    for index, cloud in enumerate(clouds):
        yield {"warm_up": cloud}, index * _PERIOD_NS
        if index == SNAPSHOTS:  # In a quick stream, an empty view is glanced at and compared.
            for step in range(1, 12):
                yield {"warm_up": cloud}, index * _PERIOD_NS + step * _PERIOD_NS // 12


def warm_up_foregrounds() -> Iterator[tuple[dict[str, Foreground], int, dict[str, Floats]]]:
    """Clouds, stamps and poses of the figure alone, which need no background."""
    pose = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, _CAMERA_HEIGHT], [0, 0, 0, 1]])
    for index in range(3):
        yield {"warm_up": _clouds()[2]}, index * _PERIOD_NS, {"warm_up": pose}


def warm_up_images() -> None:
    """Compile the subtraction of depth images, in counts and in metres."""
    nothing = np.ones(4, np.float32)
    background = DepthBackground(Projection(2, 1.0, -0.5, -0.5, 2, 2), nothing, nothing)
    background.recede(as_xyz(np.ones((4, 3))), _WALL)
    for dtype in (np.uint16, np.float32):
        image = DepthCloud(np.ones((2, 2), dtype), np.zeros((2, 2, 2), np.float32), 1.0)
        background.subtract_image(image, _WALL)


def warm_up_pairs() -> None:
    """Compile what only a rig of several cameras needs."""
    snapshot = Snapshot.of(Projection(2, 1.0, -0.5, -0.5, 200, 200), as_xyz(_clouds()[0]), _WALL)
    snapshot.area_seen_through(snapshot, np.eye(4), np.eye(4))


def _clouds() -> tuple[Floats, Floats, Foreground]:
    v, u = np.mgrid[-0.7:0.4:90j, -0.4:0.4:66j]
    rays = np.dstack([u, -v, np.ones_like(u)])
    room = np.minimum(_WALL, _CAMERA_HEIGHT / np.maximum(-v, 1e-3))
    x, height = u * _FIGURE, _CAMERA_HEIGHT + v * _FIGURE
    bulge = np.zeros_like(x)
    for side, low, high, radius in _BODY:
        gap = np.hypot(np.abs(x) - side, height - height.clip(low, high))
        bulge = np.maximum(bulge, np.sqrt(np.maximum(radius**2 - gap**2, 0.0)))
    occupied = rays * np.where(bulge > 0, _FIGURE - bulge, room)[..., None]
    return rays * room[..., None], occupied, Foreground(occupied[bulge > 0])
