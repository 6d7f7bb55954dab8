"""The images that the two networks learn from, with their right answers."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ellipsoid_perception.core.anatomy import JOINTS, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.detection.detection import FIRST_SEGMENT, OTHER_PERSON
from ellipsoid_perception.detection.network import Network
from ellipsoid_perception.detection.views import (
    CROP_PIXEL,
    SEARCH_LEVELS,
    SEARCH_STRIDE,
    VirtualCamera,
    body_axis,
    crop_camera,
    view_axes,
)
from training.rooms import UP, Room
from training.scans import Scan
from training.sensors import Rng

TILE_SHAPE = (80, 80)
UNKNOWN = -1  # the label of what is not to be learned from
_LEAST_AREA = 0.075  # m² that must be seen of someone for them to count as in view
_CROPS = 3  # most people cropped from one scan
_LOOKS, _DECEIVED = 3, -3.0  # most crops of one thing; the score from which it gets another
_EASY = 0.3  # share of the crops of things that are kept although they deceive nobody
_ON_PERSON = 0.45  # m from someone's centroid, within which a crop of their load is theirs
_CLEAR_OF_PEOPLE = 0.55  # m from everyone's centroid, for a crop that shows nobody


class Tile(NamedTuple):
    """A piece of a search image, and for each of its cells the `labels` and the `votes`.

    A vote (6,) is the step to its person's chest, and their body's unit axis.
    """

    depth: Floats
    focal: np.float32
    labels: Ints
    votes: Floats


class Crop(NamedTuple):
    """The view of one person, or of a thing that may pass for one, with `labels` at half size."""

    depth: Floats
    labels: Ints
    joints: Floats
    present: np.float32


class Networks:
    """The two networks in `folder`, as they read samples."""

    def __init__(self, folder: Path) -> None:
        self._search, self._body = (Network(folder / f"{name}.onnx") for name in ("search", "body"))

    def likeness(self, tile: Tile) -> Floats:
        """The probability with which the search takes each cell for a person's."""
        depth, focal = tile.depth.astype(np.float32), np.reshape(tile.focal, (1, 1, 1, 1))
        return expit(self._search.run(depth=depth[None, None], focal=focal)[0][0, 0])

    def read(self, crop: Crop) -> tuple[float, Floats, Mask]:
        """The logit that this is a person, their joints, and which cells are theirs."""
        labels, joints, _, verdicts = self._body.run(
            depth=crop.depth.astype(np.float32)[None, None]
        )
        return float(verdicts[0, 0]), joints[0], labels[0].argmax(axis=0) >= FIRST_SEGMENT


def _is_recognisable(crop: Crop) -> bool:
    """Whether enough shows to ask a network to know it: a head and shoulders, or twice that."""
    area = np.count_nonzero(crop.labels >= FIRST_SEGMENT) * (2 * CROP_PIXEL) ** 2
    has_head = np.count_nonzero(crop.labels == FIRST_SEGMENT) >= 4
    return area >= _LEAST_AREA * (1 if has_head else 1.8)


def samples(
    rng: Rng, room: Room, seen: Scan, networks: Networks | None, tiles: int
) -> Iterator[Tile | Crop]:
    """Crops of the people, so many `tiles`, and crops of what the `networks` mistake in those."""
    if len(seen.points) < 30:
        return
    counts = np.bincount(seen.owners + 1, minlength=len(room.joints) + 1)[1:]
    in_view = counts * seen.voxel_size**2 >= _LEAST_AREA
    centroids = _centroids(seen)
    for person in rng.permutation(np.flatnonzero(in_view))[:_CROPS]:
        anchor = centroids[person] + rng.normal(0, 0.05 if rng.random() < 0.7 else 0.13, 3)
        if min(centroids, key=lambda i: np.linalg.norm(centroids[i] - anchor)) == person:
            crop, _, _ = _crop(rng, seen, anchor, body_axis(room.joints[person]), room, person)
            if _is_recognisable(crop):
                yield crop

    for _ in range(tiles):
        tile, sources = _tile(rng, room, seen, in_view)
        yield tile
        if networks:
            mistaken = networks.likeness(tile) * (tile.labels == 0)
            for anchor in _mistakes(rng, mistaken, seen.points[sources]):
                yield from _looks(rng, room, seen, anchor, networks)


