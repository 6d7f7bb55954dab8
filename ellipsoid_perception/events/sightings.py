"""From the tracks of one frame to what `DownMonitor` and the results need of them."""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.events.down import Sighting
from ellipsoid_perception.events.pose_features import PoseFeatures, measure
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.classification import Status
from ellipsoid_perception.tracking.existence import Visibility
from ellipsoid_perception.tracking.height import is_empty
from ellipsoid_perception.tracking.track import Track
from ellipsoid_perception.tracking.tracks import Tracks

_LYING_HEIGHT, _TRUNK_REACH = 0.15, 0.3  # m
_PERIOD = 0.06  # s; poses are judged no more often, which is ample for a fall
_FALLING_TIME = 2.0  # s for which someone who has gone is still judged


class Poses:
    """Each person's `features` by id, as they were when their body was last fitted."""

    def __init__(self) -> None:
        self.features: dict[int, PoseFeatures] = {}
        self._gone: list[Track] = []
        self._time = -math.inf

    def is_due(self, tracks: Tracks, time: float) -> bool:
        """Whether someone has come or gone, or else enough time has passed."""
        same = not tracks.ended and self.features.keys() == {track.id for track in tracks.people}
        return not (same and 0 < time - self._time < _PERIOD)

    def update(self, tracks: Tracks, voxels: Voxels, time: float) -> dict[int, Sighting]:
        """The sightings of everyone who is there, or went a moment ago."""
        before, self.features, self._time = self.features, {}, time
        self._gone += [track for track in tracks.ended if track.status]
        self._gone = [track for track in self._gone if time - track.existence.seen < _FALLING_TIME]
        sightings = {track.id: _sighting(track, None, time) for track in self._gone}
        for track in tracks.people:
            fitted = track.visibility is Visibility.VISIBLE
            now = measure(track, voxels) if fitted or track.id not in before else before[track.id]
            shows = fitted or track.visibility is Visibility.COVERED
            self.features[track.id] = now
            sightings[track.id] = _sighting(track, now._replace(time=time) if shows else None, time)
        return sightings


def refuted(tracks: Tracks) -> set[int]:
    """The ids that have lost the network's trust, or vanished before they had earned it."""
    doubted = {track.id for track in tracks.active if track.id and not track.status}
    return doubted | {
        track.id
        for track in tracks.ended
        if track.status < Status.ESTABLISHED
        and not (track.status and track.height.descending(track.existence.seen))
    }


def is_floor_empty(voxels: Voxels, place: Floats) -> bool:
    """Whether the cameras see that nobody lies at `place` (3,)."""
    return is_empty(voxels, np.append(place[:2], _LYING_HEIGHT), _TRUNK_REACH)


def _sighting(track: Track, features: PoseFeatures | None, time: float) -> Sighting:
    height = track.height
    descending = height.descending(time) and not (features is None and track.refused)
    return Sighting(features, height.truncated, descending, not height.upright)
