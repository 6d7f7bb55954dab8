"""The kinds of case that the networks are trained and validated on, and how common each is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ellipsoid_perception.detection.detection import FIRST_SEGMENT
from training import cameras, scenes
from training.rooms import Room, portrait_room, random_room
from training.samples import Crop, Networks, Tile, samples, thing_crops
from training.scans import Scan, fused, scan
from training.sensors import Rng
from training.stock import Stock

_CAMERAS = 4  # in each room


@dataclass(frozen=True)
class Case:
    """`share` of the rooms are made by `room`, and seen by cameras that `camera` makes.

    `subtracted` is the share of the views that lack their background, `fused` that of the rooms
    that are also seen as one cloud, and `tiles` the mean number of tiles from a view. If it
    `has_thing`, the subject is cropped as one. If it `needs_head`, only a head tells a person.
    """

    share: float
    room: Callable[[Stock], Room]
    camera: Callable[[Rng, Room], cameras.Camera]
    subtracted: float = 0.5
    fused: float = 0.3
    tiles: float = 0.5
    worst_faults: float = 1.0
    has_thing: bool = False
    needs_head: bool = False


def _thing(share: float, kind: str) -> Case:
    room = partial(scenes.thing, kind=kind)
    return Case(share, room, cameras.scene_camera, subtracted=0.65, has_thing=True)


_ALONE, _EMPTY = partial(portrait_room, count=1), partial(random_room, empty=True)
_ANYWHERE = partial(cameras.room_camera, voxel_size=0.03)
CASES = {
    "room": Case(10, random_room, _ANYWHERE, subtracted=0.3, fused=0.7, tiles=2.5),
    "empty room": Case(15, _EMPTY, _ANYWHERE, subtracted=0, tiles=3),
    "whole body": Case(24, _ALONE, cameras.studio_camera, 0.65, 0, 0.2, worst_faults=0.5),
    "any view": Case(7, _ALONE, cameras.portrait_camera, 0.7, fused=1, tiles=0.2),
    "group": Case(
        9,
        lambda stock: portrait_room(stock, int(stock.rng.integers(2, 4))),
        cameras.portrait_camera,
        subtracted=0.7,
    ),
    "close": Case(9, scenes.among_furniture, cameras.close_camera, subtracted=0.2, fused=0),
    "cut off": Case(3, scenes.among_furniture, cameras.edge_camera, subtracted=0.35, fused=0),
    "seated": Case(4, scenes.seated, cameras.scene_camera, subtracted=0.35),
    "on the floor": Case(6, scenes.on_the_floor, cameras.bedside_camera),
    "in bed": Case(9, scenes.in_bed, cameras.bedside_camera, 0.3, 0.15, 0.8, worst_faults=0.8),
    "under a duvet": Case(
        3, partial(scenes.in_bed, covered=True), cameras.bedside_camera, 0.4, needs_head=True
    ),
    "carrier": Case(6, scenes.carrier, cameras.scene_camera, subtracted=0.65, has_thing=True),
    "empty bed": Case(5, scenes.empty_bed, cameras.bedside_camera, 0.35, has_thing=True),
    "heap": _thing(3, "heap"),
    "pet": _thing(20, "pet"),
    "furniture": _thing(15, "movable"),
    "robot": _thing(4, "robot"),
    "empty seat": Case(9, scenes.empty_seat, cameras.scene_camera, 0.1, tiles=1, has_thing=True),
    "pile": Case(9, scenes.pile, cameras.scene_camera, 0.35, tiles=0.8, has_thing=True),
}
_SHARES = np.array([case.share for case in CASES.values()], float)


def random_case(rng: Rng) -> Case:
    return list(CASES.values())[rng.choice(len(CASES), p=_SHARES / _SHARES.sum())]


def case_samples(stock: Stock, case: Case, networks: Networks | None) -> Iterator[Tile | Crop]:
    """Samples from a new room, among them crops of whatever the `networks` take for a person."""
    rng, room = stock.rng, case.room(stock)
    voxel_size = 0.03 if rng.random() < 0.85 else rng.uniform(0.02, 0.06)
    scans = [
        scan(rng, room, voxel_size, case.camera(rng, room), case.worst_faults)
        for _ in range(_CAMERAS)
    ]
    if rng.random() < case.fused:
        scans.append(fused(rng, scans[: rng.integers(1, _CAMERAS + 1)]))
    for whole in scans:
        seen = _as_tracked(rng, whole, subtracted=rng.random() < case.subtracted)
        for sample in samples(rng, room, seen, networks, int(case.tiles + rng.random())):
            is_headless = isinstance(sample, Crop) and (sample.labels == FIRST_SEGMENT).sum() < 4
            if not (case.needs_head and is_headless and sample.present):
                yield sample
        if case.has_thing:
            yield from thing_crops(rng, room, seen, networks)


def _as_tracked(rng: Rng, whole: Scan, *, subtracted: bool) -> Scan:
    """What the tracker keeps of a scan. It drops the floor and the ceiling, if it knows them."""
    heights = whole.points[:, 2]
    kept = (heights > rng.uniform(0.03, 0.1)) & (heights < 2.55)
    kept |= whole.origin is not None and rng.random() < 0.25
    if subtracted:
        # A background that was learned roughly lets specks of the room through.
        specks = rng.random(len(kept)) < 0.02 * (rng.random() < 0.25)
        kept = (kept & whole.foreground) | specks
    return whole.only(kept)
