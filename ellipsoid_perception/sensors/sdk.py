"""Depth images, clouds and stamps as a camera's own SDK gives them."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import MILLIMETRE
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.sensors.cloud import CloudError, Foreground
from ellipsoid_perception.sensors.decoding import check_point_count
from ellipsoid_perception.sensors.depth_cloud import DepthCloud, back_project
from ellipsoid_perception.sensors.lens import Lens

_MAX_COLUMNS = 16  # x, y and z, and then colour, normals and the like
_MIN_PERIOD_NS = 10**6  # No depth camera is faster.
_EVIDENCE = 3  # steps in a row that are too short, where the stamps are no dates
_DATES = (1e9, 4e9)  # Unix time in seconds, from 2001 to 2096
# Each wrong unit, the nanoseconds in it, and the most of it that lies between two frames.
_UNITS = (("seconds", 10**9, 5), ("milliseconds", 10**6, 5000), ("microseconds", 10**3, math.inf))


def cloud_from_depth(
    depth: ArrayLike, fx: float, fy: float, cx: float, cy: float, unit: float = MILLIMETRE
) -> Floats:
    """The points (H, W, 3) of a depth image, in metres in its optical frame.

    Args:
        depth: (H, W), the distance along the optical axis. A pixel that is 0, negative, infinite
            or NaN gives a point of NaN.
        fx, fy, cx, cy: The focal lengths and the principal point, in pixels of this image.
        unit: The metres in one count of `depth`, whatever its type: 1 for an image in metres.

    Raises:
        InputError: That is no depth image, or those are no intrinsics.
    """
    pixels = _as_array(depth)
    pixels = pixels[..., 0] if pixels.shape[2:] == (1,) else pixels
    if pixels.ndim != 2 or pixels.dtype.kind not in "uif" or pixels.dtype.itemsize < 2:
        raise CloudError(
            f"An array of shape {pixels.shape} and type {pixels.dtype} is no depth image: pass "
            "(H, W) counts of 16 bits or floats, and not a picture of them."
        )
    values = (fx, fy, cx, cy, unit)
    if not all(isinstance(v, Real) and math.isfinite(v) for v in values) or min(fx, fy, unit) <= 0:
        raise CloudError(
            f"fx, fy, cx, cy and unit are {values}: pass the intrinsics in pixels and the metres "
            "in a count, as finite numbers of which fx, fy and unit are positive."
        )
    check_point_count(pixels.size)
    height, width = pixels.shape
    lens = Lens(width, height, (float(fx), float(fy)), (float(cx), float(cy)), "", ())
    counts = np.ascontiguousarray(pixels, np.uint16 if pixels.dtype == np.uint16 else np.float32)
    if pixels.dtype.kind == "f" and unit == MILLIMETRE and _is_in_metres(counts):
        raise CloudError(
            "The depth image holds floats that look like metres, and `unit` is a "
            "millimetre: pass unit=1."
        )
    return back_project(counts, lens.rays(), float(unit))


def _is_in_metres(depth: Any) -> bool:
    """Whether most readings would lie within 3 cm of the lens if they were millimetres."""
    sample = depth[::7, ::7]
    readings = sample[np.isfinite(sample) & (sample > 0)]
    return bool(readings.size and np.median(readings) < 30)


def named_clouds(clouds: Any, sensors: Collection[str]) -> dict[str, Any]:
    """`clouds` by sensor, each as x, y and z alone. A bare one is that of the only of `sensors`."""
    if not isinstance(clouds, Mapping):
        if len(sensors) > 1:
            raise CloudError(
                f"The cloud may be of any of {sorted(sensors)}: pass {{name: cloud}} to say which."
            )
        if isinstance(clouds, list | tuple) and any(np.ndim(each) > 1 for each in clouds[:1]):
            raise CloudError("A list of clouds names no sensors: pass {name: cloud, ...}.")
        clouds = {next(iter(sensors), "sensor"): clouds}
    return {
        name: cloud if isinstance(cloud, Foreground | DepthCloud) else _coordinates(name, cloud)
        for name, cloud in clouds.items()
    }


def _coordinates(name: str, cloud: Any) -> Any:
    """x, y and z along the last axis. What has no known layout is left for its sensor to refuse."""
    array = _as_array(getattr(cloud, "points", cloud))  # as in Open3D's PointCloud
    if (fields := array.dtype.names) and len(fields) >= 3:
        # RealSense leaves the fields of its vertices unnamed.
        axes = "xyz" if {*"xyz"} <= {*fields} else fields[:3]
        return np.stack([array[axis] for axis in axes], axis=-1)
    if array.ndim in (2, 3) and 3 <= array.shape[-1] <= _MAX_COLUMNS:
        return array[..., :3]
    if array.ndim in (2, 3) and array.shape[-1] > _MAX_COLUMNS and len(array) == 3:
        return np.moveaxis(array, 0, -1)
    if array.shape[2:] in ((), (1,)) and array.ndim > 1 and min(array.shape[:2]) > _MAX_COLUMNS:
        raise CloudError(
            f"{name}: an array of shape {array.shape} looks like a depth image: pass "
            "cloud_from_depth(depth, fx, fy, cx, cy) in its place."
        )
    return cloud


def _as_array(values: Any) -> Any:
    try:
        return np.asarray(values)
    except (TypeError, ValueError):  # Ragged, or on a GPU. It is refused by its shape.
        return np.empty((), object)


class StampCheck:
    """Refuses stamps that are not in nanoseconds, which shows once they have advanced."""

    def __init__(self) -> None:
        self._sensor: str | None = None
        self._last: float | None = None
        self._short_steps = 0
        self._is_sound = False

    def nanoseconds(self, stamp: Any, sensors: Collection[str]) -> int:
        """`stamp`, of a frame of `sensors`, as an integer."""
        try:
            stamp_ns = int(stamp)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"The stamp {stamp!r:.60} is no number: pass nanoseconds, as time.time_ns() gives."
            ) from None
        # One sensor is followed, since those of a rig may come in calls of their own.
        self._sensor = self._sensor or next(iter(sensors), None)
        if not self._is_sound and self._sensor in sensors:
            self._check(stamp if isinstance(stamp, float | np.floating) else stamp_ns)
        return stamp_ns

    def _check(self, stamp: Any) -> None:
        last, self._last = self._last, stamp
        if last is None or (step := stamp - last) <= 0:
            return
        self._is_sound = step >= _MIN_PERIOD_NS
        self._short_steps += 1
        unit, factor, _ = next(each for each in _UNITS if step < each[2])
        is_date = _DATES[0] < float(stamp) * factor * 1e-9 < _DATES[1]
        if not self._is_sound and (is_date or self._short_steps >= _EVIDENCE):
            raise InputError(
                f"The stamps advance by {step:.6g} a frame, so they seem to be in {unit}: pass "
                f"nanoseconds, as round(stamp * {factor:_})."
            )
