"""One camera's background: the farthest lasting surface in each direction.

This background only ever recedes, so nobody is absorbed by it however long they keep still.
Things that come to stay are the business of `scene.clutter`, which knows who the people are.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipsoid_perception.core.arrays import Floats, Ints, Mask
from ellipsoid_perception.core.kernels import inner_kernel, kernel
from ellipsoid_perception.sensors.depth_cloud import DepthCloud, scale_rays
from ellipsoid_perception.sensors.projection import Projection, project_point
from ellipsoid_perception.sensors.scan import (
    as_xyz,
    count_valid,
    is_valid,
    next_valid,
    smooth_point,
)

MIN_OBSERVATIONS = 3  # a bin with fewer returns has no surface; as many farther ones move it back
_RUNS_ACROSS = 90  # the shortest run of foreground that counts, as a part of the image's side
_THINNING_DEPTH = 2.4  # m at which that run is most of a voxel long, and one point stands for it
_ROWS_PER_RUN = 3  # of an image, that are read in the height of a shortest run
_BLOCK = 4  # a row is wanted or not in blocks of 2**4 pixels
_PAIRS, _NEIGHBOURS = 40, 8  # of points that tell an image, and the most bins between them
_GLANCE, _SPECKS = 11, 3  # shortest runs between a glance's probes; how many may hit noise
_NOTHING = np.empty(0, np.float32)
_NO_IMAGE = *DepthCloud(np.empty((0, 0), np.uint16), _NOTHING, 1.0).flat, _NOTHING


@inner_kernel
def margin(depth: float) -> float:
    """How far before a surface's nearest return foreground begins; noise grows with depth²."""
    return 0.025 + 0.003 * depth * depth


@dataclass
class DepthBackground:
    """`limit` (bins,) is the depth below which a point is foreground; `scene` (N, 3), the room."""

    view: Projection
    limit: Floats
    scene: Floats
    _gate: Floats = field(init=False)
    _recent: Floats = field(init=False)
    _passes: int = field(init=False, default=0)
    _shortest_run: int = field(init=False, default=0)

    def __post_init__(self) -> None:
        self._gate = _erode(self.limit, self.view.columns)
        self._recent = np.full((MIN_OBSERVATIONS, len(self.limit)), np.inf, np.float32)

    def subtract(
        self, xyz: Floats, max_depth: float, *, width: int, glance: bool
    ) -> tuple[Floats, int]:
        """Points of `xyz` (N, 3) before the background, and about how many of all are valid.

        `width` is that of an organised cloud, which is quicker to read, and else 0. A `glance`
        stops at a few sparse probes if next to none is foreground.
        """
        if not self._shortest_run:
            self._adapt(count_valid(self.view, xyz, max_depth))
        if glance:
            stride = _GLANCE * self._shortest_run | 1
            if valid := _count_background(self.view, self._gate, xyz, stride, max_depth):
                return np.empty((0, 3), np.float32), valid
        if not (width and _is_image(self.view, xyz, width, max_depth)):  # A driver may state any.
            width = len(xyz)
        return _subtract(
            self.view, self._gate, xyz, width, self._shortest_run, max_depth, *_NO_IMAGE
        )

    def subtract_image(self, image: DepthCloud, max_depth: float) -> tuple[Floats, int]:
        """As `subtract`, which must have run before. Only the rows that it reads become points."""
        row = np.empty((width := image.shape[1], 3), np.float32)
        source = *image.flat, row.reshape(-1)
        return _subtract(
            self.view, self._gate, as_xyz(row), width, self._shortest_run, max_depth, *source
        )

    def recede(self, xyz: Floats, max_depth: float) -> None:
        """Move the background back wherever this cloud and the last few all saw past it."""
        self._passes += 1
        stride, nearest = self._shortest_run // 2 | 1, self._recent[self._passes % MIN_OBSERVATIONS]
        self._adapt(_draw(self.view, xyz, stride, max_depth, nearest))
        if _recede(self._recent, self.limit):
            self._gate = _erode(self.limit, self.view.columns)

    def set_limits(self, bins: Ints, limits: Floats) -> None:
        """Change the `limit` of some bins."""
        self.limit[bins] = limits
        self._gate = _erode(self.limit, self.view.columns)

    def _adapt(self, valid: int) -> None:
        self._shortest_run = max(int(np.sqrt(valid) / _RUNS_ACROSS), 1)


