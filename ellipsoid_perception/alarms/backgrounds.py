"""The background's part of the state file."""

import io
import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.scene.background.clutter import CELL
from ellipsoid_perception.scene.background.file import (
    StoredBackground,
    decode_background,
    encode_background,
)
from ellipsoid_perception.scene.rig import Rig

logger = logging.getLogger(__name__)

_SAME_POSE = 0.01  # m and rad
# A background is written again once this many of a camera's bins, or of the clutter's cells, have
# changed. Bins along edges recede a few at a time, and each write wears a flash disk.
_CHANGED_BINS, _CHANGED_CELLS = 250, 10


class BackgroundMemory:
    """Keeps `content`, the bytes of a background file, in step with `rig`.

    A stored background waits for its camera's first cloud, however late that is. It is used only
    if the camera's pose and units are still those with which it was learned.
    """

    def __init__(self, rig: Rig) -> None:
        self.content = b""
        self._rig = rig
        self._waiting = StoredBackground({})
        self._poses: dict[str, Floats | None] = {}  # `world_from_sensor`, as stored
        self._limits: dict[str, Floats | None] = {}
        self._cells: Ints = np.empty(0, np.int64)
        self._level: Floats | None = None

    def state(self) -> dict[str, Any]:
        poses = {n: None if pose is None else pose.tolist() for n, pose in self._poses.items()}
        return {"poses": poses, "units": self._units()}

    def restore(self, state: Mapping[str, Any], content: bytes) -> None:
        if not content or state["units"] != self._units():
            return
        self._waiting, self.content = decode_background(io.BytesIO(content)), content
        self._poses = {
            name: None if pose is None else np.array(pose, np.float64).reshape(4, 4)
            for name, pose in state["poses"].items()
        }

    def recall(self, names: Iterable[str], poses: Mapping[str, ArrayLike]) -> None:
        """Give the rig what was stored for the sensors `names`, before it reads their clouds."""
        calibration = self._rig.calibration
        for name in names:
            waiting, sensors = self._waiting, dict(self._waiting.sensors)
            if name not in sensors and waiting.level_from_world is None:
                continue
            calibrated = calibration.pose_of(name) if calibration else None
            pose = poses.get(name) if calibrated is None else calibrated
            unmoved = name in self._poses and _is_same_pose(pose, self._poses[name])
            if unmoved:
                self._rig.restore(replace(waiting, sensors={}))
            # A sensor that is no single camera has only the room's clutter for a background. A
            # camera that has lost its pose notices by itself if it has moved.
            if name in sensors and (unmoved or (pose is None and sensors[name] is not None)):
                self._rig.restore(StoredBackground({name: sensors[name]}))
            elif name in sensors:
                logger.info("%r has a new pose, so its background is learned anew", name)
            sensors.pop(name, None)
            if waiting.level_from_world is not None and not unmoved:
                sensors = {n: each for n, each in sensors.items() if each is not None}
            self._waiting = StoredBackground(sensors)

    def refresh(self) -> bool:
        """Bring `content` up to date. Returns whether it has changed."""
        if self._waiting.level_from_world is not None:
            return False  # No sensor has delivered yet.
        stored = self._rig.stored()
        if not self._rig.floor.sure:  # A floor that is loaded is never doubted again.
            cameras = {name: each for name, each in stored.sensors.items() if each is not None}
            stored = StoredBackground(cameras)
        sensors = {**self._waiting.sensors, **stored.sensors}
        limits = {name: each.limit.copy() if each else None for name, each in sensors.items()}
        cells = np.floor(stored.clutter / CELL).astype(np.int64) @ (1 << 40, 1 << 20, 1)
        if (
            limits.keys() == self._limits.keys()
            and all(_is_alike(limits[name], self._limits[name]) for name in limits)
            and len(np.setxor1d(cells, self._cells, True)) < max(_CHANGED_CELLS, len(cells) // 50)
            and _is_same_pose(stored.level_from_world, self._level)
        ):
            return False
        self._limits, self._cells, self._level = limits, cells, stored.level_from_world
        self._poses = {name: self._poses.get(name) for name in self._waiting.sensors}
        self._poses |= {name: sensor.given_pose for name, sensor in self._rig.sensors.items()}
        self.content = encode_background(replace(stored, sensors=sensors))
        return True

    def _units(self) -> list[float | str]:
        config = self._rig.config
        return [config.cloud_scale, config.depth_unit, config.max_range, config.background]


def _is_same_pose(one: ArrayLike | None, other: ArrayLike | None) -> bool:
    if one is None or other is None:
        return one is other
    return np.shape(one) == (4, 4) and bool(np.abs(np.subtract(one, other)).max() < _SAME_POSE)


def _is_alike(limits: Floats | None, before: Floats | None) -> bool:
    if limits is None or before is None:
        return limits is before
    return limits.shape == before.shape and int((limits != before).sum()) < _CHANGED_BINS
