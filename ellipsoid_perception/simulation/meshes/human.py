"""Realistic bodies: the MakeHuman mesh, shaped, dressed, and posed by linear blend skinning."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ellipsoid_perception.core.anatomy import SEGMENTS
from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.geometry import motion_from_twist
from ellipsoid_perception.simulation.meshes.bones import BONES, bone_origins, bones_named
from ellipsoid_perception.simulation.meshes.garments import Garment, headwear, loose_coat, mane
from ellipsoid_perception.simulation.meshes.mesh import Mesh, join, ripples

TEMPLATE_FILE = Path(__file__).with_name("human.npz")
SKIN, HAIR, TOP, TROUSERS = range(4)  # materials
_BODY, _LONG_HAIR, _SKIRT = range(3)  # pieces of the template
_HEAD = BONES.index("head")
_MERGED = {"waist": "pelvis", "spine": "chest", "neck": "chest", "hand": "forearm", "foot": "shin"}
_JOINT_BONES = ("upper_arm", "forearm", "hand", "thigh", "shin", "foot")


def _segment_of(bone: str) -> int:
    side, _, name = bone.partition("_") if "_" in bone else ("", "", bone)
    if name == "clavicle":
        return SEGMENTS.index("chest")
    return SEGMENTS.index(f"{side}_{_MERGED.get(name, name)}".lstrip("_"))


_SEGMENT_OF_BONE = np.array([_segment_of(bone) for bone in BONES], np.int32)


class Posed(NamedTuple):
    """A body's surface, and its `joints` (JOINTS, 3)."""

    mesh: Mesh
    joints: Floats

    def moved(self, shift: Floats, turn: Floats | None = None) -> "Posed":
        joints = self.joints if turn is None else self.joints @ turn.T
        return Posed(self.mesh.moved(shift, turn), joints + shift)


@dataclass(frozen=True, eq=False)
class Human:
    """One person in the template's own pose, with the pelvis at the origin.

    `weights` (V, BONES) bind the vertices to the bones, which start at `origins` (BONES, 3) and
    which `straighten` (BONES, 3, 3) turns to hang straight. `head` (3,) is the head's centre.
    """

    mesh: Mesh
    weights: Floats
    origins: Floats
    straighten: Floats
    head: Floats
    stature: float

    @property
    def leg_length(self) -> float:
        leg = self.origins[[bones_named(name)[0] for name in ("thigh", "shin", "foot")]]
        return float(np.linalg.norm(np.diff(leg, axis=0), axis=1).sum())

    def wearing(self, garment: Garment) -> "Human":
        mesh, weights = join([self.mesh, garment.mesh]), np.vstack([self.weights, garment.weights])
        return replace(self, mesh=mesh, weights=weights)

    def posed(self, pose: Floats) -> Posed:
        """The body in `pose` (BONES, 3, 3), with the pelvis bone at the origin."""
        turns = pose @ self.straighten
        origins = bone_origins(self.origins, turns)
        shifts = origins - np.einsum("bij,bj->bi", turns, self.origins)
        affine = np.dstack([turns, shifts]).reshape(-1, 12).astype(np.float32)
        blend = (self.weights @ affine).reshape(-1, 3, 4)
        vertices = np.einsum("vij,vj->vi", blend[..., :3], self.mesh.vertices) + blend[..., 3]
        limbs = origins[np.array([bones_named(name) for name in _JOINT_BONES]).T.ravel()]
        head = turns[_HEAD] @ self.head + shifts[_HEAD]
        pelvis = origins[bones_named("thigh")].mean(axis=0)
        joints = np.vstack([head, origins[BONES.index("neck")], pelvis, limbs])
        return Posed(replace(self.mesh, vertices=vertices), joints)


