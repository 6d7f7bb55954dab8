"""Whether someone whose points end lower has gone down, or has only gone partly out of sight."""

import math

import numpy as np

from ellipsoid_perception.body.jointed import JointedBody
from ellipsoid_perception.core.anatomy import HEAD
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.background.free_space import clearances
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.motion import MotionFilter
from ellipsoid_perception.tracking.observation import FULL_AREA, Observation

HEAD_RADIUS = 0.1  # m
SEEN_THROUGH = 0.05  # m past a place, in which there is then nobody
_BOB = 0.15  # m by which a top sinks in a stride or a nod
_UPRIGHT, _RAISED_HAND = 0.85, 1.08  # of stature
_HEAD_SHARE, _HEAD_ERROR = 0.03, 0.07  # of the points, and m, for a head that surely shows
_LOOKING = 1.0  # s for which the place of a missing head is watched
_STAYED_LOW = 0.5  # s; a leg that trails through a doorway is gone sooner
_DESCENDING = 2.5  # s for which a drop is recent
_HEADROOM = 0.2  # m
_RING = np.array([(0, 0, 0), *((math.cos(a), math.sin(a), 0) for a in np.arange(6) * math.pi / 3)])


def is_empty(voxels: Voxels, centre: Floats, radius: float) -> bool:
    """Whether the cameras saw through a level disc."""
    return bool(clearances(voxels.free_spaces, centre + radius * _RING).min() > SEEN_THROUGH)


class Height:
    """`top` is lowered only on proof. Until then the body is `truncated`.

    There is proof when their head is seen lower, when its place is seen empty, or when the body
    stays low: with open space above it, or showing in full. A newcomer is taken to be upright.
    """

    def __init__(self, stature: float) -> None:
        self.top, self.truncated, self.upright = stature, False, True
        self.seen_upright = True  # when they last showed, whatever has become of them since
        self._whole: tuple[Observation, Floats] | None = None  # with their centre then
        self._centre: Floats = np.zeros(3)
        self._spread = 0.0
        self._full = self._dropped = self._low_since = -math.inf

    def descending(self, time: float) -> bool:
        """Whether they were seen going down a moment ago."""
        return time - self._dropped < _DESCENDING

    def update(
        self,
        seen: Observation,
        body: JointedBody,
        motion: MotionFilter,
        voxels: Voxels,
        time: float,
    ) -> None:
        stature = body.stature
        top = min(seen.top, _RAISED_HAND * stature)
        if top > self.top - _BOB:
            self._accept(max(self.top, top), seen, motion, time)
        else:
            if not self.truncated:
                self.truncated, self._low_since = True, time
            if _shows_head(seen, body) or self._is_head_gone(voxels, time):
                self._dropped = time if self._whole else self._dropped
                self._accept(top, seen, motion, time)
            elif time - self._low_since >= _STAYED_LOW - 1e-6 and _is_whole(seen, body, voxels):
                self._accept(top, seen, motion, time)
        self.upright = self.seen_upright = self.top > _UPRIGHT * stature

    def predict(self, motion: MotionFilter) -> None:
        """Note where they should be now, unless their head has been missed already."""
        if not self.truncated:
            self._centre, self._spread = motion.position, motion.spread

    def miss(self, voxels: Voxels, time: float) -> None:
        """Take a frame in which nothing of them shows."""
        self.truncated = True
        if self._is_head_gone(voxels, time):
            self._dropped, self.upright = time, False

    def _accept(self, top: float, seen: Observation, motion: MotionFilter, time: float) -> None:
        self.top, self.truncated, self._full = top, False, time
        self._whole = seen, motion.position

    def _is_head_gone(self, voxels: Voxels, time: float) -> bool:
        if self._whole is None or time - max(self._full, self._low_since) > _LOOKING:
            return False
        seen, centre = self._whole
        head = np.append((seen.summit + self._centre - centre)[:2], self.top - HEAD_RADIUS)
        return is_empty(voxels, head, 1.5 * HEAD_RADIUS + self._spread)


def has_headroom(seen: Observation, voxels: Voxels, room: float = _HEADROOM) -> bool:
    """Whether the top of what is `seen` is their own. Without a view, nothing says otherwise."""
    return not voxels.free_spaces or is_empty(voxels, np.add(seen.summit, (0.0, 0.0, room)), 0.0)


def _shows_head(seen: Observation, body: JointedBody) -> bool:
    error = seen.votes.variances[:, HEAD].min(initial=math.inf) ** 0.5
    crowned = body.joints[HEAD, 2] < seen.top - HEAD_RADIUS / 2
    return bool(crowned and body.support[HEAD] > _HEAD_SHARE and error < _HEAD_ERROR)


def _is_whole(seen: Observation, body: JointedBody, voxels: Voxels) -> bool:
    in_full = seen.area > FULL_AREA and body.joints[HEAD, 2] < seen.top
    return bool(in_full or (voxels.free_spaces and has_headroom(seen, voxels)))
