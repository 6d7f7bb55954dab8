"""The checks that need only one sensor's own clouds: when each runs, and what is said of it."""

import logging

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.scene.background import DepthBackground
from ellipsoid_perception.scene.health.coverage import CoverageMonitor
from ellipsoid_perception.scene.health.finding import Finding
from ellipsoid_perception.scene.health.image_check import ImageCheck, check_image
from ellipsoid_perception.scene.health.liveness import FreezeMonitor

logger = logging.getLogger(__name__)

# Between two checks of an image. A sensor that is left out has the time for more.
_RECHECK_NS, _BLIND_RECHECK_NS = 3 * 10**9, 5 * 10**8
_PASSES = 2  # in a row, after which an image is believed: a passer-by may hide a fault once


class SensorChecks:
    """Says whether the sensor `name` sees, and logs when that changes."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._said: Finding | None = None
        self._freeze = FreezeMonitor()
        self._frozen: Finding | None = None
        self._image = ImageCheck()
        self.forget()

    def forget(self) -> None:
        """Drop the learned view, and judge the image anew."""
        self.forget_view()
        self._size: tuple[int, int] | None = None
        self._checked_ns: int | None = None
        self._passes = 0

    def forget_view(self) -> None:
        self._coverage: CoverageMonitor | None = None
        self._lost: Finding | None = None

    @property
    def finding(self) -> Finding | None:
        """The gravest that stands."""
        found = filter(None, (self._frozen, self._image.finding, self._lost))
        return max(found, key=lambda each: each.blinds, default=None)

    @property
    def wraps(self) -> bool:
        """Whether far surfaces read as near ones, so that people stand behind the background."""
        return self._image.wraps

    def check_cloud(
        self, xyz: Floats, size: tuple[int, int] | None, stamp_ns: int, *, moving: bool
    ) -> bool:
        """Whether a cloud from `as_xyz`, of the height and width `size` if any, can be read."""
        self._frozen = self._freeze.update(xyz, stamp_ns, moving=moving)
        if size != self._size:
            self._size, self._checked_ns, self._passes = size, None, 0
        if not self._frozen and self._image_is_due(stamp_ns):
            self._check_image(xyz, stamp_ns)
        return not any(each and each.blinds for each in (self._frozen, self._image.finding))

    def learn_view(self, background: DepthBackground, xyz: Floats) -> None:
        """Take the cloud that has completed the `background` as one with the usual returns."""
        self._coverage = CoverageMonitor(background, xyz)

    def check_view(
        self,
        background: DepthBackground,
        xyz: Floats,
        stamp_ns: int,
        config: Config,
        nearest_person: float = np.inf,
    ) -> None:
        """Hold a cloud against the `background`. `nearest_person` is in metres from the lens."""
        if self._coverage is None or self._coverage.background is not background:
            self._coverage = CoverageMonitor(background)
        self._lost = self._coverage.update(
            xyz, stamp_ns, config.max_range, nearest_person, config.absorb_time
        )

    def seen_limits(self) -> Floats | None:
        """The background's limits where the camera still sees them, and 0 elsewhere."""
        return self._coverage.seen_limits() if self._coverage else None

    def announce(self) -> None:
        """Log the `finding`, if it is new."""
        finding, said = self.finding, self._said
        if finding and finding != said:
            verdict = "is blind" if finding.blinds else "may miss people"
            logger.warning("%r %s: %s", self._name, verdict, finding.text)
        elif said and not finding:
            logger.info("%r sees well again", self._name)
        self._said = finding

    def _image_is_due(self, stamp_ns: int) -> bool:
        if self._checked_ns is None or self._passes >= _PASSES:
            return self._checked_ns is None
        finding = self._image.finding
        soon = finding.blinds if finding else not self._passes
        return abs(stamp_ns - self._checked_ns) >= (_BLIND_RECHECK_NS if soon else _RECHECK_NS)

    def _check_image(self, xyz: Floats, stamp_ns: int) -> None:
        self._checked_ns, old = stamp_ns, self._image.finding
        if (check := check_image(xyz, self._size)) is None:
            return
        self._passes = 0 if check.finding else self._passes + 1
        graver = check.finding and (not old or check.finding.blinds != old.blinds)
        if graver or self._passes >= _PASSES:  # A finding's figures vary, and are said once.
            self._image = check