def random_human(rng: np.random.Generator, stature: float | None = None) -> Human:
    """Anyone from a child of three to the old, thin to heavy, in any clothes and hair."""
    if stature is None:
        stature = rng.uniform(0.95, 1.5) if rng.random() < 0.13 else rng.normal(1.71, 0.1)
    template = _template()
    vertices, origins = _shaped(rng, stature)
    head = vertices[_on_body() & (template["weights"][:, _HEAD] > 0.5)]
    centre = (head.min(axis=0) + head.max(axis=0)) / 2
    vertices, materials = _dressed(rng, vertices, origins, centre, stature)
    faces = template["faces"].astype(np.int32)
    worn = _worn_faces(rng, vertices, centre, stature)
    bones = template["weights"][faces].sum(axis=1).argmax(axis=1)
    mesh = Mesh(vertices, faces[worn], _SEGMENT_OF_BONE[bones[worn]], materials[faces[worn, 0]])
    weights = template["weights"].astype(np.float32)
    human = Human(mesh, weights, origins, _straighten(origins), centre, float(stature))
    if full_hair := rng.random() < 0.2:
        human = human.wearing(mane(rng, centre, float(np.ptp(head[:, 1])) / 0.175))
    elif rng.random() < 0.25:
        human = human.wearing(headwear(rng, centre))
    if rng.random() < (0.4 if full_hair else 0.1):
        trunk = vertices[_on_body() & (_share("pelvis", "waist", "spine", "chest") > 0.5)]
        human = human.wearing(loose_coat(rng, trunk, origins))
    return human


@cache
def _template() -> dict[str, np.ndarray]:
    with np.load(TEMPLATE_FILE) as file:
        return {k: v.astype(np.float32) if v.dtype == np.float16 else v for k, v in file.items()}


@cache
def _on_body(piece: int = _BODY) -> np.ndarray:
    template = _template()
    used = template["faces"][template["pieces"] == piece]
    return np.isin(np.arange(len(template["weights"])), used)


def _share(*names: str) -> Floats:
    """How much (V,) each vertex follows the bones of these names."""
    return _template()["weights"][:, [i for name in names for i in bones_named(name)]].sum(axis=1)


def _shaped(rng: np.random.Generator, stature: float) -> tuple[Floats, Floats]:
    """Vertices and bone origins, blended from the template's sexes, ages and builds."""
    grown = np.interp(stature, [0.7, 1.35, 1.6], [0, 1, 2])
    age = grown + (grown == 2) * rng.random()
    places = (rng.beta(0.3, 0.3), 2), (age, 4), (2 * rng.beta(1.5, 1.5), 3)
    blend = [np.maximum(1 - np.abs(np.arange(count) - place), 0) for place, count in places]
    shares = np.einsum("s,a,b->sab", *blend).astype(np.float32)
    vertices, origins = (np.tensordot(shares, _template()[k], 3) for k in ("vertices", "origins"))
    scale = stature / np.ptp(vertices[_on_body(), 2]) * np.r_[rng.uniform(0.94, 1.1, 2), 1]
    return (vertices * scale).astype(np.float32), origins * scale


def _dressed(
    rng: np.random.Generator, vertices: Floats, origins: Floats, head: Floats, stature: float
) -> tuple[Floats, Ints]:
    """The vertices pushed out by fat, clothes and hair, and each one's material."""
    trunk, legs = _share("pelvis", "waist", "spine", "chest", "clavicle"), _share("thigh", "shin")
    top = trunk + 0.7 * _share("upper_arm") + rng.uniform(0, 0.7) * _share("forearm")
    from_head = vertices - head
    hairline = from_head[:, 2] - 0.75 * from_head[:, 0] + rng.uniform(0, 0.04)
    hair = _share("head") * np.clip(hairline / 0.03, 0, 1)
    loose = min(rng.exponential(0.012), 0.045)
    cloth = (0.003 + loose) * top + rng.uniform(0.002, 0.02) * legs
    waist = np.exp(-(((vertices[:, 2] - origins[1, 2] - 0.03 * stature) / (0.1 * stature)) ** 2))
    normals = _normals(vertices)
    belly = min(rng.exponential(0.018), 0.09) * (0.6 + 0.6 * normals[:, 0].clip(0))
    thickness = (
        cloth * (1 + 0.4 * ripples(vertices, rng.uniform(0.12, 0.4), rng))
        + belly * waist * trunk
        + hair * (0.003 + min(rng.exponential(0.012), 0.05))
        + _share("neck") * loose * rng.uniform(0, 1.5)
        + _share("foot") * 0.01
    )
    vertices = vertices + (thickness * _on_body())[:, None].astype(np.float32) * normals
    vertices = _draped(vertices, normals, (top + legs) * _on_body(), int(rng.integers(25)))
    skirt = _on_body(_SKIRT)
    flare = 1 + 4 * loose + rng.uniform(-0.25, 0.3) * np.clip(-vertices[skirt, 2:], 0, 1)
    vertices[skirt, :2] *= flare.astype(np.float32)
    materials = np.select([hair > 0.5, legs > 0.5, top > 0.5], [HAIR, TROUSERS, TOP], SKIN)
    materials[_on_body(_LONG_HAIR)], materials[skirt] = HAIR, TROUSERS
    return vertices, materials.astype(np.int32)


