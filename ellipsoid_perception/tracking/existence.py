"""Is something there? People are conserved: they go by an edge of the view, or behind things."""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from ellipsoid_perception.core.anatomy import NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.background.free_space import clearances
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.height import SEEN_THROUGH, Height

COAST_TIME = 0.5  # s for which anyone who is missed is still reported
_OVERLOOKED = 1.0  # s for someone who stood still, and so did not walk out of sight
_MOMENT = 5.0  # s
SANK_OUT_OF_SIGHT = 60.0  # s for someone who went down behind something, and may creep away there
_TRAIL_TIME = 1.0  # s by which the trail lags
_STILL, _TRAVELLING = 0.2, 0.35  # m from the trail
_STIRRED = 0.08  # m
_BODY_RADIUS = 0.35  # m
_LYING_HEIGHT = 0.2  # m


class Visibility(str, Enum):
    VISIBLE = "visible"  # their body is fitted
    COVERED = "covered"  # foreground stays at their place, but is not recognised
    HIDDEN = "hidden"  # nothing shows, and their place has not been seen empty
    GONE = "gone"


class Existence:
    """`seen` is when anything of them last showed, and they were `travelling` then or not.

    `missed` is the time of the first frame since then, or else of that one. `stirred` is when
    the foreground at their place last changed.
    """

    def __init__(self, position: Floats, time: float) -> None:
        self.visibility, self.seen, self.missed = Visibility.VISIBLE, time, time
        self.travelling = self._still = self._behind_someone = False
        self._trail = self._centroid = position
        self.stirred = time

    def see(self, visibility: Visibility, position: Floats, centroid: Floats, time: float) -> None:
        """Take their filtered `position`, and the `centroid` of the points at their place."""
        if math.dist(centroid.tolist(), self._centroid.tolist()) > _STIRRED:
            self._centroid, self.stirred = centroid, time
        self._trail = position + math.exp((self.seen - time) / _TRAIL_TIME) * (
            self._trail - position
        )
        x, y, z = (position - self._trail).tolist()
        self.travelling = math.hypot(x, y) > max(_TRAVELLING, -z)
        self._still = math.hypot(x, y, z) < _STILL
        self.visibility, self.seen, self.missed = visibility, time, time

    def is_occluded(self, time: float) -> bool:
        """Whether a thing has hidden them for more than a moment."""
        lasting = self.visibility is Visibility.HIDDEN and time - self.missed > _MOMENT
        return lasting and not self._behind_someone

    def miss(self, patience: float, time: float) -> None:
        """Take a frame without them, who may stay hidden for `patience` seconds."""
        self.missed = self.missed if self.visibility is Visibility.HIDDEN else time
        # One frame proves no more at a low rate, so only coasting counts from when they were seen.
        since = self.seen if patience <= COAST_TIME else self.missed
        self.visibility = Visibility.HIDDEN if time - since < patience else Visibility.GONE

    def patience(
        self,
        joints: Floats,
        height: Height,
        others: Sequence[Floats],
        voxels: Voxels,
        refused: bool,
    ) -> float:
        """For how long a person at `joints` may be hidden, with `others` at these places (3,).

        What was last seen at their place was `refused` if it showed in full, and was no person.
        """
        trunk, descended = joints[[NECK, PELVIS]], height.descending(self.seen)
        if descended and not refused:
            trunk = np.vstack([trunk, (*joints[PELVIS, :2], _LYING_HEIGHT)])
        if self.travelling or _is_seen_empty(trunk, voxels):
            return COAST_TIME
        behind_someone = any(_blocks(np.array(others), o, trunk[0]) for o in voxels.origins)
        first_miss = self.visibility is not Visibility.HIDDEN
        self._behind_someone = behind_someone and (self._behind_someone or first_miss)
        if height.upright:
            return math.inf if self._behind_someone else _OVERLOOKED if self._still else COAST_TIME
        return math.inf if self._still and not descended else SANK_OUT_OF_SIGHT


def _is_seen_empty(places: Floats, voxels: Voxels) -> bool:
    """Where no camera's view is known, a place is empty unless foreground is on or before it."""
    if not voxels.names:
        return False
    if voxels.free_spaces:
        return bool(clearances(voxels.free_spaces, places).min() > SEEN_THROUGH)
    middle = places.mean(axis=0)
    return not any(_blocks(voxels.points, origin, middle) for origin in voxels.origins)


def _blocks(points: Floats, origin: Floats, place: Floats) -> bool:
    """Whether any of `points` (N, 3) is near the line of sight, or near `place` without one."""
    offsets, sight = points.reshape(-1, 3) - place, np.nan_to_num(origin - place)
    along = (offsets @ sight / (sight @ sight + 1e-9)).clip(0, 1)
    return bool((np.linalg.norm(offsets - along[:, None] * sight, axis=1) < _BODY_RADIUS).any())
