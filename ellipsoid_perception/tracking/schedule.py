"""Whom the body network is run on in a frame, and through which sensor.

An inference costs more than the rest of a person's frame. So there are only so many in a second,
given in turn; in between, EM follows each body alone.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.detection.detection import Detection
from ellipsoid_perception.detection.detector import Detector, Target, is_plausible
from ellipsoid_perception.detection.segmentation import find_unexplained
from ellipsoid_perception.detection.views import body_axis
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.existence import Visibility
from ellipsoid_perception.tracking.motion import FRESH_POSE
from ellipsoid_perception.tracking.track import CLEAR_SCORE, Track

_INFERENCES_PER_SECOND, _MORE_FOR_EACH = 4.0, 2.0
# More inferences a second while a body's joints land so many metres from where they were expected.
_SURPRISES, _EXTRA_INFERENCES = (0.015, 0.035), (0.0, 20.0)
_AT_REST = 0.3  # share of the inferences that are made while nothing in the room moves
_GOLDEN = 0.618  # Its multiples fall into step with no number of sensors.
_MOST_SENSORS = 2  # for one person in one frame
_USEFUL_VIEW = 0.35  # of the area that the best sensor sees
_NEAR, _LEAST_AREA = 0.6, 0.04  # m from an anchor, and the m² that must lie there


@dataclass(frozen=True, eq=False)
class Inferences:
    """One frame's plausible `detections`, and all those that each track was `followed` by."""

    detections: list[Detection]
    followed: dict[Track, list[Detection]]


class Schedule:
    def __init__(self) -> None:
        self._detector, self._credit = Detector(), 0.0

    def infer(
        self, tracks: Sequence[Track], voxels: Voxels, time: float, period: float, at_rest: bool
    ) -> Inferences:
        """Detect the tracked people whose turn it is, and search what they do not explain."""
        turns = self._turns(tracks, voxels, time, period * (_AT_REST if at_rest else 1))
        answers = self._detector.follow(voxels, [target for _, target in turns])
        followed: dict[Track, list[Detection]] = {}
        for (track, _), detection in zip(turns, answers, strict=True):
            followed.setdefault(track, []).append(detection)
        detections = [detection for detection in answers if is_plausible(detection, voxels)]
        if due := self._detector.due(voxels, time):
            wanted = find_unexplained(voxels, [t.expected for t in tracks if _explains(t)])
            for source in due:
                detections += self._detector.search(voxels, source, wanted, time)
        return Inferences(detections, followed)

    def _turns(
        self, tracks: Sequence[Track], voxels: Voxels, time: float, period: float
    ) -> list[tuple[Track, Target]]:
        """The detections of this frame, for those who have waited longest."""
        surprise = max((track.surprise for track in tracks), default=0.0)
        rate = _INFERENCES_PER_SECOND + float(np.interp(surprise, _SURPRISES, _EXTRA_INFERENCES))
        self._credit += min(period, 1.0) * (rate + _MORE_FOR_EACH * len(tracks))
        waiting = sorted(tracks, key=lambda track: max(track.inferred.values(), default=-math.inf))
        queues = [(track, _targets(track, voxels)) for track in waiting]
        chosen = []
        for track, queue in queues * _MOST_SENSORS:
            if self._credit >= 1 and (target := next(queue, None)):
                chosen.append((track, target))
                track.inferred[voxels.names[target.source]] = time
                track.inferences += 1
                self._credit -= 1
        self._credit = min(self._credit, 0.99)
        return chosen


def _explains(track: Track) -> bool:
    """Whether the voxels at a track's place need no search."""
    fitted = track.visibility is Visibility.VISIBLE and track.unseen <= FRESH_POSE
    return bool(track.status) and fitted


def _targets(track: Track, voxels: Voxels) -> Iterator[Target]:
    """One for each sensor that has a useful view of them, the longest unused first."""
    seen, axis = track.observation, body_axis(track.expected)
    for name in sorted(seen.sightlines, key=lambda name: track.inferred.get(name, -math.inf)):
        area, centroid = seen.sightlines[name]
        if name in voxels.names and area >= _USEFUL_VIEW * seen.area:
            source, anchor = voxels.names.index(name), centroid + track.drift
            x, y, _ = (voxels.points[voxels.span(source)] - anchor.astype(np.float32)).T
            if np.count_nonzero(x * x + y * y < _NEAR**2) * voxels.size**2 >= _LEAST_AREA:
                # Where the network is in doubt, about every other crop is mirrored.
                doubted = (
                    track.recognition < 2 * CLEAR_SCORE and track.inferences * _GOLDEN % 1 > 0.5
                )
                yield Target(source, anchor, axis, doubted)
