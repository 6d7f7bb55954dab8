"""Turns each browser's camera so that the whole room is in its window, whatever its shape."""

import math
from itertools import product
from typing import Any

import numpy as np

from ellipsoid_perception.core.arrays import Floats

# From the room towards the eye, and the field of view along the window's height in radians.
# From above it is narrow, so that the top of a bed lies over its place on the floor.
_OBLIQUE = (-0.36, -0.72, 0.59), math.radians(45)
_ABOVE = (0.0, -0.001, 1.0), math.radians(8)
_MIN_SIDE, _HEIGHT, _MARGIN = 3.0, 2.0, 0.1  # m
_OTHER_SHAPE = 1.4  # a window whose proportions change by this factor has been turned
_SLIVER = 0.3  # A scene is this narrow only for a moment, until the panel has moved below it.


class Viewpoints:
    """Visitors steer their own cameras. These are set only for a new room, window or visitor."""

    def __init__(self, server: Any) -> None:
        self._server = server
        self._corners: Floats | None = None
        self._fitted: dict[int, tuple[float, bool]] = {}  # each one's aspect, and if from above

    def set_room(self, low: Floats, high: Floats) -> None:
        """The room spans `low` (2,) to `high` (2,) on the floor."""
        middle, half = (low + high) / 2, np.maximum(high - low, _MIN_SIDE) / 2 + _MARGIN
        sides = zip(middle - half, middle + half, strict=True)
        self._corners, self._fitted = np.array(list(product(*sides, (0.0, _HEIGHT)))), {}

    def follow_windows(self) -> None:
        clients = self._server.get_clients()
        self._fitted = {key: each for key, each in dict(self._fitted).items() if key in clients}
        for key, client in clients.items():
            fitted, above = self._fitted.get(key, (math.inf, False))
            aspect = _aspect(client)
            if aspect > _SLIVER and not 1 / _OTHER_SHAPE < aspect / fitted < _OTHER_SHAPE:
                self.fit(client, above)

    def fit(self, client: Any, from_above: bool) -> None:
        if self._corners is None:
            return
        aspect, middle = _aspect(client), self._corners.mean(axis=0)
        direction, fov = _ABOVE if from_above else _OBLIQUE
        back = np.array(direction) / np.linalg.norm(direction)
        right = np.cross([0, 0, 1], back)
        right /= np.linalg.norm(right)
        x, y, z = np.array([right, np.cross(back, right), back]) @ (self._corners - middle).T
        distance = np.max(z + np.maximum(abs(x) / aspect, abs(y)) / math.tan(fov / 2))
        with client.atomic():
            client.camera.fov = fov
            client.camera.position = middle + distance * back
            client.camera.look_at = middle
            client.camera.up_direction = (0.0, 0.0, 1.0)
        self._fitted[client.client_id] = aspect, from_above


def _aspect(client: Any) -> float:
    camera = client.camera
    return max(camera.image_width, 1) / max(camera.image_height, 1)
