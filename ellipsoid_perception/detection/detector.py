"""From one frame's voxels to detections of the people in them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.detection.detection import OTHER_PERSON, Detection, detect
from ellipsoid_perception.detection.network import shipped_network
from ellipsoid_perception.detection.search import Proposal, search
from ellipsoid_perception.detection.views import CROP_BEFORE, body_axis, view_axes
from ellipsoid_perception.scene.room import Voxels
from ellipsoid_perception.scene.sensor import SCENE_PERIOD

PLAUSIBLE = -3.0  # the score from which a detection is followed up; its track judges it
_SURE = 3.0  # the score from which a crop is taken to have been the right way up
_LEAST_AREA = 0.05  # m² of voxels that are worth a search, or a detection
_FOREGROUND_PERIOD = 0.12  # s between searches of one sensor's foreground
_CLEAR_PERIOD = 0.05  # s for which a sensor that showed nothing new is not looked at
_MOST_REFUSALS = 5  # proposals read in vain, after which weaker ones are passed over
_MOST_TURNS = 2  # further crops of one proposal
_MOST_DETECTIONS = 40  # from one search
_LONG_AGO = 0.5  # s since the last search, after which the next one tries every view
_STEEP = 0.8  # cosine, above which two directions are much the same
_UP = np.array([0.0, 0.0, 1.0])

# A fused cloud has no viewpoint. It is searched in squares, from virtual cameras around each.
_SQUARE, _OVERLAP, _STAND_OFF = 5.0, 0.7, 5.5  # m
_SEARCH_PITCH, _CROP_PITCH = math.radians(35), math.radians(20)
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# A doubtful newcomer is read from so many more sides, and as many of the best detections count.
_MORE_SIDES = 3
_BODY_RADIUS = 0.4  # m


@dataclass(frozen=True, eq=False)
class Target:
    """Where in the voxels of one `source` a person is expected, and their body's `axis`."""

    source: int
    anchor: Floats
    axis: Floats
    in_mirror: bool = False