@kernel
def _draw(view: Projection, xyz: Floats, stride: int, max_depth: float, nearest: Floats) -> int:
    """Give each bin the least depth of every `stride`th valid point. Returns how many are valid."""
    nearest[:] = np.inf
    valid = due = 0
    for i in range(len(xyz)):
        if is_valid(view, xyz, i, max_depth):
            if valid == due:
                depth, cell = project_point(view, xyz, i, max_depth)
                if cell >= 0:
                    nearest[np.uintp(cell)] = min(nearest[np.uintp(cell)], depth)
                due += stride
            valid += 1
    return due


@kernel
def _recede(recent: Floats, limit: Floats) -> bool:
    moved = False
    for cell in range(len(limit)):
        nearest = farthest = recent[0, cell]
        for look in range(1, len(recent)):
            nearest, farthest = min(nearest, recent[look, cell]), max(farthest, recent[look, cell])
        if farthest < np.inf and nearest - 4 * margin(nearest) > limit[cell]:
            limit[cell], moved = nearest - 1.5 * margin(nearest), True
    return moved


@kernel
def _erode(image: Floats, columns: int) -> Floats:
    """The least value around each bin of a flat image, since an edge flickers between bins."""
    eroded = image.copy()
    for cell in range(columns + 1, len(image) - columns - 1):
        for row in (cell - columns, cell, cell + columns):
            eroded[cell] = min(eroded[cell], image[row - 1], image[row], image[row + 1])
    return eroded


@inner_kernel
def _front_depth(view: Projection, gate: Floats, xyz: Floats, i: int, max_depth: float) -> float:
    """The depth of point `i` if it is foreground; 0 if it is invalid, and -1 for background."""
    depth, cell = project_point(view, xyz, i, max_depth)
    return -1.0 if cell >= 0 and depth >= gate[np.uintp(cell)] else depth


@kernel
def _count_background(
    view: Projection, gate: Floats, xyz: Floats, stride: int, max_depth: float
) -> int:
    """About how many points are background, by every `stride`th; 0 if there is foreground."""
    background = foreground = 0
    for i in range(0, len(xyz), stride):
        depth = _front_depth(view, gate, xyz, i, max_depth)
        background, foreground = background + (depth < 0), foreground + (depth > 0)
    return background * stride if foreground <= _SPECKS else 0


