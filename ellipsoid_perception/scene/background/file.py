"""The background file: a versioned NumPy archive, written atomically and read without pickle."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.core.files import atomic_write
from ellipsoid_perception.scene.background.depth import DepthBackground
from ellipsoid_perception.sensors.projection import Projection

VERSION = 1
_MAX_BYTES = 1 << 30  # unpacked; a camera takes about 1 MB


class BackgroundFileError(InputError):
    """A background that cannot be saved or loaded."""


@dataclass(frozen=True)
class StoredBackground:
    """Each sensor's depth background (None where it is no single camera), and the room's.

    `clutter` (N, 3) is in the level frame, which `level_from_world` (4, 4) defines.
    """

    sensors: Mapping[str, DepthBackground | None]
    clutter: Floats = field(default_factory=lambda: np.empty((0, 3), np.float32))
    level_from_world: Floats | None = None


def write_background(path: str | Path, stored: StoredBackground) -> None:
    with atomic_write(Path(path)) as file:
        file.write(encode_background(stored))


def encode_background(stored: StoredBackground) -> bytes:
    """The content of a background file."""
    arrays: dict[str, Any] = {
        "version": VERSION,
        "names": np.array(list(stored.sensors), dtype=str),
        "clutter": stored.clutter,
    }
    if stored.level_from_world is not None:
        arrays["level_from_world"] = stored.level_from_world
    for i, background in enumerate(stored.sensors.values()):
        if background is not None:
            view = background.view
            arrays[f"view_{i}"] = np.array([view.axis, view.sign, view.u0, view.v0])
            arrays[f"limit_{i}"] = background.limit.reshape(view.rows, view.columns)
            arrays[f"scene_{i}"] = background.scene
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


def decode_background(file: BinaryIO) -> StoredBackground:
    """Raises whatever the archive's readers do if `file` is damaged."""
    with zipfile.ZipFile(file) as members:
        if sum(member.file_size for member in members.infolist()) > _MAX_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_BYTES >> 20} MB")
    file.seek(0)
    with np.load(file, allow_pickle=False) as archive:
        return _parse(archive)


def read_background(path: str | Path) -> StoredBackground:
    try:
        with Path(path).open("rb") as file:
            return decode_background(file)
    except OSError as error:
        raise BackgroundFileError(
            f"Cannot read the background {path}: {error.strerror or error}. Check the path."
        ) from error
    except (
        *(ValueError, TypeError, KeyError, EOFError, MemoryError),
        *(zipfile.BadZipFile, zlib.error),
    ) as error:
        raise BackgroundFileError(
            f"{path} is not a background that this release reads ({error}). "
            "Save the background again."
        ) from error


def _parse(archive: Mapping[str, Any]) -> StoredBackground:
    if int(archive["version"]) != VERSION:
        raise ValueError(f"its version is {archive['version']}, not {VERSION}")
    sensors: dict[str, DepthBackground | None] = {}
    for i, name in enumerate(archive["names"]):
        sensors[str(name)] = None
        if f"view_{i}" in archive:
            axis, sign, u0, v0 = _finite(archive[f"view_{i}"], (4,)).tolist()
            if axis not in (0, 1, 2) or abs(sign) != 1:
                raise ValueError(f"the viewing axis of {name} is not one")
            limit = archive[f"limit_{i}"].astype(np.float32)
            view = Projection(int(axis), sign, u0, v0, *limit.shape)
            scene = _finite(archive[f"scene_{i}"], (-1, 3)).astype(np.float32)
            sensors[str(name)] = DepthBackground(view, limit.ravel(), scene)
    level = _finite(archive["level_from_world"], (4, 4)) if "level_from_world" in archive else None
    if level is not None and not abs(np.linalg.det(level) - 1) < 1e-3:
        raise ValueError("its floor is not given by a rigid transform")
    return StoredBackground(sensors, _finite(archive["clutter"], (-1, 3)), level)


def _finite(array: Floats, shape: tuple[int, ...]) -> Floats:
    if not np.isfinite(array).all():
        raise ValueError("it holds values that are not finite")
    return array.astype(np.float64).reshape(shape)