class Detector:
    """Raises `WeightsError` at once if the networks cannot be loaded."""

    def __init__(self) -> None:
        for name in ("search", "body"):
            shipped_network(name)
        self._searched: dict[str, float] = {}
        self._cleared: dict[str, float] = {}
        self._heading = 0.0  # of the last virtual camera; the next looks from another side
        self._turned = False

    def follow(self, voxels: Voxels, targets: Sequence[Target]) -> list[Detection]:
        """A detection of each of the `targets`."""
        return [self._follow(voxels, target) for target in targets]

    def due(self, voxels: Voxels, time: float) -> list[int]:
        """The sources whose voxels have not been searched for a while."""
        periods = np.where(voxels.subtracted, _FOREGROUND_PERIOD, SCENE_PERIOD) - 1e-6
        return [
            source
            for source, name in enumerate(voxels.names)
            if time - self._searched.get(name, -math.inf) >= periods[source]
            and time - self._cleared.get(name, -math.inf) >= _CLEAR_PERIOD
            and not voxels.partial[source]
        ]

    def search(self, voxels: Voxels, source: int, wanted: Mask, time: float) -> list[Detection]:
        """Detections of whoever is among the `wanted` (N,) voxels of one `source`."""
        span = voxels.span(source)
        points, wanted = voxels.points[span], wanted[span].copy()
        if np.count_nonzero(wanted) * voxels.size**2 < _LEAST_AREA:
            self._cleared[voxels.names[source]] = time
            return []
        elapsed = time - self._searched.get(voxels.names[source], -math.inf)
        self._searched[voxels.names[source]] = time
        proposals = [
            (proposal, axes[2])
            for drawn, framed, origin, axes in self._views(voxels, source, points, wanted, elapsed)
            for proposal in search(drawn, framed, origin, axes, voxels.size)
        ]
        proposals.sort(key=lambda pair: pair[0].strength)
        detections: list[Detection] = []
        refusals, columns = 0, points.T.copy()
        while proposals and refusals < _MOST_REFUSALS and len(detections) < _MOST_DETECTIONS:
            proposal, forward = proposals.pop()
            gaps = np.abs(columns - proposal.anchor.astype(np.float32)[:, None]).max(axis=0)
            if (
                not wanted[gaps < _BODY_RADIUS / 2].any()
                or wanted[gaps < gaps.min() + 0.06].mean() < 0.5
            ):
                continue  # explained, by a track or by a stronger proposal
            detection = self._verify(voxels, source, proposal, forward)
            refusals += detection is None or detection.score < 0
            if detection is not None:
                detections.append(detection)
                if detection.score > 0 and wanted[detection.own - span.start].mean() > 0.5:
                    wanted[detection.own - span.start] = False
                    if neighbour := _neighbour(detection, voxels):
                        proposals.append((neighbour, forward))
        return detections

    def _follow(self, voxels: Voxels, target: Target) -> Detection:
        """A body that is fitted the wrong way up is read that way, and would stay so."""
        source, anchor, axis = target.source, target.anchor, target.axis
        detection = self._detect(voxels, source, anchor, axis, in_mirror=target.in_mirror)
        if detection.score > _SURE or axis[2] > _STEEP * math.hypot(*axis):
            return detection
        self._turned = not self._turned
        other = self._detect(voxels, source, anchor, -axis if self._turned else _UP)
        return other if other.score > detection.score + 1 else detection

    def _verify(
        self, voxels: Voxels, source: int, proposal: Proposal, forward: Floats
    ) -> Detection | None:
        """Read a proposal, and again with the crop centred and upright on what was read.

        The search is often wrong about a body's axis, so a doubtful crop is also tried upright.
        """
        first = self._detect(voxels, source, proposal.anchor, proposal.axis, forward)
        if not is_plausible(first, voxels):
            return None
        if first.score < _SURE:
            others = _other_ups(voxels.ups, proposal.axis)
            turned = (self._detect(voxels, source, first.anchor, up, forward) for up in others)
            first = next((detection for detection in turned if detection.score > _SURE), first)
        second = self._detect(voxels, source, first.anchor, body_axis(first.joints))
        best = second if second.score > first.score - 2 else first
        scores = [first.score, second.score]
        target = voxels, source, best.anchor, body_axis(best.joints)
        if np.isnan(voxels.origins[source, 0]) and PLAUSIBLE < np.mean(scores) < 2 * _SURE:
            scores += [
                self._detect(*target, in_mirror=n % 2 == 0).score for n in range(_MORE_SIDES)
            ]
            scores = sorted(scores)[-_MORE_SIDES:]  # Some sides may be blocked.
        elif PLAUSIBLE / 2 < np.mean(scores) < 2 * _SURE:
            scores = [float(np.mean(scores)), self._detect(*target, in_mirror=True).score]
        best = replace(best, score=float(np.mean(scores)), strength=proposal.strength)
        return best if is_plausible(best, voxels) else None

    def _detect(
        self,
        voxels: Voxels,
        source: int,
        anchor: Floats,
        axis: Floats,
        side: Floats | None = None,
        *,
        in_mirror: bool = False,
    ) -> Detection:
        span, origin = voxels.span(source), voxels.origins[source]
        points = voxels.points[span]
        if np.isfinite(origin[0]):
            forward = anchor - origin + 1e-9
        else:
            forward = self._clearest_side(points, anchor, side)
        return detect(points, span.start, source, anchor, forward, axis, voxels.size, in_mirror)

    def _views(
        self, voxels: Voxels, source: int, points: Floats, wanted: Mask, elapsed: float
    ) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """For each camera: the points to draw, those to frame, its origin and its axes."""
        framed = points if wanted.all() else points.compress(wanted, axis=0)
        origin = voxels.origins[source]
        if np.isfinite(origin[0]):
            rays = framed[:: len(framed) // 200 + 1] - origin
            forward = (rays / (np.linalg.norm(rays, axis=1, keepdims=True) + 1e-9)).sum(axis=0)
            rolls: list[Floats] = []
            for up in (
                voxels.ups if elapsed > _LONG_AGO or voxels.subtracted[source] else voxels.ups[:1]
            ):
                axes = view_axes(forward + 1e-9, up)
                if not rolls or (
                    abs(axes[2] @ up) < _STEEP and np.dot(rolls, axes[1]).max() < _STEEP
                ):
                    rolls.append(axes[1])
                    yield points, framed, origin, axes
            return
        low, high = np.quantile(framed, [0.002, 0.998], axis=0)
        counts = np.ceil((high - low + 1e-3) / _SQUARE).clip(1, (8, 8, 1)).astype(int)
        side = (high - low) / counts
        for square in product(*map(range, counts)):
            centre = low + (np.array(square) + 0.5) * side
            inside = (np.abs(points - centre)[:, :2] < side[:2] / 2 + _OVERLAP).all(axis=1)
            if np.count_nonzero(inside & wanted) * voxels.size**2 < _LEAST_AREA:
                continue
            # In a quick stream, the next searches make up the round.
            sides = [self._next_side(_SEARCH_PITCH) for _ in range(5 if elapsed > _LONG_AGO else 2)]
            for forward in [*sides, -_UP] if elapsed > _LONG_AGO else sides:
                origin = centre - _STAND_OFF * forward
                yield points[inside], points[inside & wanted], origin, view_axes(forward, _UP)

    def _next_side(self, pitch: float) -> Floats:
        self._heading += _GOLDEN_ANGLE
        level = math.cos(pitch)
        return np.array(
            [level * math.cos(self._heading), level * math.sin(self._heading), -math.sin(pitch)]
        )

    def _clearest_side(self, points: Floats, anchor: Floats, first: Floats | None) -> Floats:
        """Of several directions to look in, the first in which little hides the `anchor`."""
        others = [self._next_side(_CROP_PITCH) for _ in range(7)]
        sides = np.array(others if first is None else [first, *others])
        offsets = points - anchor.astype(np.float32)
        squares = np.einsum("ni,ni->n", offsets, offsets)
        around = (squares > _BODY_RADIUS**2) & (squares < CROP_BEFORE**2 + _BODY_RADIUS**2)
        before = -offsets[around] @ sides.T
        hiding = (before > _BODY_RADIUS) & (squares[around, None] - before**2 < _BODY_RADIUS**2)
        counts = hiding.sum(axis=0)
        return sides[np.argmax(counts <= counts.min() + 20)]


def _other_ups(ups: Floats, axis: Floats) -> list[Floats]:
    """The first few of the `ups` (K, 3) that differ from the `axis` and from each other."""
    kept = [axis / (math.hypot(*axis) + 1e-9)]
    for up in ups:
        if np.dot(kept, up).max() < _STEEP:
            kept.append(up)
    return kept[1 : 1 + _MOST_TURNS]


def _neighbour(detection: Detection, voxels: Voxels) -> Proposal | None:
    """Whoever is beside the person read. The search can take two who touch for one."""
    others = voxels.points[detection.indices[detection.labels[:, OTHER_PERSON] > 0.5]]
    if len(others) * voxels.size**2 < _LEAST_AREA:
        return None
    nearest = others[np.linalg.norm(others - detection.anchor, axis=1).argmin()]
    others = others[np.linalg.norm(others - nearest, axis=1) < 2 * _BODY_RADIUS]
    anchor = others.mean(axis=0, dtype=np.float64)
    return Proposal(anchor, body_axis(detection.joints), len(others) * voxels.size**2)


def is_plausible(detection: Detection, voxels: Voxels) -> bool:
    return detection.score > PLAUSIBLE and len(detection.own) * voxels.size**2 >= _LEAST_AREA
