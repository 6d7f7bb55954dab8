"""Artists' furniture, from Debian's package sweethome3d-furniture.

Its libraries Scopia and Reallusion, and the two pets of BlendSwap-CC-BY, are kept for measuring.
"""

import os
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.simulation.meshes.mesh import Mesh
from ellipsoid_perception.simulation.solids import rotation
from training.assets import Arrays, MissingMeshesError, cached, simplified
from training.bedding import height_map
from training.furniture import Item, Rng

LIBRARIES = ("BlendSwap-CC-0", "BlendSwap-CC-BY", "KatorLegaz")
_LEFT_OUT = re.compile("Bulldog|Siamese|^Female$|^Male$")  # the measured pets, and people
_SEATS = re.compile("chair$|^chair|sofa|couch|stool|^(painted )?bench", re.IGNORECASE)
_BEDS = re.compile("^Bed$")
_SIZES = 0.3, 2.7  # m, of the longest side of what is used
_MOST_FACES = 2500
_HELD_OUT = 5  # every fifth model is kept for validation


@dataclass(frozen=True)
class Model:
    """An entry of a library's catalogue. `size` is its width, depth and height."""

    library: str
    name: str
    file: str
    size: tuple[float, ...]
    turn: tuple[float, ...]


def library_folder() -> Path:
    return Path(os.environ.get("SWEETHOME3D", "/usr/share/sweethome3d/furniture"))


@cache
def models(*, held_out: bool = False) -> tuple[Model, ...]:
    """The models to train on, or those that are `held_out` for validation."""
    usable = [
        model
        for library in LIBRARIES
        for model in _catalogue(library)
        if _SIZES[0] < max(model.size) < _SIZES[1]
        and sorted(model.size)[1] > 0.15
        and not _LEFT_OUT.search(model.name)
    ]
    return tuple(m for i, m in enumerate(usable) if (i % _HELD_OUT == 0) == held_out)


def artists_item(rng: Rng, pattern: str = "", *, held_out: bool = False) -> Item:
    """Any model whose name matches `pattern`. What nobody sits on is stretched and resized too."""
    named = [m for m in models(held_out=held_out) if re.search(pattern, m.name, re.IGNORECASE)]
    item = item_of(named[rng.integers(len(named))])
    if item.seats or item.bed or rng.random() < 0.5:
        return item
    longest = np.ptp(item.mesh.vertices, axis=0).max()
    scale = rng.uniform(0.5, 1.9) / longest * rng.uniform(0.75, 1.3, 3)
    return Item(item.mesh.moved(turn=np.diag(scale)))


@cache
def item_of(model: Model) -> Item:
    """The model at its true size, with the places where one can sit or lie on it."""
    arrays = cached(f"{model.library}-{Path(model.file).stem}", lambda: _prepared(model))
    mesh = Mesh.of(arrays["vertices"], arrays["faces"])
    width, depth, _ = model.size
    if _BEDS.search(model.name):
        middle = np.linspace(-0.3, 0.3, 7)
        return Item(mesh, bed=(0, 0, float(np.median(height_map(mesh, middle, middle)[0]))))
    mesh = mesh.moved(turn=rotation("z", 90))
    if not _SEATS.search(model.name):
        return Item(mesh)
    xs = np.arange(-depth / 2, depth / 2, 0.02)
    profile = height_map(mesh, xs, np.array([-0.02, 0, 0.02]))[0].max(axis=0)
    height = float(np.median(profile[(xs > 0) & (xs < 0.3 * depth)]))
    if not 0.3 < height < 0.8:
        return Item(mesh)
    x = max(xs[profile > height + 0.15].max(initial=xs[0]) + 0.14, depth / 2 - 0.45)
    places = max(int(width / 0.7), 1)
    seats = tuple((x, 0.6 * (i - (places - 1) / 2), height - 0.02) for i in range(places))
    return Item(mesh, seats, (x + 0.1, 0, height) if width > 1.9 else None)


def _archive(library: str) -> zipfile.ZipFile:
    path = library_folder() / f"{library}.sh3f"
    if not path.is_file():
        raise MissingMeshesError(
            f"{path} is missing. Run `apt install sweethome3d-furniture`, "
            "or set SWEETHOME3D to the folder of its .sh3f files."
        )
    return zipfile.ZipFile(path)


def _catalogue(library: str) -> list[Model]:
    with _archive(library) as archive:
        text = archive.read("PluginFurnitureCatalog.properties").decode("latin1")
    entries: dict[str, dict[str, str]] = defaultdict(dict)
    for line in text.splitlines():
        if match := re.fullmatch(r"(\w+)#(\d+)=(.*)", line.strip()):
            entries[match[2]][match[1]] = match[3]
    return [
        Model(
            library,
            entry["name"],
            entry["model"].lstrip("/"),
            tuple(float(entry[side]) / 100 for side in ("width", "depth", "height")),
            tuple(map(float, entry.get("modelRotation", "1 0 0 0 1 0 0 0 1").split())),
        )
        for entry in entries.values()
        if entry["model"].endswith(".obj")
    ]


def _prepared(model: Model) -> Arrays:
    """The model with z up, on the origin, facing -y. Its file has y up, and any scale."""
    with _archive(model.library) as archive:
        vertices, faces = read_obj(archive.read(model.file).decode("latin1"))
    vertices = vertices @ (rotation("x", 90) @ np.reshape(model.turn, (3, 3))).T
    used = vertices[np.unique(faces)]
    unit = ((vertices - used.min(axis=0)) / np.ptp(used, axis=0)).clip(0, 1) - (0.5, 0.5, 0)
    mesh = simplified(unit * model.size, faces, _MOST_FACES)
    return {"vertices": mesh.vertices, "faces": mesh.faces}


def read_obj(text: str) -> tuple[Floats, Ints]:
    """The vertices and the triangles of a Wavefront file. Open3D's reader drops other polygons."""
    vertices: list[list[str]] = []
    faces: list[tuple[int, int, int]] = []
    for line in text.splitlines():
        if line.startswith("v "):
            vertices.append(line.split()[1:4])
        elif line.startswith("f "):
            numbers = (int(corner.partition("/")[0]) for corner in line.split()[1:])
            first, *rest = (n - 1 if n > 0 else len(vertices) + n for n in numbers)
            faces += [(first, rest[i], rest[i + 1]) for i in range(len(rest) - 1)]
    return np.array(vertices, float), np.array(faces)
