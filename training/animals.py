"""Cats and dogs of any build, made of the skinned dog of the package dm_control."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.simulation.meshes.mesh import Mesh, crumpled
from ellipsoid_perception.simulation.solids import rotation
from training.assets import Arrays, cached, package_folder, welded
from training.furniture import Item, Rng

# The parts of the body, and how the names of their bones begin.
_PARTS = {
    "chest": ("torso", "scapula"),
    "loin": ("L_", "pelvis"),
    "neck": ("C_",),
    "head": ("skull", "jaw"),
    "tail": ("Ca_",),
    "upper arm": ("upper_arm",),
    "forearm": ("lower_arm",),
    "forepaw": ("hand", "finger"),
    "thigh": ("upper_leg",),
    "shank": ("lower_leg",),
    "hind paw": ("foot", "toe"),
}
_CHEST, _LOIN, _NECK, _HEAD, _TAIL, _FIRST_LIMB = range(6)
# Degrees by which each part pitches, nose down, in the world; then the range of the body's roll.
POSTURES = {
    "standing": ((0, 0, 15, 0, 30, 0, 0, 0, 0, 0, 0), (0, 0)),
    "sniffing": ((8, 0, 85, 50, 40, 0, 0, 0, 0, 0, 0), (0, 0)),
    "sitting": ((-38, -55, -5, 0, 30, -15, 0, 0, -95, 15, -88), (0, 0)),
    "couched": ((0, -8, 20, 5, 20, 30, -85, -88, -70, 35, -88), (0, 25)),
    "curled": ((0, -8, 65, 10, 20, 40, -80, -30, -75, 35, -80), (10, 55)),
    "stretched out": ((0, 0, 45, 10, 20, -15, -25, -10, -5, 0, 10), (75, 95)),
}
_SHARES = 0.36, 0.08, 0.2, 0.13, 0.11, 0.12
_DETAIL = 0.022  # m between the vertices that are kept
_WITHERS = 0.6  # m, of the dog as it comes


@dataclass(frozen=True, eq=False)
class _Rig:
    """A skin, and its bones' `origins` (B, 3), `parents` (B,) and `parts` (B,)."""

    vertices: Floats
    normals: Floats
    faces: Ints
    weights: Floats
    origins: Floats
    parents: Ints
    parts: Ints


def animal(rng: Rng, posture: str | None = None) -> Item:
    """A cat or a dog, from 0.2 to 0.8 m at the withers, in one of the `POSTURES`."""
    rig, posture = _rig(), posture or str(rng.choice(list(POSTURES), p=_SHARES))
    is_cat = rng.random() < 0.3
    maps = _turns(rng, rig, posture) * _proportions(rng, is_cat=is_cat)[rig.parts, None]
    origins = np.zeros_like(rig.origins)
    for bone, parent in enumerate(rig.parents[1:], 1):
        origins[bone] = origins[parent] + maps[parent] @ (rig.origins[bone] - rig.origins[parent])
    affine = np.dstack([maps, origins - np.einsum("bij,bj->bi", maps, rig.origins)])
    blend = (rig.weights @ affine.reshape(-1, 12)).reshape(-1, 3, 4)
    coat = rng.exponential(0.008) + rng.exponential(0.007, len(_PARTS))
    skin = rig.vertices + (rig.weights @ coat.clip(0, 0.05)[rig.parts])[:, None] * rig.normals
    mesh = Mesh.of(np.einsum("vij,vj->vi", blend[..., :3], skin) + blend[..., 3], rig.faces)
    withers = rng.uniform(0.22, 0.42) if is_cat else rng.uniform(0.3, 0.8)
    roll = rotation("x", rng.choice([-1, 1]) * rng.uniform(*POSTURES[posture][1]))
    mesh = crumpled(mesh, rng.uniform(0, 0.008), 0.2, rng).moved(turn=withers / _WITHERS * roll)
    on_its_feet = posture in ("standing", "sniffing")
    ground = np.quantile(mesh.vertices[:, 2], 0.005 if on_its_feet else 0.06)
    return Item(mesh.moved(-np.r_[mesh.vertices[:, :2].mean(axis=0), ground]))


