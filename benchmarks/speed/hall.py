"""Twenty people who walk in small circles in a hall, under eight cameras."""

from itertools import product

import numpy as np

from ellipsoid_perception.simulation import Scene
from ellipsoid_perception.simulation.actor import STEP, Actor
from ellipsoid_perception.simulation.body import Body
from ellipsoid_perception.simulation.options import Options
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.simulation.scene import Script
from ellipsoid_perception.simulation.scripts.stage import EMPTY_TIME
from ellipsoid_perception.simulation.solids import box

_SPACING, _RADIUS, _SPEED = 1.4, 0.35, 0.7  # m, m and m/s
_HALF_SIZE, _CAMERA_HEIGHT = np.array([4.8, 4.1]), 2.9  # m


def hall(seed: int, duration: float) -> Scene:
    rng, times = np.random.default_rng(seed), np.arange(0, duration, STEP)
    actors = []
    for place in product(np.arange(5) - 2, np.arange(4) - 1.5):
        angles = rng.uniform(0, 2 * np.pi) + _SPEED / _RADIUS * times
        path = _SPACING * np.array(place) + _RADIUS * np.c_[np.cos(angles), np.sin(angles)]
        body = Body(rng.uniform(1.55, 1.9), rng.uniform(0.9, 1.15))
        actors.append(Actor(body, path[0], EMPTY_TIME).follow(path))
    sides = [_HALF_SIZE * side for side in product((-1, 0, 1), repeat=2) if any(side)]
    poses = [look_at((*side, _CAMERA_HEIGHT), (*(0.3 * side), 0.8)) for side in sides]
    mounts = [lambda _, pose=pose: pose for pose in poses]
    floor = box((-6, 6), (-6, 6), (-0.1, 0))
    return Scene(Script(duration, actors), floor, mounts, seed, Options())
