"""All tracks: their birth, their update and their end. Times are in seconds."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ellipsoid_perception.core.anatomy import KNEES, NECK, PELVIS
from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.detection.segmentation import find_unexplained
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.tracking.association import coincide
from ellipsoid_perception.tracking.candidates import Candidate
from ellipsoid_perception.tracking.classification import Status, coefficients
from ellipsoid_perception.tracking.existence import Visibility
from ellipsoid_perception.tracking.identity import Identities
from ellipsoid_perception.tracking.motion import shipped_model
from ellipsoid_perception.tracking.observation import observe
from ellipsoid_perception.tracking.things import Things
from ellipsoid_perception.tracking.track import Track

_COLUMN = [NECK, PELVIS, *KNEES]  # the joints about which a body hides another
_HOPELESS = 0.04  # probability below which a tentative track ends
_MOST_TENTATIVE = 6
_MIN_AREA = 0.05  # m² that must be seen of a body to fit it
_COVER_REACH = 0.25  # m from a covered body, within which nothing may become background
_STATURE_ERROR = 0.1  # share by which a fitted stature may pass the settings' bounds


class Tracks:
    """`active` are all that have not gone, and `ended` the people who went in the last frame."""

    def __init__(self) -> None:
        coefficients(), shipped_model()  # so that a damaged file is named at the start
        self.active: list[Track] = []
        self.ended: list[Track] = []
        self.things = Things()
        self._identities = Identities()

    @property
    def next_id(self) -> int:
        return self._identities.next_id

    @next_id.setter
    def next_id(self, value: int) -> None:
        self._identities.next_id = value

    @property
    def people(self) -> list[Track]:
        """The tracks to report, by id."""
        return sorted((t for t in self.active if t.id and t.status), key=lambda track: track.id)

    @property
    def places(self) -> Floats:
        """Where (K, 3) the tracks were last."""
        return np.array([track.body.joints[PELVIS] for track in self.active]).reshape(-1, 3)

    def predict(self, time: float) -> None:
        for track in self.active:
            track.predict(time)

    def update(
        self,
        candidates: Sequence[Candidate],
        segments: Sequence[Ints],
        voxels: Voxels,
        time: float,
        config: Config,
    ) -> Mask:
        """Take each candidate's voxels. Returns which voxels are people's."""
        observed = {
            track: indices
            for candidate, indices in zip(candidates, segments, strict=True)
            if (track := self._observe(candidate, indices, voxels, time, config))
        }
        for track in self.active:
            if track not in observed:
                others = [j for each in observed if each.status for j in each.body.joints[_COLUMN]]
                track.miss(others, voxels)
        self._identities.expire(time, config.id_retention_time)
        ranked = sorted(observed, key=_seniority)
        self._merge(ranked)
        self._confirm([track for track in ranked if track in self.active], config)
        self._end()
        covered = [t.body.joints for t in self.active if t.visibility is Visibility.COVERED]
        owned = ~find_unexplained(voxels, covered, _COVER_REACH)
        for track in self.active:
            if track.status and track in observed:
                owned[observed[track]] = True
        return owned

    def rebase(self, new_from_old: Floats) -> None:
        """Go on in another level frame."""
        self.things = Things()
        for track in self.active + self._identities.waiting:
            track.rebase(new_from_old)

    def clear(self) -> None:
        """Forget everyone. Their ids are not given again."""
        self.active, self.things, self._identities.waiting = [], Things(), []

    def _observe(
        self, candidate: Candidate, indices: Ints, voxels: Voxels, time: float, config: Config
    ) -> Track | None:
        """The track that these voxels update or begin, unless they are too few."""
        track, detections, joints = candidate.track, candidate.detections, candidate.gate.joints
        small = len(indices) * voxels.size**2 < _MIN_AREA
        covered = candidate.covered
        if track and small and not covered and track.status is Status.ESTABLISHED:
            held = track.under_cover(voxels.points[indices], voxels.size)
            joints, covered = (joints, False) if held is None else (held, True)
        if not len(indices) or (small and not covered):
            return None
        seen = observe(voxels, indices, detections, joints)
        if track is None:
            provenance = self.things.provenance(seen.points)
            self.active.append(track := Track(seen, detections, provenance, voxels, time, config))
        elif covered:
            track.hold(seen, joints, candidate.score)
        else:
            track.fit(seen, detections, candidate.score, voxels, config)
        return track

    def _merge(self, ranked: Sequence[Track]) -> None:
        """Of two tracks on one body, the senior stays. Two people may share a cover."""
        for senior, junior in combinations(ranked, 2):
            covered = Visibility.COVERED in (senior.visibility, junior.visibility)
            if junior in self.active and not (covered and junior.id) and coincide(senior, junior):
                self.active.remove(junior)
                if junior.id:
                    junior.existence.visibility = Visibility.GONE
                    self._identities.waiting.append(junior)

    def _confirm(self, ranked: Sequence[Track], config: Config) -> None:
        low, high = config.min_height, config.max_height
        for track in ranked:
            sized = low * (1 - _STATURE_ERROR) <= track.body.stature <= high * (1 + _STATURE_ERROR)
            room = sum(bool(other.status) for other in self.active) < config.max_people
            if track.status or (room and (sized or track.id)):
                track.classification.decide(config.min_confidence)
        for track in ranked:
            confirmed = track.status and track in self.active
            if confirmed and (former := self._identities.assign(track, self.active)):
                self.active.remove(former)

    def _end(self) -> None:
        tentative = sorted((track for track in self.active if not track.status), key=_seniority)
        over = {track for track in tentative if track.classification.probability < _HOPELESS}
        over.update(tentative[_MOST_TENTATIVE:])
        over.update(track for track in self.active if track.visibility is Visibility.GONE)
        self.ended = [track for track in self.active if track.id and track in over]
        self.active = [track for track in self.active if track not in over]
        for track in self.ended:
            track.existence.visibility = Visibility.GONE
            self._identities.waiting.append(track)


def _seniority(track: Track) -> tuple[float, float]:
    return track.id or math.inf, -track.classification.probability