def _proportions(rng: Rng, *, is_cat: bool) -> Floats:
    """The stretch (parts, 3) of each part: a greyhound's, a bulldog's, a dachshund's or a cat's."""
    stout = rng.uniform(0, 0.5) if is_cat else rng.random()
    scales = np.ones((len(_PARTS), 3))
    scales[[_CHEST, _LOIN]] = rng.uniform(0.8, 1.3), 0.9 + 0.85 * stout, 0.9 + 0.35 * stout
    scales[_LOIN, 1:] *= rng.uniform(0.85, 1.2)
    scales[_NECK] = 1 + 0.3 * stout, 1 + 0.7 * stout, rng.uniform(0.4, 0.8 if is_cat else 1.15)
    muzzle = rng.uniform(0.5, 0.75 if is_cat else 1.15)
    scales[_HEAD] = rng.uniform(0.9, 1.25 + 0.4 * stout) * np.array([muzzle, 1.1 + 0.2 * stout, 1])
    scales[_TAIL] = rng.uniform(1, 1.7) if is_cat else rng.uniform(0.15, 1.2)
    legs = rng.uniform(0.7, 1.15) - 0.3 * stout * rng.random()
    scales[_FIRST_LIMB:] = legs**0.5 * (1 + 0.3 * stout), 1 + 0.6 * stout, legs
    return scales


def _turns(rng: Rng, rig: _Rig, posture: str) -> Floats:
    """Each bone's rotation (B, 3, 3) in the world."""
    spread = np.r_[3, 4, 18, 15, 45, [5] * (len(_PARTS) - _FIRST_LIMB)]
    pitches = rng.normal(POSTURES[posture][0], spread)[rig.parts]
    if posture in ("standing", "sniffing", "stretched out"):
        left, hind = rig.origins[:, 1] > 0, rig.parts >= _FIRST_LIMB + 3
        strides = rng.normal(0, rng.uniform(2, 22), 4)[2 * hind + left]
        pitches += strides * (rig.parts >= _FIRST_LIMB)
    bends = np.zeros(len(_PARTS))
    bends[[_LOIN, _NECK, _HEAD, _TAIL]] = rng.normal(0, (12, 25, 18, 40))
    if posture == "curled":
        bends[[_LOIN, _NECK, _HEAD, _TAIL]] += rng.choice([-1, 1]) * np.array([-80, 80, 30, -100])
    steps = (bends / np.bincount(rig.parts))[rig.parts]
    headings = np.zeros(len(steps))
    for bone, parent in enumerate(rig.parents[1:], 1):
        headings[bone] = headings[parent] + steps[bone]
    return Rotation.from_euler("ZY", np.c_[headings, pitches], degrees=True).as_matrix()


@cache
def _rig() -> _Rig:
    return _Rig(**cached("dog", _read_dog))


def _read_dog() -> Arrays:
    import mujoco

    model = mujoco.MjModel.from_xml_path(str(package_folder("dm_control") / "suite" / "dog.xml"))
    state = mujoco.MjData(model)
    mujoco.mj_kinematics(model, state)
    root = model.body("torso").id
    bodies = np.flatnonzero(model.body_rootid == root)
    vertices, faces = np.array(model.skin_vert, float), np.array(model.skin_face)
    weights = np.zeros((len(vertices), len(bodies)))
    for body, first, count in zip(
        model.skin_bonebodyid, model.skin_bonevertadr, model.skin_bonevertnum, strict=True
    ):
        bound = slice(first, first + count)
        weights[model.skin_bonevertid[bound], body - root] = model.skin_bonevertweight[bound]
    kept, faces = welded(vertices, faces, _DETAIL)
    vertices, weights = vertices[kept], weights[kept]
    a, b, c = vertices[faces.T]
    normals = np.zeros_like(vertices)
    np.add.at(normals, faces, np.cross(b - a, c - a)[:, None])
    parts = [
        next(
            i
            for i, starts in enumerate(_PARTS.values())
            if model.body(body).name.startswith(starts)
        )
        for body in bodies
    ]
    return {
        "vertices": vertices,
        "normals": normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12),
        "faces": faces,
        "weights": weights / weights.sum(axis=1, keepdims=True),
        "origins": state.xpos[bodies],
        "parents": model.body_parentid[bodies] - root,
        "parts": np.array(parts),
    }
