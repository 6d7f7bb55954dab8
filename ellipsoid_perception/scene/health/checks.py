"""The checks that need only one sensor's own clouds: when each runs, and what is said of it."""

import logging
from collections.abc import Callable

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.background.foreground import ForegroundExtractor
from ellipsoid_perception.scene.health.coverage import CoverageMonitor
from ellipsoid_perception.scene.health.finding import Finding
from ellipsoid_perception.scene.health.image_check import ImageCheck, check_image
from ellipsoid_perception.scene.health.liveness import FreezeMonitor

logger = logging.getLogger(__name__)

# Between two checks of an image: one that has passed, one in doubt, and one that is left out.
_CONFIRM_NS, _RECHECK_NS, _BLIND_RECHECK_NS = 15 * 10**8, 5 * 10**9, 5 * 10**8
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
        if self._lost and self._lost.blinds and not (self._frozen or self._image_blinds):
            return self._lost
        return self._frozen or self._image.finding or self._lost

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
        return not (self._frozen or self._image_blinds)

    def check_view(
        self,
        extractor: ForegroundExtractor,
        xyz: Floats,
        stamp_ns: int,
        nearest_person: Callable[[], float],
    ) -> None:
        """Hold the cloud just extracted against its background.

        `nearest_person` gives the metres from the lens to anyone who is tracked.
        """
        background, config = extractor.background, extractor.config
        if background is None or config.background == "none":
            return
        if self._coverage is None or self._coverage.background is not background:
            # With no returns counted, this cloud has only just completed the background.
            self._coverage = CoverageMonitor(background, xyz if extractor.returns is None else None)
        if extractor.returns is not None and self._coverage.is_due(extractor.returns, stamp_ns):
            self._lost = self._coverage.update(
                xyz, stamp_ns, config.max_range, nearest_person(), config.absorb_time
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

    @property
    def _image_blinds(self) -> bool:
        return self._image.finding is not None and self._image.finding.blinds

    def _image_is_due(self, stamp_ns: int) -> bool:
        if self._checked_ns is None or self._passes >= _PASSES:
            return self._checked_ns is None
        wait_ns = _RECHECK_NS if self._image.finding and not self._passes else _CONFIRM_NS
        return abs(stamp_ns - self._checked_ns) >= (
            _BLIND_RECHECK_NS if self._image_blinds else wait_ns
        )

    def _check_image(self, xyz: Floats, stamp_ns: int) -> None:
        self._checked_ns, old = stamp_ns, self._image.finding
        if (check := check_image(xyz, self._size)) is None:
            return
        self._passes = 0 if check.finding else self._passes + 1
        graver = check.finding and (not old or check.finding.blinds != old.blinds)
        if graver or self._passes >= _PASSES:  # A finding's figures vary, and are said once.
            self._image = check
