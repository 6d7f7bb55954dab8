"""Rendered people in the situations that the networks find hardest."""

import numpy as np

from benchmarks.scoring import Effort
from benchmarks.table import Row, share_row
from ellipsoid_perception.core.anatomy import NECK
from ellipsoid_perception.tracker import PeopleTracker
from training.cameras import close_camera
from training.scans import scan
from training.scenes import among_furniture
from training.stock import Stock
from training.stories.catalogue import tell

_VOXEL_SIZE = 0.03
_LEAST_AREA = 0.15  # m² that show of someone who counts: a head and shoulders
_ON_PERSON = 0.15  # m from a reported body, within which most of their points must lie
_UPRIGHT = 0.7  # m; the least height of the neck of someone who sits or stands
_RATE, _SETTLING = 5, 1.0  # Hz; s after the load is in their hands


def close(effort: Effort) -> list[Row]:
    """One frame with no pose, of someone 0.5 to 1.5 m away who is cut off or at a desk."""
    missed, seeds = [], effort.seeds(200, 40)
    for seed in seeds:
        stock = _stock(seed)
        while True:
            room = among_furniture(stock)
            camera = close_camera(stock.rng, room)
            seen = scan(stock.rng, room, _VOXEL_SIZE, camera)
            theirs = (seen.points[seen.owners == 0] - camera.origin) @ camera.axes.T
            if len(theirs) * _VOXEL_SIZE**2 >= _LEAST_AREA and room.joints[0, NECK, 2] > _UPRIGHT:
                break
        people = PeopleTracker(config=effort.settings).update({"camera": seen.cloud}, 0).people
        if not any(np.median(person.distance_to(theirs)) < _ON_PERSON for person in people):
            missed.append(f"seed {seed}")
    return [share_row("single frames of close people: found", missed, len(seeds), 0.95)]


def carriers(effort: Effort) -> list[Row]:
    """One camera watches someone carry a box, a bag, laundry or a chair, or push a trolley."""
    faults, frames = [], 0
    for seed in effort.seeds(40, 8):
        stock = _stock(seed)
        story, tracker = tell(stock, "load", 1), PeopleTracker(config=effort.settings)
        for moment in story.play(tracker, np.arange(0, story.duration, 1 / _RATE), stock.rng):
            if moment.in_view and moment.time > story.marks["covered"] + _SETTLING:
                frames += 1
                if (count := len(moment.frame.people)) != 1:
                    faults.append(f"seed {seed} at {moment.time:.1f} s: {count} people")
    return [share_row("frames of a carrier: exactly one person", faults, frames, 0.99)]


def _stock(seed: int) -> Stock:
    return Stock(np.random.default_rng(seed), [], meshes=True, held_out=True)
