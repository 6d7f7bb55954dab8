"""Notice that a fixed camera has been moved.

People, doors and furniture change parts of the view. A bump changes all of it in step, so the
monitor asks whether one motion of the camera explains a sample of rays better than no motion does.
A turn too large to be fitted shows in another way: hardly a ray that could reveal it still agrees.
"""

import math

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.scene.health.planes import (
    MAX_RANGE,
    MIN_RANGE,
    Planes,
    fit_planes,
    gaps_to,
)

# The wait between two checks varies, so that those of several cameras fall on different frames.
_SHORTEST_WAIT_NS, _EXTRA_WAIT_NS = 350_000_000, 300_000_000
# A verdict must hold this long, and for this many checks in a row: 2.5 s at 0.8 Hz.
_PERSISTENCE_NS = 1_400_000_000
_PERSISTENCE_CHECKS = 3
_SAMPLES = 768
_GOLDEN = (math.sqrt(5) - 1) / 2
# Fewer rays on known surfaces decide nothing: the lens is covered.
_MIN_RAYS = 75
# In standard deviations. A ray further from its plane disagrees.
_TOLERANCE = 3.0

# A fit's tolerance narrows step by step. The wide one reaches further, but people can mislead it.
_NARROW_FIT = (24.0, 16.0, 10.0, 6.0, 4.0, 3.0, 3.0)
_WIDE_FIT = (100.0, 70.0, 50.0, 35.0, *_NARROW_FIT[:-1])
# This leaves alone the motions that the scene does not show.
_DAMPING = np.diag(np.repeat([np.radians(0.5), 0.01], 3) ** -2.0)
# Either displaces a person at 4 m by 10 cm.
_BUMP_TURN, _BUMP_SHIFT = np.radians(1.5), 0.1
# A fit that has come less than this share of the way there is going nowhere.
_NEGLIGIBLE = 0.15
# The motion must explain this share of the rays anew, and this many times more than it spoils.
_MIN_GAIN = 0.08
_GAIN_OVER_LOSS = 3.0

# Metres. Anything nearer than this and than the scene is taken to be in the way, and says nothing.
_IN_THE_WAY = 1.5
# A ray that passes through the scene counts double, for no visitor can cause that.
_SEEN_THROUGH_WEIGHT = 2.0
# The camera has turned if, about some axis, less than this share of the evidence agrees, ...
_TURNED_AGREEMENT = 0.3
# ... and the rest weighs as much as this share of all rays.
_MIN_EVIDENCE = 0.25
# It is in place only if this share agrees, both of the evidence and of all rays.
_IN_PLACE_AGREEMENT = 0.55


class BumpMonitor:
    """Compares one camera's clouds with its static `scene`, (N, 3) in the camera's frame.

    A scene with too few planes, as seen from its origin, is never reported as displaced.
    """

    def __init__(self, scene: Floats) -> None:
        self._planes = fit_planes(scene)
        self._phase = len(scene) * _GOLDEN % 1
        self._displaced = False
        self._checked_ns: int | None = None
        self._dissent_ns: list[int] = []

    def update(self, xyz: Floats, stamp_ns: int) -> bool:
        """Whether the camera is displaced. `xyz` (N, 3) is looked at about twice a second."""
        if self._checked_ns is None:
            self._checked_ns = stamp_ns
        if stamp_ns < self._checked_ns:
            self._dissent_ns.clear()
        elif stamp_ns - self._checked_ns < _SHORTEST_WAIT_NS + self._phase * _EXTRA_WAIT_NS:
            return self._displaced
        self._checked_ns = stamp_ns
        self._phase = (self._phase + math.sqrt(2)) % 1

        verdict = _is_displaced(_sample(xyz, self._phase), self._planes)
        if verdict is None or verdict == self._displaced:
            self._dissent_ns.clear()
            return self._displaced
        self._dissent_ns.append(stamp_ns)
        lasted_ns = stamp_ns - self._dissent_ns[0]
        if len(self._dissent_ns) >= _PERSISTENCE_CHECKS and lasted_ns >= _PERSISTENCE_NS:
            self._displaced = verdict
            self._dissent_ns.clear()
        return self._displaced


@kernel
def _sample(xyz: Floats, phase: float) -> Floats:
    """The usable ones among points spread evenly over `xyz`. Each `phase` picks others."""
    count = min(len(xyz), _SAMPLES)
    points = np.empty((count, 3))
    for i in range(count):
        # Steps of the golden ratio keep the picks from lining up in the image.
        pick = int((i + (phase + i * _GOLDEN) % 1) * len(xyz) / count) % len(xyz)
        points[i, 0], points[i, 1], points[i, 2] = xyz[pick, 0], xyz[pick, 1], xyz[pick, 2]
    kept = 0
    for i in range(count):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        points[kept, 0], points[kept, 1], points[kept, 2] = x, y, z
        kept += MIN_RANGE**2 < x * x + y * y + z * z < MAX_RANGE**2
    return points[:kept]


