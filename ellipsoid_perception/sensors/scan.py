"""Walking along a cloud in the order in which its camera delivered it."""

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.projection import MIN_DEPTH, Projection, project_point

_MAX_COORDINATE = 5000.0  # m; keeps a stray point inside the voxel grid
_DENSE_DEPTH = 3.5  # m, within which half of a thinned cloud's points fill every voxel
_GOLDEN = 0.618034
_ONE, _NO_OFFSET = np.float32(1), (np.float32(0),) * 4  # a plain number would bring in float64


def as_xyz(xyz: ArrayLike, scale: float = 1.0) -> Floats:
    """`xyz` times `scale` as the kernels take it, without a copy where its layout allows.

    That is (N, 3) float32, read-only and strided: one array type, so one compilation.
    """
    try:
        array = np.asarray(xyz)
        if array.size and (array.ndim not in (2, 3) or array.shape[-1] != 3):
            raise ValueError(f"its shape is {array.shape}")
        with np.errstate(over="ignore", invalid="ignore"):
            points = array.reshape(-1, 3).astype(np.float32, copy=False)
            points = points if scale == 1.0 else points * np.float32(scale)
    except (TypeError, ValueError) as error:
        raise CloudError(
            f"A cloud cannot be used: {error}. Pass numbers of shape (H, W, 3) or (N, 3)."
        ) from error
    if len(points) < 2:  # NumPy calls so short an array contiguous, whatever its strides
        points = np.zeros((2, 3), np.float32)
    # Read backwards, a contiguous array is strided too.
    usable = points.flags.aligned and not points[::-1].flags.forc
    points = (points if usable else points.copy())[::-1]
    points.flags.writeable = False
    return points


@kernel
def valid_points(xyz: Floats, stride: int) -> Floats:
    """Every `stride`th point of `xyz`, from `as_xyz`, that is finite and not all zero."""
    found = np.empty((len(xyz) // stride + 1, 3), np.float32)
    count = 0
    for i in range(0, len(xyz), stride):
        found[count, 0], found[count, 1], found[count, 2] = xyz[i, 0], xyz[i, 1], xyz[i, 2]
        count += 0 < abs(xyz[i, 0]) + abs(xyz[i, 1]) + abs(xyz[i, 2]) < _MAX_COORDINATE
    return found[:count]


@kernel
def spread_points(xyz: Floats, count: int) -> Floats:
    """`count` points spread evenly over `xyz`, valid or not."""
    points, step = np.empty((count, 3), np.float32), len(xyz) / count
    for i in range(count):
        # Steps of the golden ratio keep the picks from lining up in the image.
        jitter = i * _GOLDEN
        pick = np.uintp(min(int((i + jitter - int(jitter)) * step), len(xyz) - 1))
        points[i, 0], points[i, 1], points[i, 2] = xyz[pick, 0], xyz[pick, 1], xyz[pick, 2]
    return points


@inner_kernel
def is_valid(view: Projection, xyz: Floats, i: int, max_depth: float) -> bool:
    return MIN_DEPTH < view.sign * xyz[np.uintp(i), view.axis] < max_depth


@kernel
def count_valid(view: Projection, xyz: Floats, max_depth: float) -> int:
    """How many points have a depth in range."""
    count = 0
    for i in range(len(xyz)):
        count += is_valid(view, xyz, i, max_depth)
    return count


@inner_kernel
def next_valid(view: Projection, xyz: Floats, i: int, max_depth: float) -> int:
    """The first point after `i` with a depth in range; past the cloud's end if there is none."""
    i += 1
    while i < len(xyz) and not is_valid(view, xyz, i, max_depth):
        i += 1
    return i


@inner_kernel
def smooth_point(
    xyz: Floats, i: int, before: int, after: int, depth: float, out: Floats, row: int
) -> bool:
    """Write to `out[row]` point `i`, averaged with those of its two neighbours on its surface.

    False where it has none, as a pixel that flies between an edge and what lies behind it.
    """
    reach = np.float32((0.03 + 0.004 * depth * depth) ** 2)
    point = _point(xyz, i)
    first = _offset(xyz, before, point, reach) if before != i else _NO_OFFSET
    second = _offset(xyz, after, point, reach) if after < len(xyz) else _NO_OFFSET
    neighbours = first[3] + second[3]
    share = _ONE / (_ONE + neighbours)
    for axis in range(3):
        out[np.uintp(row), axis] = point[axis] + (first[axis] + second[axis]) * share
    return bool(neighbours > 0)


@inner_kernel
def _point(xyz: Floats, i: int) -> tuple[np.float32, ...]:
    n = np.uintp(i)
    return xyz[n, 0], xyz[n, 1], xyz[n, 2]


@inner_kernel
def _offset(
    xyz: Floats, j: int, point: tuple[np.float32, ...], reach: np.float32
) -> tuple[np.float32, ...]:
    """The step from `point` to point `j`, and 1; all zeros where its square exceeds `reach`."""
    other = _point(xyz, j)
    x, y, z = other[0] - point[0], other[1] - point[1], other[2] - point[2]
    return (x, y, z, _ONE) if x * x + y * y + z * z < reach else _NO_OFFSET


@kernel
def smoothed_points(view: Projection, xyz: Floats, stride: int, max_depth: float) -> Floats:
    """Every `stride`th valid point of one camera's cloud, smoothed, without the flying ones."""
    found = np.empty((len(xyz) // stride + 1, 3), np.float32)
    count, before = 0, next_valid(view, xyz, -1, max_depth)
    i = before
    while i < len(xyz):
        depth, after = (
            project_point(view, xyz, i, max_depth)[0],
            next_valid(view, xyz, i, max_depth),
        )
        if depth > 0:
            count += smooth_point(xyz, i, before, after, depth, found, count)
        before, i = i, after
        for _ in range(stride - 1):
            before, i = i, next_valid(view, xyz, i, max_depth)
    return found[:count]


@kernel
def points_near(
    view: Projection,
    xyz: Floats,
    width: int,
    stride: int,
    max_depth: float,
    places: Floats,
    reach: float,
) -> Floats:
    """As `smoothed_points`, within `reach` of any of the `places` (K, 3), and quicker.

    Of an image of this `width`, every other row is passed over and the rest read more closely.
    """
    found = np.empty((len(xyz) // stride + len(xyz) // width, 3), np.float32)
    rows_apart, count = 2 if stride > 1 and width < len(xyz) else 1, 0
    step = (stride + rows_apart - 1) // rows_apart
    for start in range(0, len(xyz) if len(places) else 0, rows_apart * width):
        i = start + 1
        while i < start + width and count < len(found):
            (x, y, z), least = _point(xyz, i), np.inf
            for k in range(len(places)):
                square = (x - places[k, 0]) ** 2 + (y - places[k, 1]) ** 2 + (z - places[k, 2]) ** 2
                least = square if square < least else least
            if least < reach * reach and is_valid(view, xyz, i, max_depth):
                depth = view.sign * xyz[np.uintp(i), view.axis]
                count += smooth_point(xyz, i, i - 1, i + 1, depth, found, count)
                i += step * (2 if depth < _DENSE_DEPTH else 1)
            else:
                i += 3 * stride if (reach + 0.2) ** 2 < least < np.inf else step
    return found[:count]
