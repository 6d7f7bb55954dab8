"""From one sensor's raw cloud to the voxels that may be people."""

import logging
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.scene.background.depth import (
    DepthBackground,
)
from ellipsoid_perception.scene.background.file import (
    BackgroundFileError,
    StoredBackground,
    read_background,
    write_background,
)
from ellipsoid_perception.scene.background.learning import BackgroundLearner
from ellipsoid_perception.sensors.cloud import CloudError, Foreground
from ellipsoid_perception.sensors.depth_cloud import DepthCloud
from ellipsoid_perception.sensors.projection import (
    MIN_DEPTH,
    Projection,
    find_projection,
)
from ellipsoid_perception.sensors.scan import (
    as_xyz,
    count_valid,
    points_near,
    smoothed_points,
    valid_points,
)
from ellipsoid_perception.sensors.voxels import downsample

logger = logging.getLogger(__name__)

SNAPSHOTS = 10  # clouds that a background is learned from, spread over `background_time`
_RECEDE_PERIOD = 1.0  # s between looks for surfaces that have gone
_FAST_PERIOD = 0.08  # s; a slower stream has time for each cloud, and may be unrelated files
_EMPTY_NS = 12 * 10**7  # for which a glance will do, once a view has been found empty
_KEPT = 0.9  # share of a camera's returns, below which its view has changed
_GOLDEN = 0.618
_MIN_POINTS = 50  # a sensor with fewer valid points is blind
_SAMPLE_SIZE = 2000  # points that tell a cloud's kind and unit
_SCENE_POINTS = 100_000  # a whole scene is thinned to about this many before the voxel grid
_REACH = 1.3  # m from a pelvis, within which lies all of a person
_MAX_SPREAD = 100.0  # a cloud whose middle half spans more than this is not in metres
_USUAL_RANGE = 10.0  # m; few depth cameras measure farther


