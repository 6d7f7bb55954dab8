"""From a depth `sensor_msgs/Image` (REP 118) and its `CameraInfo` to an organised cloud."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.sensors.cloud import Cloud, CloudError
from ellipsoid_perception.sensors.decoding import (
    check_point_count,
    frame_name,
    row_stride,
    stamp_ns,
)
from ellipsoid_perception.sensors.lens import Lens, image_size

# The type of a pixel and the metres in its unit. Some drivers call 16UC1 mono16.
ENCODINGS = {"16UC1": ("u2", 0.001), "mono16": ("u2", 0.001), "32FC1": ("f4", 1.0)}


@dataclass(frozen=True)
class _Rays:
    """Where each pixel of `lens` looks: (H, W, 2), x and y at z = 1."""

    lens: Lens
    xy: Floats


class DepthCameras:
    """Keeps the newest CameraInfo of every topic, and decodes each image with the one it needs."""

    def __init__(self) -> None:
        self._infos: dict[str, Any] = {}
        self._rays: dict[str, _Rays] = {}

    @staticmethod
    def warm_up() -> None:
        """Compile the kernels, so that the first image is not late."""
        for dtype in (np.uint16, np.float32):
            _points(np.ones((2, 2), dtype), np.zeros((2, 2, 2), np.float32), 1.0)

    def add_info(self, msg: Any, topic: str) -> None:
        """Note a CameraInfo. One that belongs to no depth image does no harm."""
        self._infos[topic] = msg

    def info_topic(self, image: Any, topic: str) -> str | None:
        """The topic of the CameraInfo that belongs to `image`, if one has come.

        It stands beside the image's topic or else names the image's frame, as that of the colour
        camera does for registered depth. Of several, the one in the nearest namespace is taken.
        """
        frame = frame_name(image.header)
        namespace = topic.strip("/").split("/")[:-1]
        ranked = []
        for name, info in self._infos.items():
            other = name.strip("/").split("/")[:-1]
            same_frame = frame_name(info.header) == frame
            same_size = image_size(info) == (image.width, image.height)
            unnamed = not frame or not frame_name(info.header)
            beside = other == namespace
            if beside or same_frame or (unnamed and same_size):
                pairs = zip(namespace, other, strict=False)
                shared = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
                ranked.append((beside, same_frame, shared, same_size, name))
        return max(ranked)[-1] if ranked else None

    def decode(self, image: Any, topic: str) -> Cloud:
        """The image's points, (H, W, 3) in metres in its optical frame, NaN without a reading."""
        depth, unit = _pixels(image)
        xyz: Floats = np.empty((0, 3), np.float32)
        if depth.size:
            xyz = _points(depth, self._rays_of(image, topic), unit)
        return Cloud(topic, frame_name(image.header), stamp_ns(image.header), xyz)

    def _rays_of(self, image: Any, topic: str) -> Floats:
        info_topic = self.info_topic(image, topic)
        if info_topic is None:
            raise CloudError(
                f"no CameraInfo stands beside the depth image or names its frame "
                f"{frame_name(image.header)!r} (found: {sorted(self._infos) or 'none'}): "
                "publish or record the camera's camera_info topic too"
            )
        # By the definition of CameraInfo, only the topic's name tells whether it is rectified.
        rectified = "rect" in topic.rpartition("/")[2]
        lens = Lens.from_info(self._infos[info_topic], image.width, image.height, rectified)
        if topic not in self._rays or self._rays[topic].lens != lens:
            self._rays[topic] = _Rays(lens, lens.rays())
        return self._rays[topic].xy


def _pixels(image: Any) -> tuple[NDArray[Any], float]:
    """The image (H, W) in this machine's byte order, and the metres in its unit."""
    if image.encoding not in ENCODINGS:
        raise CloudError(
            f"the image's encoding is {image.encoding!r}, which is not depth: "
            "use a 16UC1 (millimetres) or 32FC1 (metres) topic"
        )
    code, unit = ENCODINGS[image.encoding]
    dtype = np.dtype((">" if image.is_bigendian else "<") + code)
    height, width = int(image.height), int(image.width)
    if height * width == 0:
        return np.empty((0, 0), code), unit
    check_point_count(height * width)
    data = memoryview(image.data)
    row = row_stride(data.nbytes, height, width * dtype.itemsize, int(image.step))
    pixels: NDArray[Any] = np.ndarray((height, width), dtype, data, 0, (row, dtype.itemsize))
    return np.ascontiguousarray(pixels, code), unit


def _points(depth: NDArray[Any], rays: Floats, unit: float) -> Floats:
    xyz = np.empty((*depth.shape, 3), np.float32)
    flat = depth.reshape(-1)
    flat.flags.writeable = False  # One compiled version then serves every kind of buffer.
    _back_project(flat, rays.reshape(-1), unit, xyz.reshape(-1))
    return xyz


@kernel
def _back_project(depth: NDArray[Any], rays: Floats, unit: float, xyz: Floats) -> None:
    """Scale each ray by its depth. Zero and the infinities of REP 117 are no reading."""
    for i in range(depth.size):
        z = np.float32(depth[i] * unit)  # Rounded once, as in the cloud of the same image.
        z = z if 0 < z < np.inf else np.float32(np.nan)
        xyz[3 * i] = rays[2 * i] * z
        xyz[3 * i + 1] = rays[2 * i + 1] * z
        xyz[3 * i + 2] = z
