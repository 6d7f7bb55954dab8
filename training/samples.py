"""The images that the two networks learn from, with their right answers."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.anatomy import JOINTS, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.detection.reading import FIRST_SEGMENT, OTHER_PERSON, read
from ellipsoid_perception.detection.views import (
    CROP_PIXEL,
    SEARCH_LEVELS,
    SEARCH_STRIDE,
    VirtualCamera,
    body_axis,
    crop_camera,
    view_axes,
)
from training.cameras import close_camera, portrait_camera, room_camera, studio_camera
from training.rooms import UP, Room, Stock, portrait_room, random_room
from training.scans import Scan, fused, scan
from training.sensors import Rng

TILE_SHAPE = (80, 80)
UNKNOWN = -1  # the label of what is not to be learned from
_LEAST_AREA = 0.075  # m² that must be seen of someone for them to count as in view
_CAMERAS = 4  # in each room
_PORTRAITS, _STUDIOS = 3, 4  # for each room
_CROPS = 3  # most people cropped from one scan
_LOOKS, _DECEIVED = 3, -1.0  # most crops of one thing; the score from which it gets another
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


PersonLikeness = Callable[[Tile], Floats]
"""The probability with which the search network takes each cell of a tile for a person."""


def room_samples(stock: Stock, likeness: PersonLikeness) -> Iterator[Tile | Crop]:
    """Samples from a new room, among them crops of whatever the search takes for a person."""
    rng, room = stock.rng, random_room(stock)
    voxel_size = 0.03 if rng.random() < 0.85 else rng.uniform(0.02, 0.06)
    scans = [
        scan(rng, room, voxel_size, room_camera(rng, room, voxel_size)) for _ in range(_CAMERAS)
    ]
    together = fused(rng, scans[: rng.integers(1, _CAMERAS + 1)])
    for whole in [*scans, together]:
        heights = whole.points[:, 2]
        above_floor = (heights > rng.uniform(0.04, 0.1)) & (heights < 2.55)
        if whole.origin is None or rng.random() < 0.6:
            whole = whole.only(above_floor)
            above_floor = np.ones(len(whole.points), bool)
        yield from _samples(rng, room, whole, likeness, tiles=2)
        if rng.random() < 0.55:
            kept = whole.foreground & (above_floor | (rng.random() < 0.5))
            yield from _samples(rng, room, whole.only(kept), likeness, tiles=1)
    room = random_room(stock, empty=True)
    for _ in range(2):
        whole = scan(rng, room, voxel_size, room_camera(rng, room, voxel_size), worst=0.7)
        yield from _samples(rng, room, whole.only(whole.points[:, 2] > 0.09), likeness, tiles=2)
    for count in (2, *[None] * _PORTRAITS):
        room = portrait_room(stock, count)
        scans = [scan(rng, room, voxel_size, portrait_camera(rng, room)) for _ in range(_CAMERAS)]
        for whole in [*scans, fused(rng, scans[:2]), fused(rng, scans[1:])]:
            above_floor = whole.points[:, 2] > rng.uniform(0.03, 0.09)
            # A background that was learned roughly lets specks of the room through.
            specks = rng.random(len(above_floor)) < 0.02 * (rng.random() < 0.3)
            if len(room.joints):
                kept = whole.foreground | specks | (whole.origin is not None and rng.random() < 0.3)
                seen = whole.only(kept & (above_floor | specks | (rng.random() < 0.2)))
                yield from _samples(
                    rng, room, seen, likeness, int(rng.random() < 0.2 * len(room.joints))
                )
            else:
                yield from _thing(rng, room, whole, whole.foreground & above_floor, specks)
    for _ in range(_STUDIOS):
        room = portrait_room(stock, 1)
        for _ in range(_CAMERAS - 1):
            whole = scan(rng, room, voxel_size, studio_camera(rng, room), worst=0.5)
            bare = rng.random() < 0.35  # of a background
            seen = whole.only((whole.foreground | bare) & (whole.points[:, 2] > 0.05))
            yield from _samples(rng, room, seen, likeness, tiles=int(bare))
        seen = scan(rng, room, voxel_size, close_camera(rng, room))
        yield from _samples(rng, room, seen, likeness, int(rng.random() < 0.25))


def _thing(rng: Rng, room: Room, seen: Scan, shown: Mask, specks: Mask) -> Iterator[Crop]:
    """A thing that has moved; or the part of it that has, while the rest is background."""
    if shown.any() and rng.random() < 0.4:
        middle = seen.points[rng.choice(np.flatnonzero(shown))]
        shown = shown & (np.linalg.norm(seen.points - middle, axis=1) < rng.uniform(0.25, 0.8))
    if np.count_nonzero(shown) > 50:
        anchor = seen.points[shown].mean(axis=0) + rng.normal(0, 0.08, 3)
        axis = UP if rng.random() < 0.6 else rng.normal(0, 1, 3)
        yield _crop(rng, seen.only(shown | specks), anchor, axis, room.joints, None)


def _is_recognisable(crop: Crop) -> bool:
    """Whether enough shows to ask a network to know it: a head and shoulders, or twice that."""
    area = np.count_nonzero(crop.labels >= FIRST_SEGMENT) * (2 * CROP_PIXEL) ** 2
    has_head = np.count_nonzero(crop.labels == FIRST_SEGMENT) >= 4
    return area >= _LEAST_AREA * (1 if has_head else 1.8)


def _samples(
    rng: Rng, room: Room, seen: Scan, likeness: PersonLikeness, tiles: int
) -> Iterator[Tile | Crop]:
    if len(seen.points) < 30:
        return
    counts = np.bincount(seen.owners + 1, minlength=len(room.joints) + 1)[1:]
    in_view = counts * seen.voxel_size**2 >= _LEAST_AREA
    centroids = {i: seen.points[seen.owners == i].mean(axis=0) for i in np.flatnonzero(counts > 15)}
    for person in rng.permutation(np.flatnonzero(in_view))[:_CROPS]:
        anchor = centroids[person] + rng.normal(0, 0.05 if rng.random() < 0.7 else 0.13, 3)
        if min(centroids, key=lambda i: np.linalg.norm(centroids[i] - anchor)) == person:
            crop = _crop(rng, seen, anchor, body_axis(room.joints[person]), room.joints, person)
            if _is_recognisable(crop):
                yield crop

    for _ in range(tiles):
        tile, sources = _tile(rng, room, seen, in_view)
        yield tile
        for anchor in _mistakes(rng, likeness(tile) * (tile.labels == 0), seen.points[sources]):
            for place, axis in _looks(rng, seen, anchor):
                if all(np.linalg.norm(c - place) > _CLEAR_OF_PEOPLE for c in centroids.values()):
                    yield _crop(rng, seen, place, axis, room.joints, None)


def _looks(rng: Rng, seen: Scan, anchor: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The anchors and axes of crops of a thing, as a tracker would centre them again and again.

    The shipped body network stands in for the tracker, for as long as the thing deceives it.
    """
    axis = UP if rng.random() < 0.6 else rng.normal(0, 1, 3)
    forward = _side_view(rng, 30) if seen.origin is None else anchor - seen.origin
    for _ in range(_LOOKS):
        reading = read(seen.points, 0, 0, anchor, forward, axis, seen.voxel_size)
        if reading.score > _DECEIVED or rng.random() < 0.3:
            yield anchor, axis
        if reading.score < _DECEIVED:
            return
        anchor, axis = reading.anchor, body_axis(reading.joints)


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
    rng: Rng, seen: Scan, anchor: Floats, axis: Floats, joints: Floats, person: int | None
) -> Crop:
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
        truth[:] = (joints[person] - anchor) @ camera.axes.T
    labels[sources < 0] = UNKNOWN
    return Crop(
        depth.astype(np.float16), labels.astype(np.int8), truth, np.float32(person is not None)
    )


def _tile(rng: Rng, room: Room, seen: Scan, in_view: np.ndarray) -> tuple[Tile, Ints]:
    """A tile about a random point, and which point each of its cells shows."""
    owned = np.flatnonzero(seen.owners >= 0)
    low = np.flatnonzero(
        (seen.points[:, 2] > 0.3) & (np.abs(seen.points[:, :2]) < room.half_size - 0.1).all(axis=1)
    )
    among = owned if len(owned) and rng.random() < 0.5 else low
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