def thing_crops(rng: Rng, room: Room, seen: Scan, networks: Networks | None) -> Iterator[Crop]:
    """Crops of the thing at the last of the `room`'s sights, or of a part of it."""
    shown = (seen.owners < 0) & (seen.points[:, 2] > 0.05)
    shown &= np.linalg.norm(seen.points - room.sights[-1], axis=1) < 1.0
    if np.count_nonzero(shown & seen.foreground) > 30:
        shown &= seen.foreground
    if shown.any() and rng.random() < 0.3:
        middle = seen.points[rng.choice(np.flatnonzero(shown))]
        part = np.linalg.norm(seen.points - middle, axis=1) < rng.uniform(0.25, 0.8)
        if seen.foreground.mean() > 0.7 and not len(room.joints):  # the rest is background
            seen, shown = seen.only(part), shown[part]
        else:
            shown &= part
    if np.count_nonzero(shown) > 30:
        anchor = seen.points[shown].mean(axis=0) + rng.normal(0, 0.06, 3)
        yield from _looks(rng, room, seen, anchor, networks)


def _centroids(seen: Scan) -> dict[int, Floats]:
    people = np.flatnonzero(np.bincount(seen.owners + 1)[1:] > 15)
    return {person: seen.points[seen.owners == person].mean(axis=0) for person in people.tolist()}


def _looks(
    rng: Rng, room: Room, seen: Scan, anchor: Floats, networks: Networks | None
) -> Iterator[Crop]:
    """Crops of a thing, centred again and again as a tracker would, for as long as it deceives.

    A crop that is centred on a load close to its carrier is a crop of the carrier.
    """
    centroids = _centroids(seen)
    axis = UP if rng.random() < 0.5 else rng.normal(0, (1, 1, 0.4))
    for _ in range(_LOOKS):
        gaps = {person: np.linalg.norm(centre - anchor) for person, centre in centroids.items()}
        if min(gaps.values(), default=np.inf) < _CLEAR_OF_PEOPLE:
            if len(room.joints) == 1 and gaps[0] < _ON_PERSON:
                crop, _, _ = _crop(rng, seen, anchor, body_axis(room.joints[0]), room, 0)
                if _is_recognisable(crop):
                    yield crop
            return
        crop, axes, sources = _crop(rng, seen, anchor, axis, room, None)
        if networks is None:
            yield crop
            return
        score, joints, own = networks.read(crop)
        if score > _DECEIVED or rng.random() < _EASY:
            yield crop
        own &= sources >= 0
        if score < _DECEIVED or not own.any():
            return
        anchor, axis = seen.points[sources[own]].mean(axis=0), body_axis(joints) @ axes


def _mistakes(rng: Rng, probabilities: Floats, places: Floats) -> Iterator[Floats]:
    """The middles of the three things in a tile that the search took most for people."""
    probabilities, places = probabilities.ravel(), places.reshape(-1, 3)
    for _ in range(3):
        if probabilities.max() > 0.25 * rng.random() ** 0.5:
            near = np.linalg.norm(places - places[probabilities.argmax()], axis=1) < 0.6
            yield np.average(places, 0, probabilities * near) + rng.normal(0, 0.05, 3)
            probabilities = probabilities * ~near


def _side_view(rng: Rng, down: float) -> Floats:
    heading, pitch = rng.uniform(0, 2 * np.pi), np.radians(down)
    return np.array([np.cos(heading), np.sin(heading), 0]) * np.cos(pitch) - UP * np.sin(pitch)


