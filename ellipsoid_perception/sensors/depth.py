"""From a depth image (REP 118), raw or compressed, and its `CameraInfo` to an organised cloud."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import MILLIMETRE
from ellipsoid_perception.sensors import compression
from ellipsoid_perception.sensors.cloud import Cloud, CloudError
from ellipsoid_perception.sensors.decoding import (
    check_point_count,
    frame_name,
    row_stride,
    stamp_ns,
)
from ellipsoid_perception.sensors.depth_cloud import DepthCloud, back_project
from ellipsoid_perception.sensors.lens import Lens, image_size

# The type of a pixel. Some drivers call 16UC1 mono16.
ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}


def raw_topic(topic: str) -> str:
    """The topic of the image itself, beneath which image_transport publishes the compressed."""
    return topic.removesuffix("/compressedDepth").removesuffix("/compressed")


@dataclass(frozen=True)
class DepthImage:
    """`pixels` (H, W) are uint16 counts or float32 metres."""

    frame_id: str
    stamp_ns: int
    pixels: NDArray[Any]

    @classmethod
    def from_message(cls, msg: Any) -> "DepthImage":
        """That of a `sensor_msgs/Image` or `CompressedImage`."""
        pixels = compression.unpack_depth(msg) if hasattr(msg, "format") else _pixels(msg)
        return cls(frame_name(msg.header), stamp_ns(msg.header), pixels)


@dataclass(frozen=True)
class _Rays:
    """Where each pixel of `lens` looks: (H, W, 2), x and y at z = 1."""

    lens: Lens
    xy: Floats


class DepthCameras:
    """Keeps the newest CameraInfo of every topic, and decodes each image with the one it needs.

    `depth_unit` is the metres in one count of a 16-bit image.
    """

    def __init__(self, depth_unit: float = MILLIMETRE) -> None:
        self._depth_unit = depth_unit
        self._infos: dict[str, Any] = {}
        self._rays: dict[str, _Rays] = {}

    @staticmethod
    def warm_up() -> None:
        """Compile the kernels, so that the first image is not late."""
        for dtype in (np.uint16, np.float32):
            back_project(np.ones((2, 2), dtype), np.zeros((2, 2, 2), np.float32), 1.0)
        compression.warm_up()

    def add_info(self, msg: Any, topic: str) -> None:
        """Note a CameraInfo. One that belongs to no depth image does no harm."""
        self._infos[topic] = msg

    def info_topic(self, image: DepthImage, topic: str) -> str | None:
        """The topic of the CameraInfo that belongs to `image`, if one has come.

        It stands beside the image's topic or else names the image's frame, as that of the colour
        camera does for registered depth. Of several, the one in the nearest namespace is taken.
        """
        frame = image.frame_id
        namespace = raw_topic(topic).strip("/").split("/")[:-1]
        ranked = []
        for name, info in self._infos.items():
            other = name.strip("/").split("/")[:-1]
            same_frame = frame_name(info.header) == frame
            same_size = image_size(info) == image.pixels.shape[::-1]
            unnamed = not frame or not frame_name(info.header)
            beside = other == namespace
            if beside or same_frame or (unnamed and same_size):
                pairs = zip(namespace, other, strict=False)
                shared = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
                ranked.append((beside, same_frame, shared, same_size, name))
        return max(ranked)[-1] if ranked else None

    def decode(self, image: DepthImage, topic: str, depth_unit: float | None = None) -> Cloud:
        """The image's points, (H, W, 3) in metres in its optical frame, NaN without a reading.

        A `depth_unit` that the camera itself has stated comes before the general one.
        """
        points: Floats | DepthCloud = np.empty((0, 3), np.float32)
        if image.pixels.size:
            unit = 1.0 if image.pixels.dtype.kind == "f" else depth_unit or self._depth_unit
            points = DepthCloud(image.pixels, self._rays_of(image, topic), unit)
        return Cloud(topic, image.frame_id, image.stamp_ns, points)

    def _rays_of(self, image: DepthImage, topic: str) -> Floats:
        info_topic = self.info_topic(image, topic)
        if info_topic is None:
            raise CloudError(
                f"no CameraInfo stands beside the depth image or names its frame "
                f"{image.frame_id!r} (found: {sorted(self._infos) or 'none'}): "
                "publish or record the camera's camera_info topic too"
            )
        # By the definition of CameraInfo, only the topic's name tells whether it is rectified.
        rectified = "rect" in raw_topic(topic).rpartition("/")[2]
        height, width = image.pixels.shape
        lens = Lens.from_info(self._infos[info_topic], width, height, rectified)
        if topic not in self._rays or self._rays[topic].lens != lens:
            self._rays[topic] = _Rays(lens, lens.rays())
        return self._rays[topic].xy


def _pixels(image: Any) -> NDArray[Any]:
    """The image (H, W) in this machine's byte order."""
    if image.encoding not in ENCODINGS:
        raise CloudError(
            f"the image's encoding is {image.encoding!r}, which is not depth: "
            "use a 16UC1 (millimetres) or 32FC1 (metres) topic"
        )
    code = ENCODINGS[image.encoding]
    dtype = np.dtype((">" if image.is_bigendian else "<") + code)
    height, width = int(image.height), int(image.width)
    if height * width == 0:
        return np.empty((0, 0), code)
    check_point_count(height * width)
    data = memoryview(image.data)
    row = row_stride(data.nbytes, height, width * dtype.itemsize, int(image.step))
    pixels: NDArray[Any] = np.ndarray((height, width), dtype, data, 0, (row, dtype.itemsize))
    return np.ascontiguousarray(pixels, code)
