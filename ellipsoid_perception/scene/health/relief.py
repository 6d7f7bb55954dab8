"""A camera's cloud as a coarse image of inverse depth, in which every plane is linear."""

from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats, Mask

_CELL = 0.04  # in tangents
_MAX_TANGENT = 2.0
_MIN_CELL_POINTS = 3
_ARM = 4  # cells from the middle of a line to each of its ends: about 9°
_BESIDE = 6  # cells; a driver drops the nearest readings, which leaves a gap beside a wrap's seam
_STRAIGHT = 0.008  # the relative second difference that noise and a real camera's warp stay under
_CHANCE, _USUAL_CELLS = 0.01, 300  # the share of a view's lines that any change may straighten
_SAME_WAY = np.cos(np.radians(10))
_WALL_SHARE, _WALL_CELLS = 0.08, 12  # of the flat cells, that face one way


@dataclass(frozen=True, eq=False)
class Relief:
    """The tangents `u` and `v` of each cell (R, C), and its `depth`, NaN for none."""

    u: Floats
    v: Floats
    depth: Floats

    @classmethod
    def of(cls, tangents: Floats, depths: Floats) -> "Relief":
        """That of points at `tangents` (N, 2) and positive `depths` (N,), of any unit."""
        inside = np.abs(tangents).max(axis=1) < _MAX_TANGENT
        scaled, inverse = tangents[inside].T / _CELL, 1 / depths[inside]
        nearest = np.rint(scaled)
        low = nearest.min(axis=1, initial=0)
        column, row = (nearest - low[:, None]).astype(np.intp)
        shape = row.max(initial=1) + 1, column.max(initial=1) + 1
        count, total, across, down = (
            np.bincount(row * shape[1] + column, weights, shape[0] * shape[1]).reshape(shape)
            for weights in (None, inverse, *(scaled - nearest))
        )
        count = np.where(count >= _MIN_CELL_POINTS, count, np.nan)
        # A cell's points are not centred in it, which on a slope would read as a bump.
        slope_down, slope_across = np.nan_to_num(np.gradient(total / count))
        centred = (total - slope_down * down - slope_across * across) / count
        v, u = (np.indices(shape) + low[::-1, None, None]) * _CELL
        return cls(u, v, 1 / np.where(centred > 0, centred, np.nan))

    def bends(self) -> Floats:
        """For the row and the column through each cell (2, R, C), how far they are from straight.

        That is the largest second difference along two arms, as a share of the inverse depth.
        """
        inverse = 1 / self.depth
        far_before, far_after = _ends(inverse, _ARM)
        before, after = _ends(inverse, _ARM // 2)
        lines = (
            (far_before, inverse, far_after),
            (far_before, before, inverse),
            (inverse, after, far_after),
        )
        return np.max([np.abs(a - 2 * b + c) for a, b, c in lines], axis=0) / inverse

    def gain_over(self, other: "Relief") -> float:
        """How many lines are straight here and not in `other`, for each that is the reverse."""
        own, others = self.bends(), other.bends()
        straightened, bent = (
            np.count_nonzero((after < _STRAIGHT) & (before > np.maximum(2 * after, _STRAIGHT)))
            for after, before in ((own, others), (others, own))
        )
        by_chance = _CHANCE * 2 * max(int(np.count_nonzero(self.depth > 0)), _USUAL_CELLS)
        return float(straightened / (bent + by_chance))

    def walls(self) -> Floats:
        """The three commonest normals (K, 3) of its planes, along u, v and depth."""
        inverse = 1 / self.depth
        before, after = _ends(inverse, _ARM // 2)
        a, b = (after - before) / (_ARM * _CELL)
        flat = (np.abs(before + after - 2 * inverse) < 2 * _STRAIGHT * inverse).all(axis=0)
        normals = np.dstack([a, b, inverse - a * self.u - b * self.v])[flat]
        normals = normals[:: len(normals) // 300 + 1]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        found: list[Floats] = []
        least = max(_WALL_SHARE * len(normals), _WALL_CELLS)
        while len(found) < 3 and len(normals):
            cosines = normals @ normals.T
            best = cosines[(np.abs(cosines) > _SAME_WAY).sum(axis=1).argmax()]
            members = np.abs(best) > _SAME_WAY
            if members.sum() < least:
                break
            found.append(best[members] @ normals[members])
            normals = normals[np.abs(best) < 2 * _SAME_WAY**2 - 1]
        walls = np.reshape(found, (-1, 3))
        return walls / np.linalg.norm(walls, axis=1, keepdims=True)


def share_beside(tangents: Floats, these: Mask, those: Mask) -> float:
    """Of the cells that hold `these` of the `tangents` (N, 2), the share with `those` close by."""
    own, others = (np.unique(np.rint(tangents[m] / _CELL) @ [1, 1j]) for m in (these, those))
    gaps = np.abs(own[:: len(own) // 100 + 1, None] - others).min(axis=1, initial=np.inf)
    return float(np.mean(gaps < _BESIDE))


def _ends(image: Floats, arm: int) -> tuple[Floats, Floats]:
    """The values (2, R, C) to the left of and above each cell; and to the right and below."""
    padded = np.full(np.add(image.shape, 2 * arm), np.nan)
    low, middle, high = slice(-2 * arm), slice(arm, -arm), slice(2 * arm, None)
    padded[middle, middle] = image
    before, after = (np.array([padded[middle, end], padded[end, middle]]) for end in (low, high))
    return before, after