@kernel
def _is_image(view: Projection, xyz: Floats, width: int, max_depth: float) -> bool:
    """Whether points that are `width` apart lie in much the same direction."""
    pairs = neighbours = 0
    for i in range(0, len(xyz) - width, len(xyz) // _PAIRS | 1):
        here = project_point(view, xyz, i, max_depth)[1]
        below = project_point(view, xyz, i + width, max_depth)[1]
        if here >= 0 and below >= 0:
            down = abs(here // view.columns - below // view.columns)
            across = abs(here % view.columns - below % view.columns)
            pairs, neighbours = pairs + 1, neighbours + (down + across <= _NEIGHBOURS)
    return neighbours > 0.8 * pairs


@kernel
def _subtract(
    view: Projection,
    gate: Floats,
    xyz: Floats,
    width: int,
    shortest: int,
    max_depth: float,
    depth: NDArray[Any],
    rays: Floats,
    unit: float,
    buffer: Floats,
) -> tuple[Floats, int]:
    """The foreground of an image of this `width`. A cloud that is no image is one long row.

    Rows `shortest` apart are scanned in full. Those between them are scanned only beside what
    these found, and no closer than the voxels need, so most of the background is never read.
    Given a `depth` image, `xyz` is a view of the `buffer`, into which each row is back-projected.
    """
    rows, step = max(len(xyz), len(depth)) // width, max((shortest + 1) // _ROWS_PER_RUN, 1)
    found, count, valid = np.empty((rows * width, 3), np.float32), 0, 0
    band, blocks = max(shortest // step, 1) * step, np.zeros((3, (width >> _BLOCK) + 1), np.bool_)
    wanted, hits, earlier = blocks[0], blocks[1], blocks[2]
    for full in range(0, rows + band - 1, band):
        for index in range(full, max(full - band, -1), -step):
            any_wanted = False
            for block in range(len(hits)):
                if index == full:
                    wanted[block], earlier[block], hits[block] = True, hits[block], False
                elif index == full - step:
                    wanted[block] = earlier[block] | hits[block]
                any_wanted |= wanted[block]
            if any_wanted and index < rows:
                start = 0 if len(depth) else index * width
                if len(depth):  # `as_xyz` reads backwards
                    scale_rays(depth, rays, unit, (rows - 1 - index) * width, buffer)
                row = xyz[start : start + width]
                count, seen = _scan(
                    view, gate, row, wanted, hits, shortest, max_depth, found, count
                )
                valid += seen * min(band, rows) * (index == full)
    return found[:count], valid + count


@inner_kernel
def _scan(
    view: Projection,
    gate: Floats,
    row: Floats,
    wanted: Mask,
    hits: Mask,
    shortest: int,
    max_depth: float,
    found: Floats,
    count: int,
) -> tuple[int, int]:
    """Add to `found` each run of at least `shortest` foreground points in the `wanted` blocks.

    Probes that far apart cannot miss such a run. The blocks about it become `hits`. Returns the
    new `count`, and about how many points are background.
    """
    background, done, i = 0, 0, 0
    while i < len(row):
        if not wanted[np.uintp(i >> _BLOCK)]:
            i = ((i >> _BLOCK) + 1) << _BLOCK
            continue
        depth = _front_depth(view, gate, row, i, max_depth)
        if depth < 0:
            i, background = i + shortest, background + shortest
        elif depth == 0:
            i += 1
        else:
            first, behind = _run_end(view, gate, row, i, done - 1, -1, shortest, max_depth)
            needed = shortest + 1 - behind  # both ends count point `i`
            last, ahead = _run_end(view, gate, row, i, len(row), 1, needed, max_depth)
            i = last + 1
            if ahead == needed:
                i, count = _follow(view, gate, row, first, shortest, max_depth, found, count)
                for block in range(
                    max((first >> _BLOCK) - 1, 0), min((i >> _BLOCK) + 2, len(hits))
                ):
                    hits[block] = True
            done = i
    return count, background


@inner_kernel
def _run_end(
    view: Projection,
    gate: Floats,
    xyz: Floats,
    start: int,
    stop: int,
    step: int,
    most: int,
    max_depth: float,
) -> tuple[int, int]:
    """The last point of the foreground run from `start`, and its length, up to `most` points."""
    last, length, i = start, 0, start
    while i != stop and length < most:
        depth = _front_depth(view, gate, xyz, i, max_depth)
        if depth < 0:
            break
        if depth > 0:
            last, length = i, length + 1
        i += step
    return last, length


@inner_kernel
def _follow(
    view: Projection,
    gate: Floats,
    xyz: Floats,
    i: int,
    shortest: int,
    max_depth: float,
    found: Floats,
    count: int,
) -> tuple[int, int]:
    """Add the run that starts at `i` to `found`. Returns where it ends, and the new `count`."""
    before = i
    while i < len(xyz):
        depth = _front_depth(view, gate, xyz, i, max_depth)
        if depth < 0:
            break
        after = next_valid(view, xyz, i, max_depth)
        if depth > 0:
            count += smooth_point(xyz, i, before, after, depth, found, count)
        before, i = i, after
        for _ in range(int(shortest * _THINNING_DEPTH / max(depth, 1.0)) - 1):
            before, i = i, next_valid(view, xyz, i, max_depth)
    return i, count
