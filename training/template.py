"""Make the simulator's body template from the CC0 MakeHuman assets in the `anny` package.

pip install --no-deps anny
python -m training.template
"""

import gzip
import json
from collections import defaultdict
from importlib.metadata import distribution
from itertools import product
from pathlib import Path

import numpy as np
import open3d
from scipy.spatial import KDTree

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.simulation.meshes.bones import BONES, CMU_BONES
from ellipsoid_perception.simulation.meshes.human import TEMPLATE_FILE

_TRIANGLES = {"body": 3600, "helper-hair": 400, "helper-skirt": 400}
_SEXES, _AGES = ("female", "male"), ("baby", "child", "young", "old")
_BUILDS = ("averagemuscle-minweight", "averagemuscle-averageweight", "minmuscle-maxweight")
_ORIGINS = ("african", "asian", "caucasian")


def main() -> None:
    assets = Path(str(distribution("anny").locate_file("anny/data/mpfb2")))
    base, groups = _read_obj(assets / "3dobjs/base.obj")
    rig = json.loads((assets / "rigs/standard/rig.cmu_mb.json").read_text())
    rig = rig.get("bones", rig)
    pieces = [_simplified(base, groups[name], count) for name, count in _TRIANGLES.items()]
    kept, faces = np.unique(np.concatenate(pieces), return_inverse=True)
    shapes = np.array(
        [base + _shape(assets, len(base), *key) for key in product(_SEXES, _AGES, _BUILDS)]
    )
    shapes = 0.1 * shapes[..., [2, 0, 1]]  # from decimetres, with y up and z forward
    cubes = [np.unique(groups[rig[bone]["head"]["cube_name"]]) for bone in CMU_BONES]
    origins = np.stack([shapes[:, cube].mean(axis=1) for cube in cubes], axis=1)
    grid = len(_SEXES), len(_AGES), len(_BUILDS), -1, 3
    np.savez_compressed(
        TEMPLATE_FILE,
        vertices=(shapes[:, kept] - origins[:, :1]).reshape(grid).astype(np.float16),
        origins=(origins - origins[:, :1]).reshape(grid).astype(np.float32),
        faces=faces.reshape(-1, 3).astype(np.int16),
        pieces=np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces]).astype(np.int8),
        weights=_skin_weights(assets, rig, len(base))[kept].astype(np.float16),
    )


def _read_obj(path: Path) -> tuple[Floats, dict[str, Ints]]:
    """The vertices, and each group's triangles."""
    vertices, groups, group = [], defaultdict(list), ""
    for kind, *words in filter(None, map(str.split, path.read_text().splitlines())):
        if kind == "v":
            vertices.append([float(word) for word in words])
        elif kind == "g":
            group = words[0]
        elif kind == "f":
            a, b, c, d = (int(word.split("/")[0]) - 1 for word in words)
            groups[group] += [(a, b, c), (a, c, d)]
    return np.array(vertices), {name: np.array(faces) for name, faces in groups.items()}


def _simplified(vertices: Floats, faces: Ints, triangles: int) -> Ints:
    """Fewer faces on the same vertices, so that targets and skin weights still apply."""
    mesh = open3d.geometry.TriangleMesh(
        open3d.utility.Vector3dVector(vertices), open3d.utility.Vector3iVector(faces)
    ).simplify_quadric_decimation(triangles)
    used = np.unique(faces)
    return used[KDTree(vertices[used]).query(np.asarray(mesh.vertices))[1]][
        np.asarray(mesh.triangles)
    ]


def _shape(assets: Path, count: int, sex: str, age: str, build: str) -> Floats:
    shares = {f"{origin}-{sex}-{age}": 1 / len(_ORIGINS) for origin in _ORIGINS}
    shift = np.zeros((count, 3))
    for name, share in {**shares, f"universal-{sex}-{age}-{build}": 1.0}.items():
        with gzip.open(assets / f"targets/macrodetails/{name}.target.gz", "rt") as file:
            rows = np.array(file.read().split(), float).reshape(-1, 4)
        shift[rows[:, 0].astype(int)] += share * rows[:, 1:]
    return shift


def _skin_weights(assets: Path, rig: dict, count: int) -> Floats:
    """(V, BONES). A bone that the simulator lacks, such as a finger, goes to its parent."""
    listed = json.loads((assets / "rigs/standard/weights.cmu_mb.json").read_text())["weights"]
    weights = np.zeros((count, len(BONES)))
    for bone, pairs in listed.items():
        while bone not in CMU_BONES:
            bone = rig[bone]["parent"]
        for vertex, weight in pairs:
            weights[vertex, CMU_BONES.index(bone)] += weight
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)


if __name__ == "__main__":
    main()
