"""Is the learned view still there? Daylight, dirt or a cloth can take it, and leave no foreground.

The view is divided into tiles. A tile is lost when it gives few of its usual returns, and hidden
when those come from something just before the lens.
"""

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.scene.background.depth import DepthBackground
from ellipsoid_perception.scene.health.finding import Finding
from ellipsoid_perception.sensors.projection import Projection, project_point
from ellipsoid_perception.sensors.scan import as_xyz, spread_points

_TILES = 12  # along each side of the view
_PROBES = 2048  # about 14 for each tile
_PERIOD_NS = 4 * 10**8  # between looks, unless the number of returns falls by ...
_DROP = 0.9  # ... this factor
_SPARSE = 0.25  # a tile that holds less of the scene, relative to the fullest, is not judged
_KEPT = 0.4  # share of its usual returns below which a tile is lost
_AT_THE_LENS = 1.0  # m
# Shares of the view. Someone who stands before the lens hides much of it, but leaves a rim.
_MUCH, _MOST, _ALL = 0.4, 2 / 3, 0.95
_ONSET_NS, _RECOVERY_NS = 15 * 10**8, 3 * 10**8  # for which a change must last

_LOST = (
    "{:.0%} of the view that it learned gives no depth. Shade it from the sun, and keep its lens "
    "clear. If the room has changed for good, relearn the background"
)
_HIDDEN = "{:.0%} of the view that it learned is hidden by something at its lens. Take that away"


class CoverageMonitor:
    """Holds one camera's clouds against its `background`.

    `learned_from` is a cloud of the time of learning, if one is at hand. Without it, only a tile
    with no return at all is lost.
    """

    def __init__(self, background: DepthBackground, learned_from: Floats | None = None) -> None:
        self.background = background
        scene = as_xyz(background.scene)
        weights = self._count(scene, np.inf, 8 * _PROBES)[0]
        weights[weights < _SPARSE * weights.max()] = 0
        self._weights = weights / max(weights.sum(), 1e-9)
        self._least = np.zeros_like(weights)
        if learned_from is not None:
            self._least = _KEPT * self._count(learned_from, np.inf, 8 * _PROBES)[0]
        self._lost: Mask | None = None
        self._finding: Finding | None = None
        self._looked_ns: int | None = None
        self._agreed_ns = self._clear_ns = self._returns = 0

    def seen_limits(self) -> Floats:
        """The background's `limit`, with 0 wherever the last look found the view lost."""
        view, limit = self.background.view, self.background.limit
        if self._lost is None:
            return limit
        rows, columns = (np.arange(size) * _TILES // size for size in (view.rows, view.columns))
        return np.where(self._lost[rows][:, columns].ravel(), np.float32(0), limit)

    def is_due(self, returns: int, stamp_ns: int) -> bool:
        """Whether a cloud with about so many `returns` is to be looked at."""
        if self._looked_ns is None or not 0 <= stamp_ns - self._looked_ns < _PERIOD_NS:
            self._returns = returns
            return True
        if dropped := returns < _DROP * self._returns:
            self._returns = returns
        return dropped

    def update(
        self, xyz: Floats, stamp_ns: int, max_range: float, nearest_person: float, patience: float
    ) -> Finding | None:
        """Look at a cloud from `as_xyz`.

        `nearest_person` is in metres from the lens, and infinite for nobody. What hides only a part
        of the view may be a person that cannot be recognised, and has `patience` seconds to go.
        """
        if self._looked_ns is None or stamp_ns < self._looked_ns:
            self._agreed_ns = self._clear_ns = stamp_ns
        self._looked_ns = stamp_ns
        returns, near = self._count(xyz, max_range, _PROBES)
        tiles = (returns <= self._least) & (self._weights > 0)
        lost = float(np.vdot(self._weights, tiles))
        self._lost = tiles if lost else None
        gone = float(np.vdot(self._weights, returns - near <= self._least))
        if gone <= _MOST or nearest_person < 2 * _AT_THE_LENS:
            self._clear_ns = stamp_ns
        found = None
        if lost > _MOST:
            found = Finding(_LOST.format(lost), blinds=True)
        elif gone > _ALL or (stamp_ns - self._clear_ns) * 1e-9 > patience:
            found = Finding(_HIDDEN.format(gone), blinds=gone > _ALL)
        elif lost > _MUCH:
            found = Finding(_LOST.format(lost))
        self._settle(found, stamp_ns)
        return self._finding

    def _settle(self, found: Finding | None, stamp_ns: int) -> None:
        """Take `found` once the present finding has been too mild or too grave for a while."""
        new, old = (0 if each is None else 1 + each.blinds for each in (found, self._finding))
        if stamp_ns - self._agreed_ns >= (_ONSET_NS if new > old else _RECOVERY_NS) and new != old:
            self._finding, old = found, new
        if new == old:
            self._agreed_ns = stamp_ns

    def _count(self, xyz: Floats, max_range: float, probes: int) -> Floats:
        view, limit = self.background.view, self.background.limit
        return _count(view, limit, spread_points(xyz, probes), float(max_range))


@kernel
def _count(view: Projection, limit: Floats, points: Floats, max_depth: float) -> Floats:
    """For each tile (2, T, T), the share of `points` that it holds; and that is at the lens."""
    shares, probes = np.zeros((2, _TILES, _TILES)), len(points)
    per_row, down, across = 1 / view.columns, _TILES / view.rows, _TILES / view.columns
    for i in range(probes):
        depth, cell = project_point(view, points, i, max_depth)
        if cell >= 0:
            row = int((cell + 0.5) * per_row)
            tile = int(row * down), int((cell - row * view.columns) * across)
            shares[0, tile[0], tile[1]] += 1 / probes
            if depth < _AT_THE_LENS and depth < limit[cell]:
                shares[1, tile[0], tile[1]] += 1 / probes
    return shares
