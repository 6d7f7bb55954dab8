"""How like a person one observation is: its outline, and the mixture that was fitted to it."""

import math
from dataclasses import replace

import numpy as np

from ellipsoid_perception.body.fit import BodyFit
from ellipsoid_perception.body.skeleton import HEAD, TRUNK
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.detection.heads import Head
from ellipsoid_perception.tracking.observation import Observation

# What a person's outline is worth with no help from the fit, in something that is new to the room.
# Among all that a room holds, too many things have such an outline, and it is worth nothing.
_OUTLINE_ALONE = 0.48
_LEAST_HEAD_POINTS = 8
_BESIDE_HEAD = 0.18  # m from the crown
_SHEET = 0.04  # m rms about a plane


def evidence(
    observation: Observation, body: BodyFit, stature: float, config: Config, *, new: bool
) -> float:
    """From 0 to 1. `new` says that a background or its own motion shows it to be no fixture."""
    head = observation.head
    if head is None or _is_sheet(observation, head):
        return 0.0
    if "torso" not in body.parts or config.method != "ml":
        judge = replace(config, body_model="six_part", method="ml")
        body = observation.fit_from_scratch(stature, judge)
    if not head.upright:  # the outline cannot tell which end is which, but the fit can
        head = replace(head, axis=np.copysign(1, (body.head - body.trunk) @ head.axis) * head.axis)
    roughness = _head_roughness(observation, head, body)
    widening = _widening(observation, head, body)
    build = _ramp(roughness, 0.45, 0.29) * _build(observation, head, body, widening)
    if not new:
        # A wall close by spoils the outline. A flawless fit makes up for some of that.
        return head.score ** (1 - 0.35 * build**3) * explained(body) * build
    # A smooth shell of a head's size settles it, whatever the person carries or leans over.
    smooth = _ramp(roughness, 0.24, 0.16) * (_ramp(widening, 1.1, 1.4) if head.upright else 1.0)
    fit = _OUTLINE_ALONE + (1 - _OUTLINE_ALONE) * max(build, smooth)
    return head.score ** (1 - 0.7 * max(smooth, build**3)) * max(explained(body), smooth) * fit


def explained(body: BodyFit) -> float:
    """1 where the body model accounts for the points, falling to 0 as outliers take over."""
    return _ramp(body.support[-1], 0.6, 0.3)


def _is_sheet(observation: Observation, head: Head) -> bool:
    """Whether the points are flat, and run on beside the head: its place is a door's corner."""
    offsets = observation.points - head.crown
    top = offsets[np.abs(offsets[:, 2] + 0.08) < 0.08]
    if not head.upright or 3 * np.sum(np.hypot(top[:, 0], top[:, 1]) > _BESIDE_HEAD) <= len(top):
        return False
    upper = offsets[offsets[:, 2] > -head.stature / 2]
    return bool(np.linalg.eigvalsh(np.cov(upper.T))[0] < _SHEET**2)


def _head_roughness(observation: Observation, head: Head, body: BodyFit) -> float:
    """The rms gap between the head's shell and all points above the chin, over its radius."""
    offsets = observation.sample.points - body.head
    skull = offsets[(np.linalg.norm(offsets, axis=1) < 0.17) & (offsets @ head.axis > -0.07)]
    if len(skull) < _LEAST_HEAD_POINTS:
        return math.inf
    radii = np.sqrt((skull @ np.linalg.inv(body.components.shapes[HEAD]) * skull).sum(axis=1))
    return math.sqrt(np.mean((radii - 1) ** 2))


def _widening(observation: Observation, head: Head, body: BodyFit) -> float:
    """How many times broader the points are at the shoulders than at the face."""
    offsets = observation.sample.points - body.head
    heights, squares = offsets @ head.axis, np.einsum("ni,ni->n", offsets, offsets)
    at_face, at_shoulders = np.abs(heights + 0.015) < 0.075, np.abs(heights + 0.265) < 0.075
    if not (at_face.any() and at_shoulders.any()):
        return 0.0
    breadths = squares - heights**2
    return math.sqrt(breadths[at_shoulders].mean() / (breadths[at_face].mean() + 1e-9))


def _build(observation: Observation, head: Head, body: BodyFit, widening: float) -> float:
    """Whether the fit has its head squarely on wider shoulders, on a torso."""
    fit = body.components
    spine = body.head - body.trunk
    lean = math.sqrt(max(float(spine @ spine - (spine @ head.axis) ** 2), 0.0))
    # Only a very round head makes up for running on into a wall or a table.
    attached = _ramp(observation.attachment, 0.15, 0.45) * _ramp(fit.sigmas[HEAD], 0.14, 0.19)
    return math.prod(
        [
            _ramp(widening, 1.2, 1.6) * _ramp(widening, 3.8, 3.0),
            _ramp(lean, 0.35, 0.17),
            _ramp(body.support[TRUNK], 0.12, 0.25),
            _ramp(fit.sigmas[TRUNK], 0.45, 0.27),
            _ramp(head.stature, 2.3, 1.95),
            1 - 0.35 * attached,
        ]
    )


def _ramp(value: float, zero_at: float, one_at: float) -> float:
    return min(max((float(value) - zero_at) / (one_at - zero_at), 0.0), 1.0)
