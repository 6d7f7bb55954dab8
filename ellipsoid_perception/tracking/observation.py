"""One person's points in one frame, and the best body that can be fitted to them."""

import math
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.body.fit import BodyFit, Sample, fit_cold, head_below
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.detection.heads import Head, long_axis
from ellipsoid_perception.events.posture import Extent

_STEEP = 0.6  # a body whose axis rises more than this has its head at the top
_END_SHARE = 0.03  # of the points; those at one end of a body
_CENTRAL = 0.2  # m from the body's axis
_SAME_END_BONUS = 0.25  # log-likelihood per point by which a fit must win to swap head and feet


@dataclass(frozen=True, eq=False)
class Observation:
    """The `points` (N, 3) of one segment, their `sample` and `extent`, and the `head` if one shows.

    `subtracted` is false where no background vouches that the points are new to the room.
    `attachment` is as in `segmentation.Segment`. A `cropped` person's head is out of view.
    """

    points: Floats
    sample: Sample
    extent: Extent
    head: Head | None
    subtracted: bool
    attachment: float
    cropped: bool = False

    def fit_from_scratch(
        self, stature: float, config: Config, last: BodyFit | None = None
    ) -> BodyFit:
        """A cold fit from an upright head; else, as feet pass for one, from the likeliest end."""
        sample = self.sample
        if self.head is not None and self.head.upright:
            head = head_below(self.head.crown, self.head.axis, stature)
            return fit_cold(sample, head, self.head.axis, stature, config)
        axis = long_axis(sample.points)
        ends = [axis * np.sign(axis[2])] if abs(axis[2]) > _STEEP else [axis, -axis]
        fits = []
        for end in ends:
            same_end = last is not None and (last.head - last.trunk) @ end > 0
            for crown in _crowns(sample, end):
                body = fit_cold(sample, head_below(crown, 0.7 * end, stature), end, stature, config)
                fits.append((body.log_likelihood + _SAME_END_BONUS * same_end, body))
        return max(fits, key=lambda fit: fit[0])[1]


def _crowns(sample: Sample, end: Floats) -> list[Floats]:
    """The body's far end along `end` and, if that may be a hand, its far end near its axis."""
    offsets = sample.points - sample.weights @ sample.points / sample.weights.sum()
    along = offsets @ end
    order = np.argsort(-along)
    central = order[((offsets**2).sum(axis=1) - along**2)[order] < _CENTRAL**2]
    count = math.ceil(_END_SHARE * len(order))
    crowns = [sample.points[some[:count]].mean(axis=0) for some in (order, central) if len(some)]
    return crowns if math.dist(crowns[0], crowns[-1]) > _CENTRAL / 2 else crowns[:1]
