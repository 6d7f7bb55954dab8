"""One least-squares problem over all sensors' poses, and what it leaves undecided."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ellipsoid_perception.calibration.icp import Surface
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import motion_from_twist

# How far a pose is taken to be from its first value: 10° and 0.3 m. Any measurement outweighs
# this, and a direction that nothing measures stays as it was.
_PRIOR = np.repeat([np.radians(10), 0.3], 3)
# A direction is open if the data do not bring its variance below this share of the prior's.
_OPEN_SHARE = 0.25
# It is then held this many times more firmly than the prior holds it.
_HOLD = 100.0
# A direction is named after a world axis if it is within 18° of it.
_ALONG_AXIS = 0.95
# Patches that a rough pose shows within 12° of level are the floor, seats and table tops.
_LEVEL = np.cos(np.radians(12))
_MIN_LEVEL_PATCHES = 100
# A pose is level if it tilts those by less than this, which real cameras' distortion can.
_MAX_TILT = np.radians(1.0)

Errors = Callable[[Mapping[str, Floats], Floats], Floats]


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The best `poses` and further unknowns `extras`, with the latter's standard deviations.

    `covariances` gives each sensor's (6, 6), for a twist about its own position along the world's
    axes, relative to the anchor.
    """

    poses: dict[str, Floats]
    covariances: dict[str, Floats]
    extras: Floats
    extra_deviations: Floats

    def seen_from(self, new_from_world: Floats) -> "Adjustment":
        """The same in another world frame."""
        turn = np.kron(np.eye(2), new_from_world[:3, :3])
        return replace(
            self,
            poses={name: new_from_world @ pose for name, pose in self.poses.items()},
            covariances={name: turn @ each @ turn.T for name, each in self.covariances.items()},
        )

    def open_directions(self, name: str) -> tuple[str, ...]:
        """In words, the motions of one sensor that the data do not fix."""
        shares, vectors = np.linalg.eigh(self.covariances[name] / np.outer(_PRIOR, _PRIOR))
        motions = vectors[:, shares > _OPEN_SHARE]
        # An open turn may be about any point, so split the turns from the pure shifts.
        axes, amounts, mixtures = np.linalg.svd(motions[:3])
        turns = int((amounts > np.sqrt(1 - _ALONG_AXIS**2) / 2).sum())
        shifts = np.linalg.qr(motions[3:] @ mixtures[turns:].T)[0]
        return (
            *(f"shift along {axis}" for axis in _axis_names(shifts)),
            *(f"turn about {axis}" for axis in _axis_names(axes[:, :turns])),
        )


def adjust(
    poses: Mapping[str, Floats], anchor: str, errors: Errors, extras: Floats | None = None
) -> Adjustment:
    """Move all sensors but `anchor` so as to minimise the squares of `errors(poses, extras)`.

    The errors are in standard deviations, and must determine the extras.
    """
    from scipy.optimize import least_squares

    moving = [name for name in poses if name != anchor]
    size = 6 * len(moving)

    def placed(unknowns: Floats) -> dict[str, Floats]:
        result = dict(poses)
        for name, twist in zip(moving, unknowns[:size].reshape(-1, 6), strict=True):
            result[name] = motion_from_twist(twist, poses[name][:3, 3]) @ poses[name]
        return result

    def all_errors(unknowns: Floats) -> Floats:
        prior = (unknowns[:size].reshape(-1, 6) / _PRIOR).ravel()
        return np.concatenate([errors(placed(unknowns), unknowns[size:]), prior])

    start = np.zeros(size) if extras is None else np.r_[np.zeros(size), extras]
    minimise = partial(least_squares, x0=start, x_scale="jac", ftol=1e-6)
    fit = minimise(all_errors)
    covariance = np.linalg.inv(fit.jac.T @ fit.jac)
    # Left free, an open direction drifts by centimetres to ease a millimetre of strain elsewhere.
    scale = np.tile(_PRIOR, len(moving))
    shares, vectors = np.linalg.eigh(covariance[:size, :size] / np.outer(scale, scale))
    held = _HOLD * vectors.T[shares > _OPEN_SHARE] / scale
    if len(held):
        fit = minimise(lambda x: np.concatenate([all_errors(x), held @ x[:size]]))
    blocks: dict[str, Floats] = {anchor: np.zeros((6, 6))}
    for index, name in enumerate(moving):
        blocks[name] = covariance[6 * index : 6 * index + 6, 6 * index : 6 * index + 6]
    return Adjustment(placed(fit.x), blocks, fit.x[size:], np.sqrt(covariance.diagonal()[size:]))


def choose_anchor(surfaces: Mapping[str, Surface], poses: Mapping[str, Floats]) -> str:
    """The sensor that keeps its pose: the first that is not seen to be tilted, if any.

    Fitting the others to a sensor that was knocked askew would tilt the whole world.
    """

    def is_tilted(name: str) -> bool:
        normals = surfaces[name].normals @ poses[name][:3, :3].T
        level = normals[normals[:, 2] > _LEVEL]
        if len(level) < _MIN_LEVEL_PATCHES:
            return False
        return bool(np.hypot(*np.median(level[:, :2], axis=0)) > _MAX_TILT)

    return min(surfaces, key=is_tilted)


def _axis_names(basis: Floats) -> list[str]:
    """Names for the span of the orthonormal columns `basis` (3, K): world axes where they fit."""
    names = []
    projection = basis @ basis.T
    for index, axis in enumerate("xyz"):
        if projection[index, index] > _ALONG_AXIS**2:
            names.append(axis)
            column = projection[:, index]
            projection = projection - np.outer(column, column) / column[index]
    shares, vectors = np.linalg.eigh(projection)
    for vector in vectors.T[shares > 0.5]:
        x, y, z = vector.round(2) * np.sign(vector[np.abs(vector).argmax()]) + 0.0
        names.append(f"({x:.2f}, {y:.2f}, {z:.2f})")
    return names