def _is_displaced(points: Floats, planes: Planes) -> bool | None:
    """The verdict of one cloud, or None where it shows too little to tell."""
    gaps, jacobian = gaps_to(planes, points, np.zeros(6))
    known = np.count_nonzero(np.isfinite(gaps))
    if known < _MIN_RAYS:
        return None
    agreement, objection = _weakest_axis(points, gaps, jacobian)
    if agreement < _TURNED_AGREEMENT and objection > _MIN_EVIDENCE * known:
        return True
    agreement = min(agreement, np.count_nonzero(np.abs(gaps) < _TOLERANCE) / known)

    for tolerances in (_NARROW_FIT, _WIDE_FIT):
        twist = _fit_motion(points, planes, tolerances)
        if _in_bumps(twist) < 1:
            if agreement > _IN_PLACE_AGREEMENT:
                return False
            continue
        change = _fit_quality(gaps_to(planes, points, twist)[0]) - _fit_quality(gaps)
        gain, loss = change[change > 0].sum(), -change[change < 0].sum()
        if gain > max(_MIN_GAIN * len(points), _GAIN_OVER_LOSS * loss):
            return True
    return None


def _in_bumps(twist: Floats) -> float:
    """The size of a motion, where 1 is the least that counts as a bump."""
    return max(math.hypot(*twist[:3]) / _BUMP_TURN, math.hypot(*twist[3:]) / _BUMP_SHIFT)


def _fit_quality(gaps: Floats) -> Floats:
    """1 for a ray on its plane, falling to 0 for one that disagrees."""
    return np.maximum(1 - (gaps / _TOLERANCE) ** 2, 0)


def _fit_motion(points: Floats, planes: Planes, tolerances: tuple[float, ...]) -> Floats:
    """The twist that best lays `points` on their planes: one robust step for each tolerance."""
    twist = np.zeros(6)
    for tolerance in tolerances:
        stiffness, pull = _normal_equations(*gaps_to(planes, points, twist), tolerance)
        twist -= np.linalg.solve(stiffness + _DAMPING, pull)
        if _in_bumps(twist) < _NEGLIGIBLE:
            break
    return twist


@kernel
def _normal_equations(gaps: Floats, jacobian: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """JᵀWJ (6, 6) and JᵀW·gaps (6,), with Tukey's weights."""
    stiffness, pull = np.zeros((6, 6)), np.zeros(6)
    for i in range(len(gaps)):
        if abs(gaps[i]) < tolerance:
            weight = (1 - (gaps[i] / tolerance) ** 2) ** 2
            for j in range(6):
                weighted = weight * jacobian[i, j]
                pull[j] += weighted * gaps[i]
                for k in range(6):
                    stiffness[j, k] += weighted * jacobian[i, k]
    return stiffness, pull


def _weakest_axis(points: Floats, gaps: Floats, jacobian: Floats) -> tuple[float, float]:
    """About the axis that they vouch for least: the share of rays that agree, and how many not."""
    agreeing, objecting = _evidence(points, gaps, jacobian)
    shares, axes = np.linalg.eig(np.linalg.solve(agreeing + objecting, agreeing))
    weakest = shares.real.argmin()
    axis = axes[:, weakest].real
    return float(shares[weakest].real), float(axis @ objecting @ axis)


@kernel
def _evidence(points: Floats, gaps: Floats, jacobian: Floats) -> Floats:
    """The rays that agree and those that object, each as a quadratic form (3, 3) in an axis.

    A surface says nothing of a turn about its normal: a floor agrees however far a camera pans.
    """
    forms = np.zeros((2, 3, 3))
    for j in range(3):
        forms[0, j, j] = 1.0  # One agreeing ray about each axis keeps the shares defined.
    for i in range(len(gaps)):
        far = points[i, 0] ** 2 + points[i, 1] ** 2 + points[i, 2] ** 2 > _IN_THE_WAY**2
        if gaps[i] >= _TOLERANCE:
            side, weight = 1, _SEEN_THROUGH_WEIGHT
        elif gaps[i] > -_TOLERANCE:
            side, weight = 0, 1.0
        elif gaps[i] <= -_TOLERANCE and far:
            side, weight = 1, 1.0
        else:
            continue
        scale = weight / (jacobian[i, 3] ** 2 + jacobian[i, 4] ** 2 + jacobian[i, 5] ** 2)
        for j in range(3):
            forms[side, j, j] += weight
            for k in range(3):
                forms[side, j, k] -= scale * jacobian[i, 3 + j] * jacobian[i, 3 + k]
    return forms
