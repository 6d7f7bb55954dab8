"""The ellipsoids that each `body_model` reports of a fitted person."""

import math
from dataclasses import replace

import numpy as np

from ellipsoid_perception.body.jointed import JointedBody
from ellipsoid_perception.body.sample import Sample
from ellipsoid_perception.body.skeleton import SEGMENT_COUNT, SHELLS, SIGMA, WEIGHT, place_shells
from ellipsoid_perception.body.smoothing import Smoother, follow_joints
from ellipsoid_perception.body.stacked import StackedBody, estimate, fit_stacked
from ellipsoid_perception.core.anatomy import MIRRORED_JOINTS, SEGMENTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.mixture.components import Components
from ellipsoid_perception.results import Ellipsoid

_SEGMENT_PARTS = ("head", "torso", "torso", *["arm", "arm", "leg", "leg"] * 2)
# Each of the six parts, and the two segments that it stands for.
_SIX = {
    "head": (0, 0),
    "torso": (1, 2),
    "left_arm": (3, 4),
    "right_arm": (7, 8),
    "left_leg": (5, 6),
    "right_leg": (9, 10),
}
# The two segments of each segment itself, and after them of each of the six parts.
_PAIRS = np.array([*((k, k) for k in range(SEGMENT_COUNT)), *_SIX.values()])
_SIGMAS = SHELLS[:, SIGMA].copy()
_NAMES = (*SEGMENTS, *_SIX)
_PARTS = tuple(_SEGMENT_PARTS[k] for k in _PAIRS[:, 0])
_STACKED = "head_body", "free"
_SPAN = 3.2  # times the squared half distance of two segments: what reaches both their far ends
_SEEN_SHARE = 0.7  # of a weight, that follows the points and not the anatomy


def runs_papers_em(config: Config) -> bool:
    """Whether these settings have the free mixture fitted, after the jointed one."""
    return config.body_model in _STACKED or config.method != "ml"


class BodyModel:
    """Follows one person. After `show`, `joints` (JOINTS, 3) are steadied, if it has any."""

    def __init__(self) -> None:
        self.joints: Floats | None = None
        self._stacked: StackedBody | None = None
        self._estimated: Components | None = None
        self._smoother: Smoother | None = None
        self._model, self._time = "", -math.inf

    def fit(self, sample: Sample, body: JointedBody, config: Config) -> None:
        """Run the paper's own EM on the points of a `body`, where the settings ask for that."""
        if config.body_model in _STACKED:
            self._stacked = fit_stacked(sample, body.joints, body.stature, config, self._stacked)
            self._estimated = self._stacked.fit.components
        elif config.method == "ml":
            self._stacked = self._estimated = None
        else:
            fit = estimate(sample, _segments(body.joints, body), config)
            self._stacked, self._estimated = None, fit.components if fit else None
        if self._model != (model := f"{config.body_model} {config.components}"):
            self._model, self._smoother, self.joints = model, None, None

    def mirror(self) -> None:
        """Exchange left and right, as the body has."""
        if self.joints is not None:
            self.joints = self.joints[MIRRORED_JOINTS]

    def rebase(self, new_from_old: Floats) -> None:
        """Go on in another level frame."""
        if self._estimated is not None:
            self._estimated = _moved(self._estimated, new_from_old)
        if self._stacked is not None:  # no part is now where it was expected, so none is kept
            self._stacked = replace(self._stacked, expected=self._stacked.expected + math.inf)

    def show(
        self, body: JointedBody, world_from_body: Floats, time: float
    ) -> tuple[tuple[Ellipsoid, ...], tuple[Ellipsoid, ...]]:
        """The model's ellipsoids, and the finest ones, at this `time` in seconds."""
        elapsed, self._time = time - self._time, time
        if self._stacked is None:
            joints = transform_points(world_from_body, body.joints)
            self.joints = (
                joints
                if self.joints is None
                else follow_joints(self.joints, joints, body.errors, elapsed)
            )
        if self._estimated is None:
            assert self.joints is not None
            fitted, elapsed = _segments(self.joints, body), math.inf
        else:
            fitted = _moved(self._estimated, world_from_body)
        parts, names = _PARTS, _NAMES
        if self._stacked is None:
            fitted = _with_summary(fitted)
        else:
            parts = names = self._stacked.parts
        smoother = self._smoother = self._smoother or Smoother(fitted)
        smoother.update(fitted, elapsed)
        rows = smoother.centers, smoother.semi_axes, smoother.orientations
        every = tuple(
            map(Ellipsoid, parts, *rows, fitted.sigmas.tolist(), fitted.weights.tolist(), names)
        )
        finest = every[: len(SEGMENTS)] if self._stacked is None else every
        return every[len(SEGMENTS) :] if self._model.startswith("six_part") else finest, finest


def _segments(joints: Floats, body: JointedBody) -> Components:
    centres, shapes, weights = _segment_shapes(joints, body.sizes, body.support)
    return Components(centres, shapes, _SIGMAS, weights)


@kernel
def _segment_shapes(
    joints: Floats, sizes: Floats, support: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each segment's centre (K, 3), shape matrix (K, 3, 3) and weight (K,)."""
    centres, radii = np.empty((SEGMENT_COUNT, 3)), np.empty((SEGMENT_COUNT, 3))
    axes, shapes = np.empty((3 * SEGMENT_COUNT, 3)), np.zeros((SEGMENT_COUNT, 3, 3))
    place_shells(joints, sizes, centres, axes, radii)
    weights, total = np.empty(SEGMENT_COUNT), 1 - _SEEN_SHARE * support[SEGMENT_COUNT]
    for k in range(SEGMENT_COUNT):
        weights[k] = (_SEEN_SHARE * support[k] + (1 - _SEEN_SHARE) * SHELLS[k, WEIGHT]) / total
        for axis in range(3):
            for i in range(3):
                for j in range(3):
                    along = axes[3 * k + axis, i] * axes[3 * k + axis, j]
                    shapes[k, i, j] += radii[k, axis] ** 2 * along
    return centres, shapes, weights


def _moved(fit: Components, pose: Floats) -> Components:
    shapes = pose[:3, :3] @ fit.shapes @ pose[:3, :3].T
    return Components(
        transform_points(pose, fit.centers), shapes, fit.sigmas, fit.weights / fit.weights.sum()
    )


def _with_summary(fit: Components) -> Components:
    """The segments, and after them the six parts."""
    return Components(*_summarise(fit.centers, fit.shapes, fit.sigmas, fit.weights))


@kernel
def _summarise(
    centres: Floats, shapes: Floats, sigmas: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    count = len(_PAIRS)
    parts = np.empty((count, 3)), np.empty((count, 3, 3)), np.empty(count), np.empty(count)
    for k in range(count):
        a, b = _PAIRS[k, 0], _PAIRS[k, 1]
        parts[2][k], parts[3][k] = (sigmas[a] + sigmas[b]) / 2, weights[a] + (a != b) * weights[b]
        for i in range(3):
            parts[0][k, i] = (centres[a, i] + centres[b, i]) / 2
            for j in range(3):
                span = _SPAN * (centres[a, i] - centres[b, i]) * (centres[a, j] - centres[b, j]) / 4
                parts[1][k, i, j] = (shapes[a, i, j] + shapes[b, i, j]) / 2 + span
    return parts
