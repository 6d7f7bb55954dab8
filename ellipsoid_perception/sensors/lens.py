"""Where each pixel looks, by a `sensor_msgs/CameraInfo`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.sensors.cloud import CloudError

# The most coefficients that each model has. Drivers that name no model mean plumb_bob.
# The RealSense SDK calls it Brown Conrady.
_MODELS = {"": 8, "plumb_bob": 8, "Brown Conrady": 5, "rational_polynomial": 8, "equidistant": 4}
# Enough for the 120° lens of an Azure Kinect.
_UNDISTORT_STEPS = 30
# A pixel that the inverted model misses by more (5 mm at 5 m) lies where the model does not hold.
_UNDISTORT_TOLERANCE = 1e-3
# A driver that decimates an image rounds its size, which changes its proportions this much.
_ASPECT_TOLERANCE = 0.02

Pinhole = tuple[float, float, float, float]  # fx, fy, cx, cy in pixels


def image_size(info: Any) -> tuple[int, int]:
    """The width and height of the images that `info` describes, after cropping and binning."""
    return (
        (info.roi.width or info.width) // max(info.binning_x, 1),
        (info.roi.height or info.height) // max(info.binning_y, 1),
    )


@dataclass(frozen=True)
class Lens:
    """A pinhole in pixels of the image at hand, and its distortion, empty if there is none."""

    width: int
    height: int
    focal: tuple[float, float]
    center: tuple[float, float]
    model: str
    distortion: tuple[float, ...]

    @classmethod
    def from_info(cls, info: Any, width: int, height: int, rectified: bool) -> "Lens":
        """The lens of an image of this size: P if it is rectified, else K and D."""
        # ROS 1 spells the matrices in capitals.
        k, p, d = (
            [float(value) for value in getattr(info, name if hasattr(info, name) else name.upper())]
            for name in "kpd"
        )
        use_p = p[0] != 0 and (rectified or k[0] == 0)
        fx, fy, cx, cy = (p[0], p[5], p[2], p[6]) if use_p else (k[0], k[4], k[2], k[5])
        pinhole = (fx, fy, cx - info.roi.x_offset, cy - info.roi.y_offset)
        if image_size(info) == (width, height) or not all(image_size(info)):
            pinhole = _scaled(pinhole, 1 / max(info.binning_x, 1), 1 / max(info.binning_y, 1))
        else:
            unbinned = (info.roi.width or info.width, info.roi.height or info.height)
            pinhole = resized(pinhole, unbinned, width, height)
        return cls.checked(
            width, height, pinhole, info.distortion_model, () if rectified or use_p else d
        )

    @classmethod
    def checked(
        cls, width: int, height: int, pinhole: Pinhole, model: str, distortion: Sequence[float]
    ) -> "Lens":
        """The lens with these values, unless they describe none."""
        d = list(distortion)
        while d and d[-1] == 0:
            d.pop()
        if not (all(pinhole[:2]) and all(map(math.isfinite, (*pinhole, *d)))):
            raise CloudError("the CameraInfo holds no focal length: calibrate the camera")
        if len(d) > _MODELS.get(model, 0):
            raise CloudError(
                f"the distortion model {model!r} with {len(d)} coefficients is "
                "not supported: use the camera's rectified depth image or its cloud"
            )
        return cls(width, height, pinhole[:2], pinhole[2:], model, tuple(d))

    def rays(self) -> Floats:
        """For each pixel (H, W, 2), x and y of its ray at z = 1; NaN where the model fails."""
        with np.errstate(all="ignore"):
            x = (np.arange(self.width) - self.center[0]) / self.focal[0]
            y = (np.arange(self.height) - self.center[1]) / self.focal[1]
            seen = x.astype(np.float32) + 1j * y.astype(np.float32)[:, None]
            rays = self._undistort(seen) if self.distortion else seen
            return np.stack([rays.real, rays.imag], axis=-1).astype(np.float32)

    def _undistort(self, seen: Any) -> Any:
        """The rays x + iy that the lens bends to `seen`, by fixed-point iteration."""
        rays = seen
        for _ in range(_UNDISTORT_STEPS):
            gain, shift = self._bend(rays)
            rays, before = (seen - shift) / gain, rays
            if abs(rays - before).max() < _UNDISTORT_TOLERANCE / 100:
                break
        gain, shift = self._bend(rays)
        missed = ~(abs(rays * gain + shift - seen) < _UNDISTORT_TOLERANCE)
        return np.where(missed, complex(np.nan, np.nan), rays)

    def _bend(self, rays: Any) -> tuple[Any, Any]:
        """The radial gain and the tangential shift of each ray."""
        d = [*self.distortion, *[0.0] * 8]
        r2 = rays.real**2 + rays.imag**2
        if self.model == "equidistant":
            radius = np.sqrt(r2) + 1e-9
            angle = np.arctan(radius)
            a2 = angle**2
            return angle / radius * (1 + a2 * (d[0] + a2 * (d[1] + a2 * (d[2] + a2 * d[3])))), 0
        k1, k2, p1, p2, k3, k4, k5, k6 = d[:8]
        gain = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        return gain, 2 * r2 * complex(p2, p1) + rays**2 * complex(p2, -p1)


def resized(pinhole: Pinhole, described: tuple[int, int], width: int, height: int) -> Pinhole:
    """The pinhole of images of the size `described`, for the same view at another size."""
    sx, sy = width / described[0], height / described[1]
    if abs(sx / sy - 1) > _ASPECT_TOLERANCE:
        raise CloudError(
            f"the image is {width}x{height} but its CameraInfo describes "
            f"{described[0]}x{described[1]}: give the intrinsics of the depth image"
        )
    return _scaled(pinhole, sx, sy)


def _scaled(pinhole: Pinhole, sx: float, sy: float) -> Pinhole:
    fx, fy, cx, cy = pinhole
    return fx * sx, fy * sy, cx * sx, cy * sy
