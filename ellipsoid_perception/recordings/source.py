"""Opens whatever holds the clouds: a bag, a folder of cloud files or one such file."""

from collections.abc import Collection, Sequence
from pathlib import Path

from ellipsoid_perception.core.config import MILLIMETRE
from ellipsoid_perception.recordings.bags.files import bag_files
from ellipsoid_perception.recordings.bags.reader import BagReader
from ellipsoid_perception.recordings.clouds.folder import DEFAULT_PERIOD, FolderReader
from ellipsoid_perception.recordings.errors import RecordingError


def open_recording(
    path: str | Path,
    topics: Sequence[str] = (),
    *,
    usual_topics: Sequence[str] = (),
    sensors: Collection[str] = (),
    period: float = DEFAULT_PERIOD,
    depth_unit: float = MILLIMETRE,
) -> BagReader | FolderReader:
    """The reader that suits `path`, to be used as a context manager.

    The topics apply to a bag. Cloud files carry no times and no frame: they are `period` apart,
    and belong to the calibrated one of `sensors` if there is only one.
    `depth_unit` is the metres in a count of 16-bit depth, unless the recording states its own.
    """
    if bag_files(Path(path)):
        return BagReader(path, topics, usual_topics=usual_topics, depth_unit=depth_unit)
    frame_id = next(iter(sensors)) if len(sensors) == 1 else "sensor"
    reader = FolderReader(path, frame_id=frame_id, period=period, depth_unit=depth_unit)
    if topics:
        raise RecordingError(f"{path} is not a bag, so it has no topics: leave them out")
    return reader
