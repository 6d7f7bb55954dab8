"""A shape's triangles. Mesh files are read by trimesh, which only they need."""

import math
import warnings
from itertools import product
from pathlib import Path

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.robot.description import RobotError, Shape

_SIDES = 48  # of a round shape, whose facets then lie within 0.3 % of its radius
_MAX_SIZE = 30.0  # m; no link is so large
# Two triangles for each side, as indices into the corners in binary order.
_BOX = [0, 1, 3, 0, 3, 2, 4, 6, 7, 4, 7, 5, 0, 4, 5, 0, 5, 1]
_BOX += [2, 3, 7, 2, 7, 6, 0, 2, 6, 0, 6, 4, 1, 5, 7, 1, 7, 3]


def triangles(shape: Shape) -> Floats:
    """The corners (N, 3, 3), float32, in the frame of the shape's link."""
    if shape.file is not None:
        corners = _read(shape.file) * shape.size
    elif shape.kind == "box":
        corners = np.array(list(product((-0.5, 0.5), repeat=3)))[_BOX] * shape.size
    elif shape.kind == "cylinder":
        radius, half = shape.size[0], shape.size[1] / 2
        corners = _lathe(np.array([0, radius, radius, 0]), np.array([-half, -half, half, half]))
    else:
        angles = np.linspace(0, math.pi, _SIDES // 2 + 1)
        corners = _lathe(np.sin(angles), np.cos(angles)) * shape.size[0]
    placed = transform_points(shape.link_from_shape, corners.reshape(-1, 3))
    if (size := np.abs(placed).max()) > _MAX_SIZE:
        raise RobotError(
            f"{shape.file or 'a ' + shape.kind} reaches {size:.0f} m from its link, so it seems to "
            'be in millimetres: give sizes in metres, and a mesh scale="0.001 0.001 0.001"'
        )
    return placed.astype(np.float32).reshape(-1, 3, 3)


def _lathe(radii: Floats, heights: Floats) -> Floats:
    """The triangles that an outline sweeps as it turns about z."""
    angles = np.linspace(0, math.tau, _SIDES + 1)[:, None]
    rings = np.dstack(np.broadcast_arrays(radii * np.cos(angles), radii * np.sin(angles), heights))
    a, b, c, d = rings[:-1, :-1], rings[1:, :-1], rings[1:, 1:], rings[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


def _read(path: Path) -> Floats:
    """As RViz reads it: in a COLLADA file's own unit, and whichever axis that says is up."""
    try:
        import trimesh

        if path.suffix.lower() == ".dae":
            import collada  # noqa: F401 (trimesh would report it as an unknown format)
    except ImportError as error:
        raise RobotError(
            f"reading {path.name} needs the `robot` extra: run `pip install trimesh pycollada`"
        ) from error
    parts: list[Floats] = [np.empty((0, 3, 3))]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            scene = trimesh.load_scene(path, process=False, skip_materials=True)
        for pose, name in map(scene.graph.get, scene.graph.nodes_geometry):
            if isinstance(mesh := scene.geometry[name], trimesh.Trimesh):
                unit = trimesh.units.unit_conversion(mesh.units or "meters", "meters")
                parts.append(unit * transform_points(pose, np.array(mesh.vertices))[mesh.faces])
    except Exception as error:  # Each format's reader raises errors of its own.
        raise RobotError(
            f"the mesh {path} cannot be read ({error}): export it again as STL, DAE or OBJ"
        ) from error
    corners = np.concatenate(parts)
    corners = corners[np.isfinite(corners).all(axis=(1, 2))]
    if not len(corners):
        raise RobotError(
            f"the mesh {path} holds no triangles: export it again as STL, DAE or OBJ, or run "
            "`git lfs pull` if it is only a pointer"
        )
    return corners
