"""One sensor: its background, its pose and its health."""

import logging
import math

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.scene.background.depth import DepthBackground
from ellipsoid_perception.scene.background.foreground import ForegroundExtractor
from ellipsoid_perception.scene.health.bump import BumpMonitor
from ellipsoid_perception.scene.health.checks import SensorChecks
from ellipsoid_perception.scene.health.snapshot import Snapshot
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.sensors.scan import as_xyz, valid_points
from ellipsoid_perception.sensors.voxels import overlap

logger = logging.getLogger(__name__)

SCENE_PERIOD = 0.3  # s between searches of a whole scene
_STILL = 0.01  # m and rad; a pose that changes by more belongs to a moving camera
_SETTLE_NS = 5 * 10**9  # a camera that has stood this long learns a background again
_CHECK_NS = 19 * 10**7  # the longest between two frames whose health is checked
_SAME_SCENE = 0.5  # share of a scene that the one before it must have held
_WORLD = np.eye(4)
_NO_POINTS = np.empty((0, 3), np.float32)


class Sensor:
    """After `read`, `points` (N, 3) are the voxels to search, in the sensor's frame.

    `subtracted` says that a background has been taken from them, and `is_camera` that they were all
    seen from the frame's origin. `displaced` says that a sensor with no pose now shows another
    scene, so that what was known of the room is void. `partial` says that the points are only
    those around people.
    """

    def __init__(self, name: str, config: Config) -> None:
        self.name = name
        self.extractor = ForegroundExtractor(config)
        self.points: Floats = _NO_POINTS
        self.state = "learning"
        self.subtracted = self.is_camera = self.displaced = self.partial = False
        self.given_pose: Floats | None = None
        self.refined_pose: Floats | None = None
        self.dispute: str | None = None  # how it disagrees with another camera
        self._scene: Floats = _NO_POINTS
        self._moved_ns: int | None = None
        self._whole_ns: int | None = None
        self._bumps: BumpMonitor | None = None
        self._cloud: ArrayLike | None = None
        self._size: tuple[int, int] | None = None
        self._read_ns = self._checked_ns = 0
        self._checks = SensorChecks(name)

    @property
    def fault(self) -> str | None:
        """What is wrong with what it shows, and the remedy. A `state` may say all there is."""
        finding = self._checks.finding
        if self.state == "bumped" or (self.state == "blind" and not (finding and finding.blinds)):
            return None
        return finding.text if finding else self.dispute

    @property
    def seen_limits(self) -> Floats | None:
        """The limits of its background, with 0 wherever it has ceased to see; None without one."""
        return self._checks.seen_limits() if self.subtracted else None

    @property
    def pose(self) -> Floats:
        """`world_from_sensor`. A sensor that was given none is the world."""
        known = self.given_pose if self.refined_pose is None else self.refined_pose
        return _WORLD if known is None else known

    def snapshot(self) -> Snapshot | None:
        """What it saw in the last `read`, if it is a fixed camera with no fault of its own."""
        view = self.extractor.view
        if view is None or self._cloud is None or self.state == "moving" or self._checks.finding:
            return None
        config = self.extractor.config
        return Snapshot.of(view, as_xyz(self._cloud, config.cloud_scale), config.max_range)

    def place(self, pose: Floats | None, stamp_ns: int) -> None:
        """Take the pose that the calibration or TF gives at this stamp."""
        if pose is None or pose is self.given_pose:
            return
        if self.given_pose is not None:
            if np.abs(pose - self.given_pose).max() < _STILL and self._moved_ns is None:
                return
            if np.abs(pose - self.given_pose).max() > _STILL / 100:
                if self._moved_ns is None:
                    logger.info("%r moves, so its people are found by shape alone", self.name)
                self._moved_ns, self.refined_pose = stamp_ns, None
        self.given_pose = pose

    def relearn(self) -> None:
        self.extractor.relearn()
        self._checks.forget()
        self.state, self._bumps, self._whole_ns = "learning", None, None

    def restore(self, background: DepthBackground | None) -> None:
        self.extractor.restore(background)
        self._checks.forget_view()
        self.state, self._bumps, self._checked_ns = "ok", None, 0

    def read(
        self, cloud: ArrayLike | Foreground, stamp_ns: int, people: Floats | None = None
    ) -> None:
        """Told where the `people` (K, 3) are in the world, a camera that has no background reads
        only their surroundings in most frames.
        """
        self.displaced = self.partial = False
        if isinstance(cloud, Foreground):
            self._cloud = None
            self._checks.forget_view()
            self.points = valid_points(as_xyz(cloud.points), 1)
            self.state, self.subtracted, self.is_camera = "ok", True, True
            return
        self._cloud = cloud
        if self._read_unchecked(cloud, stamp_ns):
            return
        if self._moved_ns is not None and abs(stamp_ns - self._moved_ns) > _SETTLE_NS:
            self._moved_ns = None
            self.relearn()
        raw, checks = as_xyz(cloud, self.extractor.config.cloud_scale), self._checks
        self._checked_ns = stamp_ns
        wrapped, moving = checks.wraps, self._moved_ns is not None
        self._size = size = _image_size(cloud)
        if checks.check_cloud(raw, size, stamp_ns, moving=moving):
            if wrapped and not checks.wraps:
                self.relearn()
            self._extract(raw, size[1] if size else 0, stamp_ns, people)
        if (finding := checks.finding) and finding.blinds and self.state != "bumped":
            self.points, self.state = _NO_POINTS, "blind"
        checks.announce()

    def _read_unchecked(self, cloud: ArrayLike, stamp_ns: int) -> bool:
        """Between two checks of a quick and healthy stream, subtracting is all there is to do."""
        period_ns, self._read_ns = stamp_ns - self._read_ns, stamp_ns
        due = not (period_ns > 0 and 0 < stamp_ns + period_ns - self._checked_ns < _CHECK_NS)
        healthy = self.state == "ok" and self.subtracted and not self._checks.finding
        fixed = self._moved_ns is None and self.extractor.config.background != "none"
        if due or not (healthy and fixed and _image_size(cloud) == self._size):
            return False
        points = self.extractor.subtract(cloud, stamp_ns, self._size[1] if self._size else 0)
        self.points = self.points if points is None else points
        return points is not None

    def _extract(self, raw: Floats, width: int, stamp_ns: int, people: Floats | None) -> None:
        extractor, moving = self.extractor, self._moved_ns is not None
        shape_alone = moving or self._checks.wraps
        bare = shape_alone or extractor.config.background == "none"
        if bare and people is not None and self._has_fresh_scene(stamp_ns):
            places = transform_points(np.linalg.inv(self.pose), people)
            self.points, self.partial = extractor.scene_around(raw, width, places), True
        elif shape_alone:
            self.points, self.subtracted = extractor.whole_scene(raw).points, False
            self.state = "moving" if moving else "ok"
            self._checks.forget_view()
        elif self._is_bumped(raw, stamp_ns):
            self.points, self.state = _NO_POINTS, "bumped"
            return
        else:
            learning = extractor.learning
            self.points = extractor.extract(raw, stamp_ns, width).points
            self.subtracted = not learning and not bare
            self.state = "learning" if learning else "ok"
            if self.given_pose is None and self._shows_another_scene():
                self.relearn()
                self.displaced = True
            self._checks.check_view(extractor, raw, stamp_ns, lambda: self._gap_to(people))
        if not self.partial:
            self._whole_ns = stamp_ns if bare else None
        self.is_camera = extractor.view is not None
        if extractor.blind:
            self.points, self.state = _NO_POINTS, "blind"

    def _gap_to(self, people: Floats | None) -> float:
        """From the sensor to the nearest of the `people` (K, 3)."""
        places = [] if people is None else people.tolist()
        return min((math.dist(self.pose[:3, 3], place) for place in places), default=math.inf)

    def _has_fresh_scene(self, stamp_ns: int) -> bool:
        if self._whole_ns is None or not self.is_camera or self.state == "blind":
            return False
        return 0 < stamp_ns - self._whole_ns < SCENE_PERIOD * 1e9 - 1e3

    def _shows_another_scene(self) -> bool:
        """Whether this whole scene is unlike the last one, as in a folder of unrelated clouds."""
        if not (self.subtracted or len(self.points)):
            return False
        before, self._scene = self._scene, _NO_POINTS if self.subtracted else self.points
        return bool(len(before) and len(self._scene)) and overlap(self._scene, before) < _SAME_SCENE

    def _is_bumped(self, raw: Floats, stamp_ns: int) -> bool:
        background = self.extractor.background
        if background is None or self.extractor.config.background == "none":
            return False
        self._bumps = self._bumps or BumpMonitor(background.scene)
        bumped = self._bumps.update(raw, stamp_ns)
        if bumped and self.given_pose is None:
            logger.warning("%r has moved: finding its floor and background again", self.name)
            self.relearn()
            self.displaced = True
            return False
        if bumped and self.state != "bumped":
            logger.warning(
                "%r has been bumped and is left out. Put it back, or calibrate again. If it rides "
                "on a robot, set world_frame to the odometry's frame, or set `background: none`.",
                self.name,
            )
        if self.state == "bumped" and not bumped:
            logger.info("%r is back in its place", self.name)
            self.relearn()  # its background receded before the bump was certain
        return bumped


def _image_size(cloud: ArrayLike) -> tuple[int, int] | None:
    """The height and width of a cloud that is organised."""
    shape: tuple[int, ...] = getattr(cloud, "shape", ())
    organised = len(shape) == 3 and min(shape[:2]) > 1
    return (shape[0], shape[1]) if organised else None
