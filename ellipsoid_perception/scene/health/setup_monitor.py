"""Keeps the set-up of a running rig checked: when to look at which sensor, and what to say."""

import logging
from collections.abc import Sequence

import numpy as np

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.scene.floor.planes import Floor, find_surfaces
from ellipsoid_perception.scene.health.placed_scene import PlacedScene
from ellipsoid_perception.scene.health.setup_check import check_setup, describe_tilt
from ellipsoid_perception.scene.sensor import Sensor

logger = logging.getLogger(__name__)

_RECHECK_NS = 2 * 10**9  # between looks at a misplaced sensor, whose pose may since be mended
_PERSON_AREA = 0.3  # m² of foreground
_MAX_SHARE_INSIDE = 0.2  # of a foreground that lies where nobody can be
_MARGIN = 0.3  # m under the floor and above the tallest person
_STRAY_NS = 5 * 10**8  # for which such a foreground must last
_STRAY = (
    "with its pose, something as large as a person moves under the floor or far above it. Check "
    "the pose, or run `ellipsoid-perception calibrate`"
)


class SetupMonitor:
    """Says which placed sensors cannot be where their poses put them."""

    def __init__(self) -> None:
        self.doubts: dict[str, str] = {}  # of sensors that stay in use
        self._scenes: dict[str, PlacedScene] = {}
        self._looked_ns: dict[str, int] = {}
        self._moving: set[str] = set()
        self._known: Floor | None = None
        self._misplaced: dict[str, str] = {}
        self._borne_out: set[str] = set()  # sensors that have seen the floor, or someone on it
        self._stray_since_ns: dict[str, int] = {}
        self._stray: set[str] = set()
        self._said: str | None = None

    @property
    def faults(self) -> dict[str, str]:
        """What is wrong with each misplaced sensor, and the remedy."""
        return dict.fromkeys(self._stray, _STRAY) | self._misplaced

    def look(self, sensors: Sequence[Sensor], stamp_ns: int) -> list[Floor] | None:
        """Check the set-up if a sensor is new, newly placed or in doubt.

        Returns the planes that may then be the floor, as `SetupCheck` has them.
        """
        looked = False
        for sensor in sensors:
            points = sensor.extractor.scene() if sensor.subtracted else sensor.points
            if (
                points is not None
                and len(points)
                and not sensor.partial
                and self._is_due(sensor, stamp_ns)
            ):
                self._scenes[sensor.name] = PlacedScene(find_surfaces(points), sensor.pose)
                self._looked_ns[sensor.name], looked = stamp_ns, True
                (self._moving.add if sensor.state == "moving" else self._moving.discard)(
                    sensor.name
                )
        return self._check() if looked else None

    def settle(self, floor: Floor) -> None:
        """Take `floor` as known, since someone stands on it."""
        self._known = floor
        self._check()

    def announce(self, floor: Floor) -> None:
        """Say, once, where the floor is if that is not at z = 0."""
        tilt = describe_tilt(floor)
        kind = "tilted" if tilt else f"{-floor.height:.1f}" if floor.height else None
        if kind != self._said and tilt:
            logger.warning("%s", tilt)
        elif kind != self._said and kind:
            logger.info("the floor is at z = %.2f m", -floor.height)
        self._said = kind

    def watch(self, sensor: Sensor, floor: Floor, config: Config, stamp_ns: int) -> None:
        """Judge a sensor whose scene has not shown the `floor` by where its foreground lies."""
        name, large = sensor.name, len(sensor.points) * config.voxel_size**2 > _PERSON_AREA
        if name in self._borne_out or not (sensor.subtracted and large):
            self._stray_since_ns.pop(name, None)
            return
        heights = floor.elevation(transform_points(sensor.pose, sensor.points))
        inside = np.mean((heights > -_MARGIN) & (heights < config.max_height + _MARGIN))
        if inside > _MAX_SHARE_INSIDE:
            self._stray_since_ns.pop(name, None)
            if inside > 1 - _MAX_SHARE_INSIDE:
                self._borne_out.add(name)
                self._stray.discard(name)
        elif stamp_ns - self._stray_since_ns.setdefault(name, stamp_ns) >= _STRAY_NS:
            if name not in self.faults:
                logger.warning("%r is left out: %s", name, _STRAY)
            self._stray.add(name)

    def forget(self, name: str) -> None:
        """Drop all that is known of a sensor."""
        for known in (self._scenes, self._misplaced, self._stray_since_ns, self.doubts):
            known.pop(name, None)
        for names in (self._moving, self._borne_out, self._stray):
            names.discard(name)

    def _doubt_scales(self, floor: Floor) -> None:
        scales = {name: scene.depth_scale(floor) for name, scene in self._scenes.items()}
        before, self.doubts = self.doubts, {}
        for name, scale in scales.items() if all(scales.values()) else ():
            self.doubts[name] = (
                f"it sees the floor at z = {-floor.height:.2f} m. If the floor is at 0, its depths "
                f"are {scale:.2g} times the true ones: set depth_unit for 16-bit images, or "
                "cloud_scale. Or else correct its pose"
            )
            if name not in before:
                logger.warning("%r may miss people: %s", name, self.doubts[name])

    def _is_due(self, sensor: Sensor, stamp_ns: int) -> bool:
        name = sensor.name
        if name not in self._scenes or (sensor.state == "moving") != (name in self._moving):
            return True
        return name in self._misplaced and abs(stamp_ns - self._looked_ns[name]) >= _RECHECK_NS

    def _check(self) -> list[Floor]:
        found = check_setup(self._scenes, self._known)
        for name in sorted(found.faults.keys() - self._misplaced.keys()):
            logger.warning("%r is left out: %s", name, found.faults[name])
        for name in sorted(self._misplaced.keys() - found.faults.keys()):
            logger.info("the pose of %r now fits what it sees", name)
        self._misplaced = found.faults
        floor = found.floors[0]
        self._doubt_scales(floor)
        self._borne_out = {name for name, scene in self._scenes.items() if scene.sighting(floor)}
        self._stray -= self._borne_out
        return found.floors
