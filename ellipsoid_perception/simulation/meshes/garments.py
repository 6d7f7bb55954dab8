"""What hides a body's outline: hats, full hair and loose coats, in the template's own pose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.anatomy import SEGMENTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.meshes.bones import BONES, bones_named
from ellipsoid_perception.simulation.meshes.mesh import (
    Mesh,
    crumpled,
    join,
    lathe,
    sheet,
    superellipsoid,
)

Rng = np.random.Generator
_AROUND = np.linspace(0, 2 * np.pi, 21)  # from straight ahead
_HEAD, _CHEST, _PELVIS = (BONES.index(name) for name in ("head", "chest", "pelvis"))


class Garment(NamedTuple):
    """A `mesh`, and the `weights` (V, BONES) that bind its vertices to the bones."""

    mesh: Mesh
    weights: Floats


def headwear(rng: Rng, head: Floats) -> Garment:
    """A bun, a hood, a cap, a helmet or a brimmed hat, on the head whose centre is `head`."""
    mesh = _hat(rng).moved(head).labelled(SEGMENTS.index("head"))
    return Garment(mesh, _bound(_HEAD, np.ones(len(mesh.vertices))))


def mane(rng: Rng, head: Floats, scale: float) -> Garment:
    """Full hair or a headscarf, which spreads over the shoulders and leaves no neck to see."""
    length, spread, full = rng.uniform((0.2, 0.1, 0.0), (0.5, 0.2, 0.025))
    heights = np.array([0.135, 0.12, 0.07, 0.0, -0.08, -0.17, -length])
    widths = np.array([0, 0.05, 0.09, 0.1, (0.1 + spread) / 2, spread, spread]) + full
    depths = np.array([0, 0.06, 0.1, 0.115, 0.12, 0.135, 0.15]) + full
    widths[0] = depths[0] = 0
    backs = np.array([0.01, 0.01, 0.01, 0.02, 0.035, 0.05, 0.06])
    mesh = crumpled(_tube(heights, -backs, depths, widths), 0.005, 0.12, rng)
    x, y, z = mesh.vertices[mesh.faces].mean(axis=1).T
    worn = (z > 0.05) | (x < rng.uniform(-0.04, 0.02)) | (np.abs(y) > rng.uniform(0.07, 0.13))
    segments = np.where(z > -0.12, SEGMENTS.index("head"), SEGMENTS.index("chest"))
    on_head = np.interp(mesh.vertices[:, 2], [-0.2, -0.03], [0, 1])
    mesh = Mesh(
        mesh.vertices, mesh.faces[worn], segments[worn].astype(np.int32), mesh.materials[worn]
    )
    weights = _bound(_HEAD, on_head) + _bound(_CHEST, 1 - on_head)
    return Garment(mesh.moved(head, scale * np.eye(3)), weights)


def loose_coat(rng: Rng, trunk: Floats, origins: Floats) -> Garment:
    """A coat or a robe that hangs straight from the shoulders, around the `trunk` (N, 3)."""
    neck, shoulder = origins[BONES.index("neck")], origins[bones_named("upper_arm")[0]]
    knee = origins[bones_named("shin")[0], 2]
    hem, ease, flare = rng.uniform((0.3, 0.0, -0.02), (1.5, 0.05, 0.08))
    heights = np.r_[
        neck[2] + 0.02, np.linspace(shoulder[2] + 0.03, 0, 4), np.array([0.5, 1]) * hem * knee
    ]
    front, back = np.quantile(trunk[:, 0], [0.97, 0.02])
    middles = np.r_[neck[0], (neck[0] + (front + back) / 2) / 2, [(front + back) / 2] * 5]
    lower = np.array([0, 0, 0, 0.2, 0.4, 0.7, 1])
    depths = ((front - back) / 2 + ease) * np.r_[0.5, 0.8, [1] * 5] + 0.6 * flare * lower
    widths = (np.abs(shoulder[1]) + 0.02 + ease) * np.r_[0.4, 0.9, [1] * 5] + flare * lower
    mesh = crumpled(_tube(heights, middles, depths, widths), 0.008, 0.25, rng)

    _, y, z = mesh.vertices.T
    on_chest = np.interp(z, [0, 0.6 * shoulder[2]], [0, 1])
    on_legs, on_left = np.interp(z, [knee / 2, 0], [0.85, 0]), np.interp(y, [-0.15, 0.15], [0, 1])
    left, right = bones_named("thigh")
    weights = _bound(_CHEST, on_chest) + _bound(_PELVIS, 1 - on_chest - on_legs)
    weights += _bound(left, on_legs * on_left) + _bound(right, on_legs * (1 - on_left))
    _, y, z = mesh.vertices[mesh.faces].mean(axis=1).T
    covered = [SEGMENTS.index(name) for name in ("chest", "pelvis", "left_thigh", "right_thigh")]
    segments = np.select([z > 0.35 * shoulder[2], z > -0.1, y > 0], covered[:3], covered[3])
    return Garment(replace(mesh, segments=segments.astype(np.int32)), weights)


def _hat(rng: Rng) -> Mesh:
    kind = rng.integers(5)
    if kind == 0:
        return superellipsoid((-0.1, 0, rng.uniform(-0.05, 0.12)), rng.uniform(0.07, 0.14, 3))
    if kind == 1:
        return superellipsoid((-0.04, 0, rng.uniform(-0.08, 0.02)), rng.uniform(0.21, 0.3, 3))
    crown = superellipsoid((-0.01, 0, 0.08), (0.23, 0.19, rng.uniform(0.12, 0.26)), 0.8)
    if kind == 2:
        return join([crown, superellipsoid((0.12, 0, 0.05), (0.16, 0.16, 0.02))])
    brim = rng.uniform(0.11, 0.13) if kind == 3 else rng.uniform(0.14, 0.22)
    return join([crown, lathe([brim, 0], [0.03, 0.07])])


def _tube(heights: Floats, middles: Floats, depths: Floats, widths: Floats) -> Mesh:
    """Ellipses at `heights`, about x = `middles`, with the semi-axes `depths` and `widths`."""
    x = middles[:, None] + np.outer(depths, np.cos(_AROUND))
    y = np.outer(widths, np.sin(_AROUND))
    return sheet(np.dstack([x, y, np.broadcast_to(heights[:, None], x.shape)]))


def _bound(bone: int, shares: Floats) -> Floats:
    return np.outer(shares, np.arange(len(BONES)) == bone).astype(np.float32)