def _draped(vertices: Floats, normals: Floats, covered: Floats, rounds: int) -> Floats:
    """Cloth spans hollows: each `covered` vertex moves out to its neighbours' mean, never in."""
    for _ in range(rounds):
        hollow = np.einsum("vi,vi->v", _neighbour_mean() @ vertices - vertices, normals)
        vertices = vertices + (0.7 * covered * hollow.clip(0))[:, None] * normals
    return vertices


@cache
def _neighbour_mean() -> Any:
    from scipy import sparse

    faces = _template()["faces"]
    edges = sparse.csr_matrix((np.ones(faces.size), (faces.ravel(), np.roll(faces, 1, 1).ravel())))
    edges += edges.T
    return sparse.csr_matrix(edges.multiply(1 / edges.sum(axis=1)), dtype=np.float32)


def _normals(vertices: Floats) -> Floats:
    faces = _template()["faces"]
    a, b, c = vertices[faces.T]
    areas = np.repeat(np.cross(b - a, c - a), 3, axis=0)
    sums = np.column_stack([np.bincount(faces.ravel(), area, len(vertices)) for area in areas.T])
    return (sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-12)).astype(np.float32)


def _worn_faces(
    rng: np.random.Generator, vertices: Floats, head: Floats, stature: float
) -> np.ndarray:
    """The body, and perhaps long hair and a skirt or coat, each cut to some length."""
    pieces, middles = _template()["pieces"], vertices[_template()["faces"]].mean(axis=1)
    hair_end = head[2] - rng.uniform(0.08, 0.4) if rng.random() < 0.3 else np.inf
    hem = -stature * rng.uniform(0.08, 0.45) if rng.random() < 0.25 else np.inf
    off_face = (middles[:, 0] < head[0] + 0.04) | (np.abs(middles[:, 1]) > 0.06)
    return (
        (pieces == _BODY)
        | ((pieces == _LONG_HAIR) & (middles[:, 2] > hair_end) & off_face)
        | ((pieces == _SKIRT) & (middles[:, 2] > hem))
    )


def _straighten(origins: Floats) -> Floats:
    """Each limb bone's turn from the template's pose to hanging down. Feet stay level."""
    turns = np.tile(np.eye(3), (len(BONES), 1, 1))
    for first in bones_named("upper_arm") + bones_named("thigh"):
        turn = np.eye(3)
        for bone in (first, first + 1):
            along = turn @ (origins[bone + 1] - origins[bone])
            axis = np.array([-along[1], along[0], 0.0])
            angle = np.arctan2(np.linalg.norm(axis), -along[2])
            twist = np.append(angle * axis / np.linalg.norm(axis), np.zeros(3))
            turn = motion_from_twist(twist, np.zeros(3))[:3, :3] @ turn
            turns[bone] = turn
        if first in bones_named("upper_arm"):
            turns[first + 2] = turn
    return turns
