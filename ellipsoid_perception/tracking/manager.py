"""The tracks: their birth, their ids and their end. Times are in seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np

from ellipsoid_perception.body.jointed import Surroundings
from ellipsoid_perception.core.anatomy import PELVIS
from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.detection.detector import PLAUSIBLE, Detector, is_plausible
from ellipsoid_perception.detection.reading import Reading
from ellipsoid_perception.detection.segmentation import BodyGate, find_unexplained
from ellipsoid_perception.events.stance import Stance
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.association import coincide, group_readings, match, reidentify
from ellipsoid_perception.tracking.confidence import coefficients
from ellipsoid_perception.tracking.motion import FRESH_POSE
from ellipsoid_perception.tracking.observation import observe
from ellipsoid_perception.tracking.schedule import Schedule
from ellipsoid_perception.tracking.sides import aligned
from ellipsoid_perception.tracking.track import Track, pooled_score

COAST_TIME = 0.5  # for which an unseen person is still reported
_KEEP_TIME = 5.0  # for which their id waits for them
_KEEP_TIME_RESTING = 60.0  # someone who sat or lay is probably hidden, not gone
_HOPELESS = 0.04  # confidence below which a track without an id is dropped
_MOST_TENTATIVE = 6
_MIN_AREA = 0.05  # m² that must be seen of a person
_STATURE_ERROR = 0.1  # share by which a fitted stature may pass the settings' bounds


@dataclass(frozen=True, eq=False)
class Readings:
    """One frame's plausible `readings`, and all those that each track `asked` for."""

    readings: list[Reading]
    asked: dict[Track, list[Reading]]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A `track`, or None for someone new, with their `readings` and `score`, if any."""

    track: Track | None
    readings: list[Reading]
    score: float | None
    gate: BodyGate


@dataclass(frozen=True, eq=False)
class Confirmed:
    """The `tracks` to report, their `owned` voxels, and the `stances` by id of those seen."""

    tracks: list[Track]
    owned: Mask
    stances: dict[int, Stance]


class TrackManager:
    """Keeps the tracks, and gives out ids that are never used twice."""

    def __init__(self) -> None:
        coefficients()  # so that a damaged file is named at the start
        self.tracks: list[Track] = []
        self._live: list[Track] = []  # those that are looked for where they are expected
        self._schedule = Schedule()
        self._ids = count(1)

    @property
    def places(self) -> Floats:
        """Where (K, 3) the tracks were last fitted."""
        return np.array([track.body.joints[PELVIS] for track in self.tracks]).reshape(-1, 3)

    def predict(self, time: float, period: float) -> None:
        """Move the tracks on to a frame that comes `period` after the last."""
        patience = max(COAST_TIME, period) + 1e-6
        self.tracks = [track for track in self.tracks if _is_kept(track, time, patience)]
        for track in self.tracks:
            track.predict(time)
        self._live = [track for track in self.tracks if track.rests or track.unseen <= patience]

    def detect(
        self, detector: Detector, voxels: Voxels, time: float, period: float, config: Config
    ) -> Readings:
        """Read the tracked people whose turn it is, and search what they do not explain."""
        turns = self._schedule.targets(self._live, voxels, time, period)
        followed = detector.follow(voxels, [target for _, target in turns])
        asked: dict[Track, list[Reading]] = {}
        for (track, _), reading in zip(turns, followed, strict=True):
            asked.setdefault(track, []).append(reading)
        readings = [reading for reading in followed if is_plausible(reading, voxels)]
        if due := detector.due(voxels, time):
            known = [t for t in self._live if _is_believed(t, config) and t.unseen <= FRESH_POSE]
            wanted = find_unexplained(voxels, [track.expected for track in known])
            for source in due:
                readings += detector.search(voxels, source, wanted, time)
        return Readings(readings, asked)

    def associate(self, found: Readings, config: Config) -> list[Candidate]:
        """Everyone who may have points in this frame."""
        detections = group_readings(found.readings, self._live)
        matches = match(self._live, detections)
        candidates = []
        for track in self._live:
            readings = aligned(matches.get(track, []), track.expected)
            score = pooled_score(readings) if readings else None
            if not readings and track in found.asked:  # nobody, or somebody else, was there
                score = min(pooled_score(found.asked[track]), PLAUSIBLE)
            fresh, believed = track.unseen <= FRESH_POSE, _is_believed(track, config)
            if readings or fresh or (track.rests and believed and score is not None):
                joints = readings[0].joints if readings and not fresh else track.expected
                settled = fresh and believed and bool(track.id) and not track.rests
                gate = BodyGate(joints, readings, believed, settled)
                candidates.append(Candidate(track, readings, score, gate))
        for detection in detections:
            best, is_new = detection[0], any(reading.strength for reading in detection)
            if is_new and not any(detection is matched for matched in matches.values()):
                best = best.mirrored() if best.sidedness < 0 else best
                readings = aligned(detection, best.joints)
                gate = BodyGate(best.joints, readings, best.score > 0)
                candidates.append(Candidate(None, readings, pooled_score(readings), gate))
        return candidates

    def fit(
        self,
        candidates: Sequence[Candidate],
        segments: Sequence[Ints],
        voxels: Voxels,
        time: float,
        config: Config,
    ) -> dict[Track, Ints]:
        """Fit a body to each segment that is large enough. Returns the voxels of each track."""
        observed = {}
        for candidate, indices in zip(candidates, segments, strict=True):
            if len(indices) * voxels.size**2 < _MIN_AREA:
                continue
            track, readings = candidate.track, candidate.readings
            seen = observe(voxels, indices, readings, candidate.gate.joints)
            around = Surroundings(voxels.floor, voxels.free_spaces, voxels.find_static_points())
            if track is None:
                self.tracks.append(track := Track(seen, readings, around, time, config))
            else:
                track.update(seen, readings, candidate.score, around, time, config)
            observed[track] = indices
        return observed

    def confirm(
        self, observed: dict[Track, Ints], voxels: Voxels, time: float, config: Config
    ) -> Confirmed:
        """Give ids to the tracks that are now believed, and drop doubles and hopeless ones."""
        ranked = sorted(observed, key=lambda track: (track.id or math.inf, -track.confidence.value))
        dropped = {second for first, second in combinations(ranked, 2) if coincide(first, second)}
        sure = [t for t in ranked if t not in dropped and _is_believed(t, config)][
            : config.max_people
        ]
        owned = np.zeros(len(voxels.points), bool)
        for track in sure:
            track.id, track.believed = track.id or self._id_for(track, sure), time
            owned[observed[track]] = True
        tentative = [track for track in ranked if not track.id]
        dropped.update(tentative[_MOST_TENTATIVE:])
        dropped.update(track for track in tentative if track.confidence.value < _HOPELESS)
        self.tracks = [track for track in self.tracks if track not in dropped]
        coasting = [
            track
            for track in self.tracks
            if track.id and track not in observed and time - track.believed < COAST_TIME
        ]
        reported = sorted((sure + coasting)[: config.max_people], key=lambda track: track.id)
        stances = {t.id: t.stance for t in self.tracks if t.id and t in observed}
        return Confirmed(reported, owned, stances)

    def rebase(self, new_from_old: Floats) -> None:
        for track in self.tracks:
            track.rebase(new_from_old)

    def _id_for(self, new: Track, sure: list[Track]) -> int:
        """A new id, unless a track that lost its hold on this person has one to hand on."""
        lost = [track for track in self.tracks if track.id and track not in sure]
        if predecessor := reidentify(new, lost):
            self.tracks.remove(predecessor)
            return predecessor.id
        return next(self._ids)


def _is_believed(track: Track, config: Config) -> bool:
    """Whether this is probably a person, and when first found, one of a stature to report."""
    low, high = config.min_height * (1 - _STATURE_ERROR), config.max_height * (1 + _STATURE_ERROR)
    sized = bool(track.id) or low <= track.body.stature <= high
    return sized and track.confidence.value >= config.min_confidence


def _is_kept(track: Track, time: float, patience: float) -> bool:
    if not track.id:
        return time - track.seen <= patience
    return time - track.believed <= (_KEEP_TIME_RESTING if track.rests else _KEEP_TIME)
