"""Depth images stored as 16-bit PNG files, as data sets and capture scripts keep them."""

from pathlib import Path

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import read_bytes
from ellipsoid_perception.recordings.clouds.intrinsics import find_intrinsics
from ellipsoid_perception.recordings.clouds.reader import MAX_FILE_BYTES
from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.compression import PNG_HEAD_BYTES, is_depth_png, unpack_png
from ellipsoid_perception.sensors.depth_cloud import back_project


def is_depth_file(path: Path) -> bool:
    """Whether a PNG file holds depth, unlike the colour images and previews beside it."""
    with path.open("rb") as file:
        return is_depth_png(file.read(PNG_HEAD_BYTES))


class PngCamera:
    """The camera that took the PNGs in `folder`, whose pixels count `depth_unit` metres."""

    def __init__(self, folder: Path, depth_unit: float) -> None:
        self.intrinsics = find_intrinsics(folder)
        self._depth_unit = depth_unit
        self._rays: Floats | None = None

    def read(self, path: Path) -> Floats:
        """The points (H, W, 3) of a file, in metres in the optical frame."""
        try:
            counts = unpack_png(read_bytes(path, MAX_FILE_BYTES))
            if self._rays is None or self._rays.shape[:2] != counts.shape:
                self._rays = self.intrinsics.lens(counts.shape[1], counts.shape[0]).rays()
        except CloudError as error:
            raise RecordingError(f"cannot read {path}: {error}") from None
        return back_project(counts, self._rays, self._depth_unit)