class ForegroundExtractor:
    """Learns one sensor's background, then takes it away from each cloud.

    `blind` says that the last cloud had no usable points; `view` is its projection, if it has one.
    The whole scene is passed on while the background is being learned, where there is to be
    none, and where the cloud is not one camera's view (see `projection.find_projection`).
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.blind = False
        self.view: Projection | None = None
        self._said_too_far, self._stride = False, 1
        self.relearn()

    def relearn(self) -> None:
        """Forget the background, and learn it from the next clouds."""
        self.background: DepthBackground | None = None
        self.returns: int | None = None  # about how many of the last cloud's points were valid
        self._learner: BackgroundLearner | None = None
        self._scene: Floats | None = None
        self._snapshots = 0
        self._occupied = False  # whether anyone was shielded since the last snapshot
        self._elapsed = 0.0
        self._stamp_ns: int | None = None
        self._empty_ns = -math.inf  # when a full look last found next to nothing

    def restore(self, background: DepthBackground | None) -> None:
        """Take a stored background. None stands for a sensor that is no single camera."""
        self.relearn()
        self.background, self._snapshots = background, SNAPSHOTS
        self.view = background.view if background else None

    @property
    def learning(self) -> bool:
        return self._snapshots < SNAPSHOTS and self.config.background != "none"

    @property
    def learned(self) -> bool:
        return self._snapshots == SNAPSHOTS

    @property
    def _snapshot_due(self) -> bool:
        return self._elapsed >= self._snapshots * self.config.background_time / SNAPSHOTS - 1e-3

    def scene(self) -> Floats | None:
        """The learned static points (N, 3) in the sensor's frame; None until they are known."""
        return self._scene if self.background is None else self.background.scene

    def drop_from_scene(self, dropped: Mask) -> None:
        """Leave out those points of `scene` that are not static after all."""
        if self.background is not None:
            self.background.scene = self.background.scene[~dropped]
        elif self._scene is not None:
            self._scene = self._scene[~dropped]

    def extract(self, points: Floats, stamp_ns: int, width: int = 0) -> Foreground:
        """The foreground of `points`, from `as_xyz`, as voxel centroids in the same frame.

        `width` is that of the image, if the cloud is organised.
        """
        period = 0.0 if self._stamp_ns is None else max(stamp_ns - self._stamp_ns, 0) * 1e-9
        self._elapsed, self._stamp_ns = self._elapsed + period, stamp_ns
        idle = not (self._snapshot_due or self._occupied or self.blind)
        if self._learner and idle and 0 < period < _FAST_PERIOD:
            # Searching a whole scene is dear. With nobody to follow, the snapshots are enough.
            self.blind = len(_sample(points)) < _MIN_POINTS
            return Foreground(np.empty((0, 3), np.float32))
        if self.background is None or self.config.background == "none":
            return self.whole_scene(points, learn=self.learning)
        found, self.returns = self._subtract(self.background, points, stamp_ns, width)
        self.blind = self.returns < _MIN_POINTS
        if self.blind:
            _sample(points)  # a change of unit looks like blindness
        elif self._elapsed >= _RECEDE_PERIOD:
            self._elapsed = 0.0
            self.background.recede(points, self.config.max_range)
        return Foreground(downsample(found, self.config.voxel_size))

    def subtract(self, cloud: ArrayLike, stamp_ns: int, width: int) -> Floats | None:
        """The voxels of `extract`, with no upkeep. None if the view has changed since that ran."""
        if self.background is None or not self.returns:
            return None
        scale, max_range = self.config.cloud_scale, self.config.max_range
        if isinstance(cloud, DepthCloud) and scale == 1 and width:
            found, returns = self.background.subtract_image(cloud, max_range)
        else:
            found, returns = self._subtract(self.background, as_xyz(cloud, scale), stamp_ns, width)
        return downsample(found, self.config.voxel_size) if returns > _KEPT * self.returns else None

    def whole_scene(self, points: Floats, *, learn: bool = False) -> Foreground:
        """All of `points`, from `as_xyz`, as voxel centroids."""
        sample = _sample(points)
        self.blind = len(sample) < _MIN_POINTS
        if self.blind:
            return Foreground(np.empty((0, 3), np.float32))
        view = None if self.learned and self.background is None else find_projection(sample)
        self.view = view
        if view is None:
            valid = valid_points(points, (len(points) // _SCENE_POINTS) | 1)
        else:
            self._stride = (count_valid(view, points, self.config.max_range) // _SCENE_POINTS) | 1
            valid = smoothed_points(view, points, self._stride, self.config.max_range)
        voxels = downsample(valid, self.config.voxel_size)
        self.blind = len(valid) < _MIN_POINTS
        if view is not None:
            self.blind |= self._is_out_of_range(view.sign * sample[:, view.axis])
        if learn and not self.blind and self._snapshot_due:
            self._take_snapshot(points, view, voxels)
        return Foreground(voxels)

    def scene_around(self, points: Floats, width: int, places: Floats) -> Floats:
        """Of the last `whole_scene`'s camera, only the voxels within reach of `places` (K, 3)."""
        assert self.view is not None
        self.blind = len(valid_points(points, len(points) // _SAMPLE_SIZE | 1)) < _MIN_POINTS
        thinning = width or len(points), self._stride
        near = points_near(self.view, points, *thinning, self.config.max_range, places, _REACH)
        return downsample(near, self.config.voxel_size)

    def shield(self, points: Floats) -> None:
        """While learning, keep a person's `points` (N, 3) out of the background."""
        if self._learner is not None:
            self._learner.shield(as_xyz(points))
            self._occupied |= len(points) > 0

    def save(self, path: str | Path) -> None:
        """Write the learned background, atomically."""
        if not self.learned:
            raise BackgroundFileError("The background is still being learned: save it later.")
        write_background(path, StoredBackground({"sensor": self.background}))

    def load(self, path: str | Path) -> None:
        """Read a background that `save` wrote."""
        sensors = read_background(path).sensors
        if len(sensors) != 1:
            raise BackgroundFileError(
                f"{path} holds the backgrounds of {len(sensors)} sensors: give each foreground "
                "node a file of its own."
            )
        self.restore(*sensors.values())

    def _subtract(
        self, background: DepthBackground, points: Floats, stamp_ns: int, width: int
    ) -> tuple[Floats, int]:
        glance = 0 < stamp_ns - self._empty_ns < _EMPTY_NS
        found, valid = background.subtract(
            points, self.config.max_range, width=width, glance=glance
        )
        if len(found) >= _MIN_POINTS:
            self._empty_ns = -math.inf
        elif not glance:
            self._empty_ns = stamp_ns
        return found, valid

    def _is_out_of_range(self, depths: Floats) -> bool:
        """Whether a camera sees next to nothing within range, as when its unit is wrong."""
        nearest, typical = np.quantile(depths, [0.02, 0.5])
        limit = max(self.config.max_range, _USUAL_RANGE)
        if typical > limit and not self._said_too_far:
            self._said_too_far = True
            logger.warning(
                "most of a camera's readings lie beyond max_range (%g m), half of them beyond "
                "%.0f m. If the room is not that large, their unit is wrong: set depth_unit for "
                "16-bit depth images (now %g m a count), or cloud_scale for clouds",
                self.config.max_range,
                typical,
                self.config.depth_unit,
            )
        return bool(typical > limit and nearest > limit / 2)

    def _take_snapshot(self, points: Floats, view: Projection | None, voxels: Floats) -> None:
        if view is None:
            self._learner = None
        elif self._snapshots == 0:
            self._learner = BackgroundLearner(view, SNAPSHOTS)
        if self._learner is not None:
            self._learner.add(points, self.config.max_range)
        if self._snapshots == 0:
            self._elapsed = 0.0
        self._snapshots, self._occupied = self._snapshots + 1, False
        if self._snapshots == SNAPSHOTS:
            self.background = self._learner.finish() if self._learner else None
            self._scene = None if self._learner else voxels
            # Each camera gets a phase of its own, so that they do not all recede in one frame.
            self._elapsed = _RECEDE_PERIOD * (len(voxels) * _GOLDEN % 1)
            self.view, self._learner = self._learner.view if self._learner else None, None


def _sample(points: Floats) -> Floats:
    """Valid points spread over the cloud, in its order. Refuses a cloud that is not in metres."""
    sample = points[:: (len(points) // _SAMPLE_SIZE) | 1]
    size = np.abs(sample.T, order="C").max(axis=0)
    sample = sample.compress((size > MIN_DEPTH) & (size < 1e6), axis=0)
    if len(sample) >= _MIN_POINTS:
        quartiles = np.sort(sample, axis=0)[[len(sample) // 4, 3 * len(sample) // 4]]
        spread = float(np.ptp(quartiles, axis=0).max())
        if spread > _MAX_SPREAD:
            raise CloudError(
                f"The middle half of a cloud spans {spread:.0f} units, so it seems to be in "
                "millimetres, not metres. Set cloud_scale to 0.001."
            )
    return sample
