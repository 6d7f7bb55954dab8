"""Is the image what it claims? Rooms are made of planes at right angles, and hold a person.

Each common mistake has an undoing. The mistake was made if its undoing gives a far better room.
"""

import math
from dataclasses import dataclass

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.health.finding import Finding
from ellipsoid_perception.scene.health.relief import Relief, share_beside
from ellipsoid_perception.sensors.projection import viewing_axis

_SAMPLE_SIZE, _MIN_POINTS = 16_000, 500
# A view that is so full, and ends within these metres, cannot hold enough of a person. Depth that
# was scaled to lie between 0 and 1 ends there too.
_FULL, _SMALLEST_ROOM = 0.7, 1.05
_MIN_GAIN = 1.5  # of an undoing; it is under 0.6 in sound images of real rooms
# As shares of the greatest range: the width of a wrap's seam, and what lies just past it.
_SEAM, _WRAPPED = 0.03, 0.15
_ON_SEAM, _MIN_SEAM_POINTS = 0.5, 30
_OFF_CENTRE = 0.12  # of an image's side; a real lens is within a few hundredths of the middle
_USUAL_FOCAL = 0.7  # of an image's width
_OBLONG = 1.15  # between the two focal lengths
_FIELDS_OF_VIEW = (25.0, 135.0)  # degrees across; every depth camera lies between
_PINHOLE_MISFIT = 0.05  # of the spread of directions; more than any lens distorts
_SQUARE, _SKEWED = math.sin(math.radians(4)), math.sin(math.radians(12))
_STRETCHES = np.geomspace(1 / 3, 3, 45)
_TRUE_FOCAL = 1.3  # a focal length that is wrong by a smaller factor may be a nominal one

_RANGE = Finding(
    "its floor and walls are not flat, but would be if each pixel held the range along its ray. "
    "People are then misplaced by decimetres. Publish the depth along the optical axis (REP 118), "
    "or use the driver's cloud"
)
_DISPARITY = Finding(
    "its floor and walls are not flat, but would be if each pixel held disparity, or a renderer's "
    "z-buffer. Publish the depth (REP 118), or use the driver's cloud",
    blinds=True,
)
_WRAPS = (
    "its time of flight wraps, so that surfaces beyond {:.1f} m read as near ones. No background "
    "can be learned of that, so people are found by shape alone. Choose a mode of the camera with "
    "a longer range, or raise its amplitude threshold"
)
_LENS_REMEDY = "Correct the camera's CameraInfo or intrinsics: people are distorted, and missed"


@dataclass(frozen=True)
class ImageCheck:
    """What is wrong with an image. If it `wraps`, far surfaces read as near ones."""

    finding: Finding | None = None
    wraps: bool = False


