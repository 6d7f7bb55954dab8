"""A link's distance field: samples of its surface, and a grid that names the nearest one."""

import hashlib
import logging
import math
import os
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.files import FileError, atomic_write
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import dot, get, minus, norm, plus, put
from ellipsoid_perception.robot.description import RobotError, Shape
from ellipsoid_perception.robot.meshes import triangles

logger = logging.getLogger(__name__)

_FORMAT = 1  # of the cache; raise it when a field would come out differently
_CELL = 0.01  # m, unless the grid would then have more than `_MAX_CELLS`
_MAX_CELLS = 10**6
BORDER = 0.1  # m by which the grid outreaches the shapes
_COVERED = 0.015  # m by which a visual shape may stick out of the collision shapes


class Field(NamedTuple):
    """`surface` (N, 3) has about one sample to a cell. All is in the link's frame.

    `nearest` (X, Y, Z) gives each cell's nearest sample as an index, whose bits are inverted
    inside a closed shape. The grid starts at `corner` (3,), and its cells are `cell` metres wide.
    """

    surface: Floats
    nearest: Ints
    corner: Floats
    cell: float

    def distances(self, points: Floats) -> Floats:
        """From `points` (N, 3) to the surface; 0 inside."""
        cells = np.clip((points - self.corner) / self.cell, 0, np.array(self.nearest.shape) - 1)
        index = self.nearest[tuple(cells.astype(int).T)]
        gaps = np.linalg.norm(points - self.surface[np.maximum(index, 0)], axis=1)
        return np.where(index < 0, 0.0, gaps)


def link_field(visuals: Sequence[Shape], collisions: Sequence[Shape]) -> Field:
    """The field of a link's shapes. One that took mesh files is kept in the user's cache."""
    if all(shape.file is None for shape in (*visuals, *collisions)):
        return _choose(visuals, collisions)
    path = _cache_folder() / f"{_digest(visuals, collisions)}.npz"
    unreadable = OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile
    with suppress(*unreadable), path.open("rb") as stored, np.load(stored) as arrays:
        return Field(arrays["surface"], arrays["nearest"], arrays["corner"], float(arrays["cell"]))
    field = _choose(visuals, collisions)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            np.savez(file, **field._asdict())
    except (OSError, FileError) as error:
        logger.debug("the robot's meshes will be read again at the next start: %s", error)
    return field


def _choose(visuals: Sequence[Shape], collisions: Sequence[Shape]) -> Field:
    """The collision shapes, if they cover what a camera sees; or else the visual ones.

    A collision shape that holds nothing visual stands for something more, and is kept either way.
    """
    seen, solid = [triangles(each) for each in visuals], [triangles(each) for each in collisions]
    if not (seen and solid):
        return _field(seen or solid)
    visual, collision = _field(seen), _field(solid)
    if collision.distances(visual.surface).max() <= max(_COVERED, 1.5 * collision.cell):
        return collision
    fields = [collision] if len(solid) == 1 else [_field([each]) for each in solid]
    apart = [field.distances(visual.surface).min() > _COVERED for field in fields]
    extra = [each for each, is_apart in zip(solid, apart, strict=True) if is_apart]
    return _field(seen + extra) if extra else visual


def _field(meshes: Sequence[Floats]) -> Field:
    from scipy import ndimage

    corners = np.concatenate(meshes).reshape(-1, 3)
    low, high = corners.min(axis=0) - np.float64(BORDER), corners.max(axis=0) + np.float64(BORDER)
    low, high = low.astype(np.float64), high.astype(np.float64)
    cell = max(_CELL, float(np.prod(high - low) / _MAX_CELLS) ** (1 / 3))
    low -= cell  # The outermost cells are then empty, however coarse the grid.
    shape = tuple(np.ceil((high - low) / cell).astype(int) + 1)
    samples, reach = np.zeros((math.prod(shape), 3)), np.full(shape, -1.0)
    _sample(corners, low, cell, samples, reach)
    shell = reach >= 0
    solid = ndimage.binary_fill_holes(shell)
    skin = solid & ~ndimage.binary_erosion(solid)
    numbers = np.cumsum(skin, dtype=np.int32).reshape(shape) - 1
    nearest = numbers[
        tuple(ndimage.distance_transform_edt(~skin, return_distances=False, return_indices=True))
    ]
    nearest = np.where(solid & ~skin, ~nearest, nearest)
    return Field(samples[skin.ravel()].astype(np.float32), nearest, low, cell)


@kernel
def _sample(corners: Floats, low: Floats, cell: float, samples: Floats, reach: Floats) -> None:
    """Give each cell that a triangle crosses the point in it that is farthest from the middle.

    A triangle is walked in rows along its longest side, since CAD makes many slivers.
    """
    nx, ny, nz = reach.shape
    start, step = (low[0], low[1], low[2]), cell / 2.5
    middle = plus(start, cell / 2, (float(nx), float(ny), float(nz)))
    for first in range(0, len(corners), 3):
        a, b, c = get(corners, first), get(corners, first + 1), get(corners, first + 2)
        for _ in range(2):
            if norm(minus(b, a)) < max(norm(minus(c, b)), norm(minus(a, c))):
                a, b, c = b, c, a
        base, side = minus(b, a), minus(c, a)
        height = norm(plus(side, -dot(side, base) / (dot(base, base) + 1e-20), base))
        rows = int(height / step) + 1
        for row in range(rows + 1):
            left, across = plus(a, row / rows, side), 1 - row / rows
            columns = int(across * norm(base) / step) + 1
            for column in range(columns + 1):
                point = plus(left, across * column / columns, base)
                x, y, z = minus(point, start)
                i, j, k = int(x / cell), int(y / cell), int(z / cell)
                outward = minus(point, middle)
                if dot(outward, outward) > reach[i, j, k]:
                    reach[i, j, k] = dot(outward, outward)
                    put(samples, (i * ny + j) * nz + k, point)


def _digest(visuals: Sequence[Shape], collisions: Sequence[Shape]) -> str:
    digest = hashlib.sha256(f"{_FORMAT} {len(visuals)}".encode())
    for shape in (*visuals, *collisions):
        digest.update(f"{shape.kind} {shape.size} {shape.link_from_shape.tolist()}".encode())
        try:
            digest.update(shape.file.read_bytes() if shape.file else b"")
        except OSError as error:
            raise RobotError(
                f"the mesh {shape.file} cannot be read ({error.strerror}): check its permissions"
            ) from error
    return digest.hexdigest()[:32]


def _cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(home, "ellipsoid_perception", "links")
