"""The ellipsoids that each `body_model` reports of a fitted person."""

import math
from dataclasses import replace

import numpy as np

from ellipsoid_perception.body.jointed import JointedBody
from ellipsoid_perception.body.sample import Sample
from ellipsoid_perception.body.skeleton import SHELLS, SIGMA, WEIGHT, shells
from ellipsoid_perception.body.smoothing import Smoother, follow_joints
from ellipsoid_perception.body.stacked import StackedBody, estimate, fit_stacked
from ellipsoid_perception.core.anatomy import MIRRORED_JOINTS, SEGMENTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points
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
_FIRST, _SECOND = np.array(list(_SIX.values())).T
# These matrices take the segments to themselves, and after them to the six parts.
_EACH = np.eye(len(SEGMENTS))
_MEANS = np.vstack([_EACH, (_EACH[_FIRST] + _EACH[_SECOND]) / 2])
_HALF_GAPS = np.vstack([0 * _EACH, (_EACH[_FIRST] - _EACH[_SECOND]) / 2])
_SUMS = np.ceil(_MEANS)
_NAMES = (*SEGMENTS, *_SIX)
_PARTS = (*_SEGMENT_PARTS, *(_SEGMENT_PARTS[k] for k in _FIRST))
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
    centres, axes, radii = shells(joints, body.sizes)
    scaled = axes.reshape(-1, 3, 3) * radii[..., None]
    weights = _SEEN_SHARE * body.support[:-1] + (1 - _SEEN_SHARE) * SHELLS[:, WEIGHT]
    shapes = scaled.transpose(0, 2, 1) @ scaled
    return Components(centres, shapes, SHELLS[:, SIGMA], weights / weights.sum())


def _moved(fit: Components, pose: Floats) -> Components:
    shapes = pose[:3, :3] @ fit.shapes @ pose[:3, :3].T
    return Components(
        transform_points(pose, fit.centers), shapes, fit.sigmas, fit.weights / fit.weights.sum()
    )


def _with_summary(fit: Components) -> Components:
    """The segments, and after them the six parts."""
    half = _HALF_GAPS @ fit.centers
    shapes = (_MEANS @ fit.shapes.reshape(-1, 9)).reshape(-1, 3, 3)
    shapes += _SPAN * half[:, :, None] * half[:, None, :]
    return Components(_MEANS @ fit.centers, shapes, _MEANS @ fit.sigmas, _SUMS @ fit.weights)
