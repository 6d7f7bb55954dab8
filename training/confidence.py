"""Fit the logistic model of a track's confidence, by running the tracker on rendered rooms."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.core.geometry import make_pose, transform_points
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.tracker import PeopleTracker
from ellipsoid_perception.tracking.confidence import FEATURES
from ellipsoid_perception.tracking.track import Track
from training.cameras import portrait_camera, room_camera
from training.rooms import NOBODY, Stock, portrait_room, random_room
from training.scans import Scan, scan

logger = logging.getLogger(__name__)

_VOXEL_SIZE = 0.03
_EMPTY_ROOMS = 0.5  # most of the time, a camera watches nobody
_RIDGE = 0.5
_ON_PERSON = 0.5  # share of a track's points that must be one person's


def fit_confidence(stock: Stock, rooms: int, path: Path) -> None:
    """Write the coefficients, fitted with the networks that are in the package now."""
    rows = [row for _ in range(rooms) for row in _watch(stock)]
    features, truths = map(np.array, zip(*rows, strict=True))
    fitted = _logistic_regression(features, truths).round(3)
    path.write_text(json.dumps(dict(zip(FEATURES, fitted.tolist(), strict=True)), indent=2) + "\n")
    right = np.mean((features @ fitted > 0) == truths)
    logger.info("%d judgements, %d of people, %.1f %% right", len(rows), truths.sum(), 100 * right)


def _logistic_regression(features: Floats, truths: Mask) -> Floats:
    """Only the constant may be negative: features that go together must not cancel each other."""

    def loss(weights: Floats) -> float:
        margins = features @ weights * (2 * truths - 1)
        return np.logaddexp(0, -margins).sum() + _RIDGE * weights[1:] @ weights[1:]

    bounds = [(None, None), *[(0, None)] * (len(FEATURES) - 1)]
    return minimize(loss, np.zeros(len(FEATURES)), bounds=bounds).x


def _watch(stock: Stock) -> Iterator[tuple[Floats, bool]]:
    """The features of each track in each frame of one room, and whether it is a person."""
    rng = stock.rng
    came_in = rng.random() < 0.6
    if came_in and rng.random() < 0.5:
        room = portrait_room(stock)
        camera = portrait_camera(rng, room)
    else:
        room = random_room(stock, empty=rng.random() < _EMPTY_ROOMS)
        camera = room_camera(rng, room, _VOXEL_SIZE)
    seen, pose = scan(rng, room, _VOXEL_SIZE, camera), make_pose(camera.axes.T, camera.origin)
    if came_in:
        seen = seen.only(seen.foreground)
    if len(seen.points) < 100:
        return
    velocity = np.append(rng.normal(0, 0.5, 2), 0) * (came_in and rng.random() < 0.6)
    tracker, period = PeopleTracker(config={"background": "none"}), rng.uniform(0.1, 0.4)
    tree = KDTree(seen.points)
    for frame in range(5 if came_in else 3):
        shift = velocity * period * frame
        if came_in:
            moved = seen.points + shift + rng.normal(0, 0.004, seen.points.shape)
            cloud: Foreground | Floats = Foreground(transform_points(np.linalg.inv(pose), moved))
        else:
            cloud = seen.cloud * rng.normal(1, 0.002, (*camera.shape, 1))
        tracker.update({"camera": cloud}, round(frame * period * 1e9), {"camera": pose})
        tracks = [track for track in tracker._tracks.tracks if not track.unseen]
        floor = tracker._rig.room.world_from_level[:3, 3]
        taken = {NOBODY}  # of two tracks on one person, only the likelier is them
        for track in sorted(tracks, key=lambda each: -each.confidence.features[1]):
            owner = _owner(track, seen, tree, floor - shift)
            yield track.confidence.features, owner not in taken
            taken.add(owner)


def _owner(track: Track, seen: Scan, tree: KDTree, shift: Floats) -> int:
    owners = seen.owners[tree.query(track.observation.points + shift)[1]]
    counts = np.bincount(owners[owners != NOBODY], minlength=1)
    return int(counts.argmax()) if counts.max() > _ON_PERSON * len(owners) else NOBODY
