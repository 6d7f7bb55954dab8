"""Where other packages keep their meshes, and a cache of them, simplified."""

import os
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.simulation.meshes.mesh import Mesh

Arrays = dict[str, np.ndarray]
_WELD = 0.008  # m; vertices this close are one to a depth camera


class MissingMeshesError(InputError):
    """A package whose meshes the training uses is not installed."""


def package_folder(name: str) -> Path:
    """The folder of a Python package, which is not imported."""
    spec = find_spec(name)
    if spec is None or not spec.submodule_search_locations:
        raise MissingMeshesError(
            f"The meshes of {name} are not installed. Run: pip install --editable '.[meshes]'"
        )
    return Path(spec.submodule_search_locations[0])


def cached(name: str, make: Callable[[], Arrays]) -> Arrays:
    """What `make` returns, kept under `name` in the user's cache folder."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    path = folder / "ellipsoid_perception" / "meshes" / f"{name}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{name}.{os.getpid()}.npz")
        np.savez(partial, allow_pickle=False, **make())
        partial.replace(path)
    with np.load(path) as file:
        return dict(file)


def welded(vertices: Floats, faces: Ints, cell: float) -> tuple[Ints, Ints]:
    """One vertex for each `cell` of a grid: their indices, and the faces that remain among them."""
    cells = np.floor((vertices - vertices.min(axis=0)) / cell).astype(np.int64) @ (2**40, 2**20, 1)
    _, kept, renumbered = np.unique(cells, return_index=True, return_inverse=True)
    faces = renumbered[faces]
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    _, distinct = np.unique(np.sort(faces) @ (2**40, 2**20, 1), return_index=True)
    return kept, faces[distinct].astype(np.int32)


def simplified(vertices: Floats, faces: Ints, most_faces: int) -> Mesh:
    """The same shape in few enough faces."""
    import open3d as o3d

    kept, faces = welded(vertices, faces, _WELD)
    mesh = o3d.geometry.TriangleMesh(
        o3d.utility.Vector3dVector(vertices[kept]), o3d.utility.Vector3iVector(faces)
    )
    if len(faces) > most_faces:
        mesh = mesh.simplify_quadric_decimation(most_faces)
    mesh.remove_unreferenced_vertices()
    inside = np.clip(mesh.vertices, vertices.min(axis=0), vertices.max(axis=0))
    return Mesh.of(inside, np.array(mesh.triangles, np.int32))
