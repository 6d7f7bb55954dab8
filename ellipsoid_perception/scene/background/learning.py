"""Learning one camera's background from snapshots of a room that need not be empty."""

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.scene.background.depth import MIN_OBSERVATIONS, DepthBackground, margin
from ellipsoid_perception.sensors.projection import BINS_PER_TANGENT, Projection, project_point

_PERSON_DEPTH = 0.2  # m; a sample this near to a person's surface is taken to be the person
_ROOM_BEHIND = 0.5  # m behind a person that count as foreground until the real surface shows
_SHIELD_RADIUS = 0.035  # m that one of a person's voxels covers


class BackgroundLearner:
    """Collects up to `snapshots` clouds, in which people may be walking or standing."""

    def __init__(self, view: Projection, snapshots: int) -> None:
        self.view, self._taken = view, 0
        bins = view.rows * view.columns
        self._depths = np.full((snapshots, bins), np.inf, np.float32)
        self._members = np.zeros((snapshots, bins, 3), np.float32)
        self._people = np.zeros((snapshots, bins), np.float32)

    def add(self, xyz: Floats, max_depth: float) -> None:
        _draw(self.view, xyz, max_depth, self._depths[self._taken], self._members[self._taken])
        self._taken += 1

    def shield(self, points: Floats) -> None:
        """Keep a person's `points` (N, 3), in the sensor's frame, out of the last snapshot."""
        _splat(self.view, points, self._people[self._taken - 1])

    def finish(self) -> DepthBackground:
        limit, scene = _lasting_surface(self._depths, self._members, self._people, self.view.axis)
        return DepthBackground(self.view, limit, scene)


@kernel
def _draw(view: Projection, xyz: Floats, max_depth: float, nearest: Floats, member: Floats) -> None:
    """Write the least depth in each bin, and one of the bin's points."""
    for i in range(len(xyz)):
        depth, cell = project_point(view, xyz, i, max_depth)
        if cell >= 0:
            if nearest[cell] == np.inf:
                for axis in range(3):
                    member[cell, axis] = xyz[i, axis]
            nearest[cell] = min(nearest[cell], depth)


@kernel
def _lasting_surface(
    depths: Floats, members: Floats, people: Floats, axis: int
) -> tuple[Floats, Floats]:
    """From each snapshot's bins (T, bins): each bin's limit, and the mean point of each surface.

    The surface is that of the second farthest return: passers-by are nearer, a glitch is alone.
    Someone who was there for half of the time is kept out of every snapshot. What was taken for a
    person only now and then is not, or one mistake would leave a ghost for good.
    """
    snapshots, bins = depths.shape
    limit, scene, found = np.full(bins, np.inf, np.float32), np.zeros((bins, 3), np.float32), 0
    for cell in range(bins):
        person, votes = 0.0, 0
        for t in range(snapshots):
            person, votes = max(person, people[t, cell]), votes + (people[t, cell] > 0)
        person *= 2 * votes >= snapshots
        farthest, second, observations = 0.0, 0.0, 0
        for t in range(snapshots):
            depth = depths[t, cell]
            shielded = person if person > 0 else people[t, cell]
            if depth < np.inf and abs(depth - shielded) > _PERSON_DEPTH:
                farthest, second = max(farthest, depth), max(second, min(farthest, depth))
                observations += 1
        if observations < MIN_OBSERVATIONS or second < person - _PERSON_DEPTH:
            limit[cell] = person + _ROOM_BEHIND if person else np.inf
            continue
        tolerance, nearest, count = 0.06 + 0.012 * second**2, second, 0
        for t in range(snapshots):
            if abs(depths[t, cell] - second) < tolerance:
                nearest = min(nearest, depths[t, cell])
            if abs(abs(members[t, cell, axis]) - second) < tolerance:
                count += 1
                for k in range(3):
                    scene[found, k] += (members[t, cell, k] - scene[found, k]) / count
        limit[cell] = nearest - margin(nearest) - (second - nearest) / 2
        found += count > 0
    return limit, scene[:found]


@kernel
def _splat(view: Projection, points: Floats, image: Floats) -> None:
    """Draw each point's depth into `image` as a square of its voxel's size; the farthest wins."""
    for i in range(len(points)):
        depth, cell = project_point(view, points, i, np.inf)
        if cell < 0:
            continue
        reach = int(_SHIELD_RADIUS / depth * BINS_PER_TANGENT + 0.5)
        row, column = divmod(cell, view.columns)
        for r in range(max(row - reach, 0), min(row + reach + 1, view.rows)):
            for c in range(max(column - reach, 0), min(column + reach + 1, view.columns)):
                image[r * view.columns + c] = max(image[r * view.columns + c], depth)