def _crop(
    rng: Rng, seen: Scan, anchor: Floats, axis: Floats, room: Room, person: int | None
) -> tuple[Crop, Floats, Ints]:
    """Also the axes of the crop's camera, and which point each of its cells shows."""
    forward = _side_view(rng, rng.uniform(0, 50)) if seen.origin is None else anchor - seen.origin
    up = axis / np.linalg.norm(axis) + rng.normal(0, 0.1 if rng.random() < 0.85 else 0.6, 3)
    camera = crop_camera(anchor, forward, up)
    depth, sources = camera.draw(camera.local(seen.points), seen.voxel_size)
    sources = sources[::2, ::2]
    owners = seen.owners[sources]
    labels = np.where(owners < 0, 0, OTHER_PERSON)
    truth = np.zeros((len(JOINTS), 3), np.float32)
    if person is not None:
        labels = np.where(owners == person, FIRST_SEGMENT + seen.segments[sources], labels)
        truth[:] = (room.joints[person] - anchor) @ camera.axes.T
    labels[sources < 0] = UNKNOWN
    crop = Crop(
        depth.astype(np.float16), labels.astype(np.int8), truth, np.float32(person is not None)
    )
    return crop, camera.axes, sources


def _tile(rng: Rng, room: Room, seen: Scan, in_view: np.ndarray) -> tuple[Tile, Ints]:
    """A tile about a random point, and which point each of its cells shows."""
    owned = np.flatnonzero(seen.owners >= 0)
    low = np.flatnonzero(
        (seen.points[:, 2] > 0.3) & (np.abs(seen.points[:, :2]) < room.half_size - 0.1).all(axis=1)
    )
    moved = np.flatnonzero(seen.foreground)
    among = owned if len(owned) and rng.random() < 0.5 else low
    among = moved if among is low and len(moved) > 50 and rng.random() < 0.5 else among
    target = seen.points[rng.choice(among if len(among) else len(seen.points))]
    if seen.origin is None or seen.axes is None:
        forward = _side_view(rng, rng.choice([rng.uniform(15, 55), 89], p=[0.8, 0.2]))
        origin, up = target - forward * rng.uniform(3.5, 6) + rng.normal(0, 0.7, 3), UP
    else:
        origin, forward, up = seen.origin, seen.axes[2], -seen.axes[1]
        up = up if rng.random() < 0.8 else rng.normal(0, 1, 3)
    axes = view_axes(forward, up)
    x, y, z = axes @ (target - origin)
    levels = [level for level in SEARCH_LEVELS if level[1] < z < level[2]] or SEARCH_LEVELS
    focal, near, far = levels[rng.integers(len(levels))]
    centre = np.array(TILE_SHAPE) / 2 - focal * np.array([y, x]) / z + rng.uniform(-22, 22, 2)
    camera = VirtualCamera(origin, axes, focal, TILE_SHAPE, tuple(centre), (near, far))
    depth, sources = camera.draw(camera.local(seen.points), seen.voxel_size)
    sources = sources[SEARCH_STRIDE // 2 :: SEARCH_STRIDE, SEARCH_STRIDE // 2 :: SEARCH_STRIDE]
    owners = seen.owners[sources]
    labels = np.r_[np.where(in_view, 1, UNKNOWN), 0][owners]
    labels[sources < 0] = UNKNOWN
    chests = np.vstack([room.joints[:, [NECK, PELVIS]].mean(axis=1), UP])
    spines = np.array([*map(body_axis, room.joints), UP])
    spines /= np.linalg.norm(spines, axis=1, keepdims=True)
    votes = np.dstack([(chests[owners] - seen.points[sources]) @ axes.T, spines[owners] @ axes.T])
    tile = Tile(
        depth.astype(np.float16),
        np.float32(focal),
        labels.astype(np.int8),
        votes.astype(np.float16),
    )
    return tile, sources
