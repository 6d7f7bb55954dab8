"""The few hundred points that stand for a person in EM."""

from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.anatomy import SEGMENTS
from ellipsoid_perception.core.arrays import Floats, Ints
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.core.vectors import Vector, get, minus, norm, put, unit

OUTLIER_DENSITY = 0.5  # per m³; about the space within a person's reach
_HEAD_POINTS, _BODY_POINTS = 60, 260  # the most that EM is given; more cost time and add nothing
_HEAD_REACH = 0.17  # m from its centre
# Neighbouring voxels err together, since a body is no ellipsoid. So a person counts for this
# many independent points against the priors, and less where little of them is seen.
_FULL_MASS, _FULL_AREA = 250.0, 1.0
_NOISY_RANGE = 3.5  # m at which a camera's noise equals a body's own departure from an ellipsoid


class Sample(NamedTuple):
    """`points` (N, 3), their `weights` (N,), `views` (N, 3) and `labels` (N, SEGMENTS + 1).

    A view is the unit vector toward the camera that saw the point; zero where that is unknown.
    A label is the factor by which the network favours a segment, or last, the outliers.
    """

    points: Floats
    weights: Floats
    views: Floats
    labels: Floats


NO_SAMPLE = Sample(
    np.empty((0, 3)), np.empty(0), np.empty((0, 3)), np.empty((0, len(SEGMENTS) + 1))
)


@kernel
def thin(
    points: Floats, sources: Ints, origins: Floats, head: Vector, voxel_size: float
) -> tuple[Ints, Floats, Floats, Floats]:
    """The indices, points, weights and views of a sample, which spares the few on the `head`.

    `sources` (N,) indexes the cameras' `origins` (S, 3), which are NaN where there is none.
    """
    on_head = np.empty(len(points), np.bool_)
    heads = 0
    for i in range(len(points)):
        on_head[i] = norm(minus(get(points, i), head)) < _HEAD_REACH
        heads += on_head[i]
    steps = max((len(points) - heads) / _BODY_POINTS, 1.0), max(heads / _HEAD_POINTS, 1.0)
    size = _HEAD_POINTS + _BODY_POINTS + 4
    chosen = np.empty(size, np.int64)
    kept, weights, views = np.empty((size, 3)), np.empty(size), np.zeros((size, 3))
    count, total, due = 0, 0.0, np.zeros(2)
    for i in range(len(points)):
        kind = int(on_head[i])
        due[kind] -= 1
        if due[kind] < 0:
            due[kind] += steps[kind]
            put(kept, count, get(points, i))
            chosen[count], weights[count] = i, steps[kind]
            ray = minus(get(origins, sources[i]), get(points, i))
            if norm(ray) > 0:  # false for NaN
                put(views, count, unit(ray))
                weights[count] /= 1 + (norm(ray) / _NOISY_RANGE) ** 4
            total += weights[count]
            count += 1
    mass = _FULL_MASS * min(len(points) * voxel_size**2 / _FULL_AREA, 1.0)
    for i in range(count):
        weights[i] *= mass / total
    return chosen[:count], kept[:count], weights[:count], views[:count]
