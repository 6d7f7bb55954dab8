"""A folder of cloud files, or one file, as the stream of one sensor."""

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings.clouds.reader import SUFFIXES, read_cloud
from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.recordings.names import natural_key, stamp_in_name
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.sensors.transforms import TransformTree

logger = logging.getLogger(__name__)

DEFAULT_PERIOD = 0.1


class FolderReader:
    """Reads cloud files with the interface of `BagReader`.

    The files are timed by their names if each holds a time of its own. Otherwise they follow one
    another in natural order, `period` seconds apart.
    """

    def __init__(
        self, path: str | Path, *, frame_id: str = "sensor", period: float = DEFAULT_PERIOD
    ) -> None:
        files = _cloud_files(Path(path))
        stamps = {stamp: file for file in files if (stamp := stamp_in_name(file)) is not None}
        if len(stamps) < len(files):
            stamps = {round(index * period * 1e9): file for index, file in enumerate(files)}
            if len(files) > 1:
                logger.info("the file names hold no times: taking the clouds as %g s apart", period)
        self._stamped = sorted(stamps.items())
        self._frame_id = frame_id
        self.files = files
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
                yield stamp, topic, Cloud(topic, self._frame_id, stamp, read_cloud(file))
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
    # A data set has its clouds in folders, and beside them an index or a licence.
    if not clouds or (folders and not any(map(_is_readable, clouds))):
        remedy = f"give one of its folders, such as {folders[0]}" if folders else "check the path"
        raise RecordingError(
            f"{path} holds neither a bag nor cloud files ({' '.join(SUFFIXES)}): {remedy}"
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


def _is_readable(path: Path) -> bool:
    try:
        read_cloud(path)
    except InputError:
        return False
    return True
