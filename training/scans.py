"""Labelled voxels of a room, in each of the forms in which the tracker gets them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.anatomy import SEGMENTS
from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.sensors.voxels import downsample
from ellipsoid_perception.simulation.meshes.human import HAIR
from ellipsoid_perception.simulation.meshes.mesh import Mesh
from ellipsoid_perception.simulation.meshes.raster import rasterise
from training.cameras import Camera
from training.rooms import NOBODY, Room
from training.sensors import Rng, measure, smooth_noise

_ON_SURFACE = 0.2  # m; a reading farther from a person than this is not theirs
_TROUSERS = [i for i, name in enumerate(SEGMENTS) if name.endswith(("pelvis", "thigh", "shin"))]


@dataclass(frozen=True, eq=False)
class Scan:
    """Voxel `points` (N, 3) in the room, with the person and the segment (N,) of each.

    `foreground` (N,) marks what a learned background would let through. `origin`, `axes`, `focal`
    and the measured `depth` are the camera's, which a fused cloud lacks.
    """

    points: Floats
    owners: Ints
    segments: Ints
    foreground: Mask
    voxel_size: float
    origin: Floats | None = None
    axes: Floats | None = None
    depth: Floats | None = None
    focal: float = 0.0

    @property
    def cloud(self) -> Floats:
        """The camera's organised cloud (H, W, 3), as a driver would give it."""
        assert self.depth is not None
        rows, columns = (index - index.mean() for index in np.indices(self.depth.shape))
        return (
            np.dstack([columns / self.focal, rows / self.focal, rows * 0 + 1])
            * self.depth[..., None]
        )

    def only(self, kept: Mask) -> "Scan":
        index = np.flatnonzero(kept)
        labels = (values[index] for values in (self.owners, self.segments, self.foreground))
        return Scan(
            self.points.take(index, axis=0), *labels, self.voxel_size, self.origin, self.axes
        )


def scan(rng: Rng, room: Room, voxel_size: float, camera: Camera, worst: float = 1.0) -> Scan:
    """What `camera` measures, with faults of a severity up to `worst`."""
    origin, axes, focal, shape = camera
    centre = np.array([shape[1] - 1, shape[0] - 1]) / 2
    intrinsics = focal, focal, centre[0], centre[1]
    depth = np.full(shape, 30, np.float32)
    fixed = rasterise((room.fixed.vertices - origin) @ axes.T, room.fixed.faces, intrinsics, depth)
    behind = depth.copy()
    moves = rasterise((room.moves.vertices - origin) @ axes.T, room.moves.faces, intrinsics, depth)
    darkness = np.where(
        moves < 0, _darkness(rng, room.fixed)[fixed], _darkness(rng, room.moves)[moves]
    )
    if rng.random() < 0.15:  # walls of glass, or beyond the sensor's range
        darkness[(moves < 0) & (fixed < 24) & (depth > rng.uniform(1.5, 5))] = 2
    measured, source = measure(rng, depth, darkness, focal, worst * rng.uniform(0.25, 1))
    if rng.random() < 0.04:  # the rings of a lidar
        measured[np.arange(shape[0]) % rng.integers(2, 4) > 0] = 0

    rows, columns = np.nonzero(measured)
    z = measured[rows, columns]
    rays = (columns - centre[0]) / focal, (rows - centre[1]) / focal
    local = downsample(np.column_stack([rays[0] * z, rays[1] * z, z]), voxel_size)
    z = local[:, 2]
    columns, rows = np.rint(focal * local[:, :2] / z[:, None] + centre).astype(int).T
    pixels = source[rows, columns]
    faces = np.where(np.abs(depth.ravel()[pixels] - z) < _ON_SURFACE, moves.ravel()[pixels], -1)
    margin = (0.025 + 0.003 * z * z) * rng.uniform(1, 2.5)
    foreground = z < np.minimum(behind.ravel()[pixels], behind[rows, columns]) - margin
    foreground &= (moves.ravel()[pixels] >= 0) | (rng.random() < 0.3)
    if rng.random() < 0.15:  # where the background is unknown, the room shows through
        foreground |= smooth_noise(rng, shape, 2, 4, 9)[rows, columns] > rng.uniform(1.3, 2.8)
    points = (local @ axes + origin).astype(np.float32)
    owners = np.where(faces < 0, NOBODY, room.owners[faces])
    return Scan(
        points,
        owners,
        room.moves.segments[faces],
        foreground,
        voxel_size,
        origin,
        axes,
        measured,
        focal,
    )


def fused(rng: Rng, scans: Sequence[Scan]) -> Scan:
    """The scans as one cloud with no viewpoint, each a little out of register."""
    points = [s.points + rng.normal(0, rng.uniform(0, 0.025), 3).astype(np.float32) for s in scans]
    labels = (
        np.concatenate([getattr(s, name) for s in scans])
        for name in ("owners", "segments", "foreground")
    )
    return Scan(np.concatenate(points), *labels, scans[0].voxel_size)


def _darkness(rng: Rng, mesh: Mesh) -> Floats:
    """For each face, how much of the light it swallows. Hair often does, and dark clothes."""
    count = mesh.materials.max() + 1
    by_material = (rng.random(count) < 0.04) * rng.uniform(0.3, 1.2, count)
    darkness = by_material.astype(np.float32)[mesh.materials]
    darkness[mesh.segments >= 0] *= 0.7
    if rng.random() < 0.25:
        heads = mesh.materials[mesh.segments == 0]
        darkness[np.isin(mesh.materials, heads.min(initial=0) + HAIR)] = rng.uniform(0.4, 1.2)
    if rng.random() < 0.14:
        garments = _TROUSERS if rng.random() < 0.7 else [SEGMENTS.index("chest")]
        worn = [mesh.materials[mesh.segments == segment] for segment in garments]
        dark = [np.bincount(materials).argmax() for materials in worn if len(materials)]
        darkness[np.isin(mesh.materials, dark)] = rng.uniform(0.65, 2)
    return darkness
