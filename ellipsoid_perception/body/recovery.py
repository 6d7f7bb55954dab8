"""Other starts for EM, where a fit has left an arm's points unexplained. EM cannot cross a gap."""

from collections.abc import Iterator

import numpy as np

from ellipsoid_perception.body.articulated import Estimate
from ellipsoid_perception.body.sample import Sample
from ellipsoid_perception.body.skeleton import SIZES
from ellipsoid_perception.core.anatomy import ELBOWS, SEGMENTS, SHOULDERS, WRISTS
from ellipsoid_perception.core.arrays import Floats

_ARMS = np.array(
    [["arm" in s and s.startswith(side) for side in ("left", "right")] for s in SEGMENTS]
)
_LENGTHS = [SIZES["upper_arm"], SIZES["forearm"]]
_LEAST_MASS = 0.8  # in points; about a hand
_HAND = 0.1  # m from the wrist to the last of its points
_ONE_ARM = 0.3  # m about the surest stray point
_SLENDER = 0.04  # m; a spread of points that gives a forearm its direction
_MISFIT = 0.2  # m by which an upper arm may miss its length


def arm_starts(sample: Sample, fit: Estimate) -> Iterator[Floats]:
    """Joints with one forearm laid along the stray points that are labelled as arms."""
    if fit.support[-1] * sample.weights.sum() < _LEAST_MASS:
        return
    labels = sample.labels[:, :-1]
    sides = labels @ _ARMS / sample.labels.sum(axis=1, keepdims=True)
    masses = sample.weights * fit.strays * sides.sum(axis=1) * (labels.min(axis=1) < 1)
    gaps = np.linalg.norm(sample.points - sample.points[masses.argmax()], axis=1)
    masses *= gaps < _ONE_ARM
    if masses.sum() < _LEAST_MASS:
        return
    centre = masses @ sample.points / masses.sum()
    offsets = sample.points - centre
    variances, axes = np.linalg.eigh(offsets.T * masses @ offsets / masses.sum())
    spread, (upper, lower) = variances[-1] ** 0.5, np.exp(fit.sizes[_LENGTHS])
    for side in np.argsort(-masses @ sides):
        shoulder, toward = fit.joints[SHOULDERS[side]], centre - fit.joints[ELBOWS[side]]
        ways = np.array([axes[:, -1], -axes[:, -1]] if spread > _SLENDER else [toward])
        ways /= np.linalg.norm(ways, axis=1, keepdims=True) + 1e-9
        wrists = centre + (1.7 * spread - _HAND) * ways
        misfits = np.abs(np.linalg.norm(wrists - lower * ways - shoulder, axis=1) - upper)
        if misfits[best := misfits.argmin()] < _MISFIT:
            start = fit.joints.copy()
            start[WRISTS[side]], start[ELBOWS[side]] = (
                wrists[best],
                wrists[best] - lower * ways[best],
            )
            yield start