def check_image(xyz: Floats, size: tuple[int, int] | None) -> ImageCheck | None:
    """Judge a cloud from `as_xyz`, of the height and width `size` if it is organised.

    None where it holds too little to tell. A cloud that is no single camera's passes.
    """
    picks = np.arange(0, len(xyz), len(xyz) // _SAMPLE_SIZE | 1)
    with np.errstate(all="ignore"):
        points = xyz[picks].astype(np.float64)
        ranges = np.sqrt(np.einsum("ij,ij->i", points, points))
        valid = (ranges > 0) & (ranges < 1e6)
        if np.count_nonzero(valid) < _MIN_POINTS:
            return None
        points, ranges, picks = points[valid], ranges[valid], picks[valid]
        axis, sign = viewing_axis(points[:: len(points) // _MIN_POINTS]) or (2, 1.0)
        depths = sign * points[:, axis]
        if not (depths > 0).all():
            return ImageCheck()
        tangents = points[:, [(axis + 1) % 3, (axis + 2) % 3]] / depths[:, None]
        reach = float(np.quantile(ranges, 0.998))
        if _wraps(tangents, ranges / reach):
            return ImageCheck(Finding(_WRAPS.format(reach)), wraps=True)
        pinhole = _fit_pinhole(tangents, len(xyz) - 1 - picks, size) if size else None
        return ImageCheck(
            _check_flatness(tangents, depths, ranges)
            or (_check_lens(pinhole, size, tangents, depths) if size and pinhole else None)
            or (_check_reach(depths) if valid.mean() > _FULL else None)
        )


def _wraps(tangents: Floats, ranges: Floats) -> bool:
    """Whether the farthest `ranges`, which are about 1, and the nearest lie along one seam."""
    nearest = ranges < min(float(np.quantile(ranges, 0.002)) + _SEAM, _WRAPPED)
    farthest = ranges > 1 - _SEAM
    return bool(
        np.count_nonzero(nearest) > _MIN_SEAM_POINTS
        and share_beside(tangents, nearest, farthest) > _ON_SEAM
        and share_beside(tangents, farthest, ranges < _WRAPPED) > _ON_SEAM
    )


def _check_flatness(tangents: Floats, depths: Floats, ranges: Floats) -> Finding | None:
    relief = Relief.of(tangents, depths)
    undoings = {_RANGE: depths * depths / ranges, _DISPARITY: 1 / depths}
    gains = {
        mistake: Relief.of(tangents, undone).gain_over(relief)
        for mistake, undone in undoings.items()
    }
    mistake = max(gains, key=gains.__getitem__)
    return mistake if gains[mistake] > _MIN_GAIN else None


def _check_reach(depths: Floats) -> Finding | None:
    reach = np.quantile(depths, 0.998)
    if reach > _SMALLEST_ROOM:
        return None
    return Finding(
        f"all of its readings lie within {reach:.2g} m. If nothing stands before its lens, their "
        "unit is wrong: set depth_unit for 16-bit images, or cloud_scale",
        blinds=True,
    )


def _fit_pinhole(
    tangents: Floats, pixels: Floats, size: tuple[int, int]
) -> tuple[float, ...] | None:
    """The fx, fy, cx and cy that give the flat `pixels` (N,) their `tangents` (N, 2), if any do."""
    thin = slice(None, None, len(pixels) // _MIN_POINTS)
    rows, columns = np.divmod(pixels[thin], size[1])
    design, tangents = np.column_stack([columns, rows, np.ones(len(rows))]), tangents[thin]
    fit, _, rank, _ = np.linalg.lstsq(design, tangents, rcond=None)
    misfit = np.linalg.norm(design @ fit - tangents) / np.linalg.norm(tangents - tangents.mean(0))
    if rank < 3 or not misfit < _PINHOLE_MISFIT or not np.linalg.cond(fit[:2]) < 1e3:
        return None
    return *(1 / np.linalg.norm(fit[:2], axis=1)), *np.linalg.solve(fit[:2].T, -fit[2])


def _check_lens(
    pinhole: tuple[float, ...], size: tuple[int, int], tangents: Floats, depths: Floats
) -> Finding | None:
    (fx, fy, cx, cy), (height, width) = pinhole, size
    zoom = fx / width / _USUAL_FOCAL  # A wrong focal length must not spoil the relief.
    walls = Relief.of(tangents * zoom, depths).walls() * [zoom, zoom, 1]
    skew = _skew(walls)
    off_centre = sum(abs(share - 0.5) > _OFF_CENTRE for share in (cx / width, cy / height))
    # An odd lens may be that of a cropped image. But no crop takes a view beyond 45°.
    wide = max(cx, width - cx) > fx
    if len(walls) > (2 if wide else 1) and skew < _SQUARE:
        return None
    field = math.degrees(2 * math.atan(width / 2 / fx))
    if off_centre == 2 or (off_centre and skew > _SKEWED):
        cause = f"put the centre of its {width}x{height} image at ({round(cx)}, {round(cy)})"
    elif max(fx / fy, fy / fx) > _OBLONG:
        cause = f"have two unlike focal lengths, {fx:.0f} and {fy:.0f}"
    elif not _FIELDS_OF_VIEW[0] < field < _FIELDS_OF_VIEW[1]:
        cause = f"have a focal length of {fx:.0f}, which makes its view {field:.0f}° wide"
    elif len(walls) == 3 and skew > _SKEWED and (factor := _focal_error(walls)):
        cause = f"have a focal length of {fx:.0f}, where right angles need about {factor * fx:.0f}"
    else:
        return None
    return Finding(f"its intrinsics {cause}. {_LENS_REMEDY}")


def _focal_error(walls: Floats) -> float | None:
    """The factor on the focal length that would set the three `walls` at right angles."""
    skews = [_skew(walls * [factor, factor, 1]) for factor in _STRETCHES]
    factor = float(_STRETCHES[np.argmin(skews)])
    return factor if min(skews) < _SQUARE and max(factor, 1 / factor) > _TRUE_FOCAL else None


def _skew(normals: Floats) -> float:
    """The largest cosine between two of the `normals` (K, 3)."""
    units = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return float(np.abs(units @ units.T - np.eye(len(units))).max(initial=0))
