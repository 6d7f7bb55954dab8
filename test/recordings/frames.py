"""Frames with people of known shape, for the writers."""

import numpy as np
from scipy.spatial.transform import Rotation

from ellipsoid_perception.results import Ellipsoid, Frame, Person

UPRIGHT = Rotation.identity()


def person(number, x, turn=UPRIGHT):
    """A head on a body that stands at (x, 3, 0), all turned about the origin by `turn`."""
    shapes = {"head": (1.6, [0.1, 0.1, 0.12]), "body": (0.75, [0.25, 0.15, 0.75])}
    parts = tuple(
        Ellipsoid(name, turn.apply([x, 3, z]), np.array(axes), turn.as_quat(), 0.1, 0.5)
        for name, (z, axes) in shapes.items()
    )
    rays = Rotation.random(3000, random_state=0).apply([0, 0, 1])
    points = turn.apply(rays * [0.25, 0.15, 0.75] + [x, 3, 0.75])
    velocity = turn.apply([1.0, 0, 0])
    return Person(number, parts[1].center, velocity, 1.72, "standing", 0.9, parts, points)


def frame(seconds, people, turn=UPRIGHT, frame_id="world"):
    stamp, nothing = round(seconds * 1e9), np.empty((0, 3))
    return Frame(stamp, frame_id, tuple(people), (), {}, nothing, False, turn.apply([0, 0, 1]))
