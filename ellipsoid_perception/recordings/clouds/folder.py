"""A folder of cloud files or depth images, or one such file, as the stream of one sensor."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import MILLIMETRE
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings.clouds.png import PngCamera, is_depth_file
from ellipsoid_perception.recordings.clouds.reader import SUFFIXES, read_cloud
from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.recordings.names import natural_key, stamp_in_name
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.sensors.transforms import TransformTree

logger = logging.getLogger(__name__)

DEFAULT_PERIOD = 0.1
# A table of up to so many bytes beside images holds intrinsics or a pose, and no cloud.
_TABLES, _SMALL_TABLE = (".txt", ".csv", ".tsv"), 4096


class FolderReader:
    """Reads cloud files with the interface of `BagReader`.

    The files are timed by their names if each holds a time of its own. Otherwise they follow one
    another in natural order, `period` seconds apart.
    """

    def __init__(
        self,
        path: str | Path,
        *,
        frame_id: str = "sensor",
        period: float = DEFAULT_PERIOD,
        depth_unit: float = MILLIMETRE,
    ) -> None:
        files = _cloud_files(Path(path))
        stamps = {stamp: file for file in files if (stamp := stamp_in_name(file)) is not None}
        if len(stamps) < len(files):
            stamps = {round(index * period * 1e9): file for index, file in enumerate(files)}
            if len(files) > 1:
                logger.info("the file names hold no times: taking the clouds as %g s apart", period)
        self._stamped = sorted(stamps.items())
        self._frame_id = frame_id
        self._read: Callable[[Path], Floats] = read_cloud
        self.files = files
        if files[0].suffix.lower() == ".png":
            camera = PngCamera(files[0].parent, depth_unit)
            self._read, self.files = camera.read, [*files, camera.intrinsics.path]
        self.topics = (Path(path).resolve().name,)
        self.count = len(files)
        self.transforms = TransformTree()

    def __enter__(self) -> "FolderReader":
        return self

    def __exit__(self, *_: object) -> None:
        """Each file is closed as soon as it is read."""

    def __iter__(self) -> Iterator[tuple[int, str, Cloud | InputError]]:
        topic = self.topics[0]
        for stamp, file in self._stamped:
            try:
                yield stamp, topic, Cloud(topic, self._frame_id, stamp, self._read(file))
            except InputError as error:
                yield stamp, topic, error


def _cloud_files(path: Path) -> list[Path]:
    """The file itself, or those of a folder's commonest format: the rest are notes or tables."""
    if not path.exists():
        raise RecordingError(f"{path} does not exist: check the path")
    if not path.is_dir():
        return [path]
    entries = sorted((p for p in path.iterdir() if not p.name.startswith(".")), key=natural_key)
    clouds = [p for p in entries if p.suffix.lower() in SUFFIXES and p.is_file()]
    folders = [p.name for p in entries if p.is_dir()]
    pictures = [p for p in entries if p.suffix.lower() == ".png" and p.is_file()]
    if images := _depth_images(pictures, clouds):
        return images
    if len(pictures) > len(clouds) and not folders and all(map(_is_note, clouds)):
        raise RecordingError(
            f"the PNGs in {path}, such as {pictures[0].name}, are not depth images: save depth "
            "with one channel of 16 bits"
        )
    # A data set has its clouds in folders, and beside them an index or a licence.
    if not clouds or (folders and not any(map(_is_readable, clouds))):
        folders.sort(key=lambda name: "depth" not in name.lower())
        remedy = f"give one of its folders, such as {folders[0]}" if folders else "check the path"
        raise RecordingError(
            f"{path} holds no bag, depth PNGs or cloud files ({' '.join(SUFFIXES)}): {remedy}"
        )
    counts = Counter(p.suffix.lower() for p in clouds)
    suffix = max(SUFFIXES, key=lambda suffix: counts[suffix])
    if others := [p.name for p in clouds if p.suffix.lower() != suffix]:
        logger.warning(
            "reading the %s files only, and leaving out %d more, such as %s",
            suffix,
            len(others),
            others[0],
        )
    return [p for p in clouds if p.suffix.lower() == suffix]


def _depth_images(pictures: list[Path], clouds: list[Path]) -> list[Path]:
    """The depth images among `pictures`, unless the same frames are there as `clouds`."""
    images = list(filter(is_depth_file, pictures))
    images = [path for path in images if "depth" in path.name.lower()] or images  # or infrared
    return images if len(images) > sum(not _is_note(path) for path in clouds) else []


def _is_note(path: Path) -> bool:
    return path.suffix.lower() in _TABLES and path.stat().st_size <= _SMALL_TABLE


def _is_readable(path: Path) -> bool:
    try:
        read_cloud(path)
    except InputError:
        return False
    return True
