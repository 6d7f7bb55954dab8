"""The state file: a ZIP archive of `state.json` and the background, written atomically.

The archive's checksums tell a damaged file from a whole one.
"""

import itertools
import json
import logging
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ellipsoid_perception.core.files import FileError, atomic_write, check_writable, write_errors

logger = logging.getLogger(__name__)

VERSION = 1
_STATE, _BACKGROUND = "state.json", "background.npz"
_MAX_BYTES = 1 << 28  # a camera takes about 0.6 MB


class StateFile:
    """Raises `FileError` at once if `path` cannot be written. Later failures are only logged."""

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path).expanduser().absolute()
        self._failing = False
        check_writable(self._path)
        if self._path.exists() and not self._path.is_file():
            raise FileError(f"{path} is a device or a pipe: give state_file the path of a file")

    def load(self, restore: Callable[[dict[str, Any], bytes], None]) -> bool:
        """Give `restore` the state and the background, if there is a file.

        Returns false if the file cannot be read, or `restore` fails on it. It is then set aside.
        """
        if not self._path.exists():
            return True
        try:
            restore(*self._read())
        except PermissionError:
            raise FileError(f"cannot read {self._path}: permission denied") from None
        except Exception as error:  # Whatever is wrong with the file, the room must be watched.
            logger.warning(
                "the state file %s cannot be used (%s), so alarms, beds and the background start "
                "afresh. It is kept as %s",
                self._path,
                error,
                self._set_aside(),
            )
            return False
        return True

    def save(self, state: Mapping[str, Any], background: bytes) -> bool:
        """Returns whether the file was written. If not, the earlier one stands."""
        try:
            with atomic_write(self._path) as file, zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_STATE, json.dumps({"version": VERSION, **state}, indent=1))
                archive.writestr(_BACKGROUND, background)
        except FileError as error:
            if not self._failing:
                logger.warning("a restart would now forget alarms: %s", error)
            self._failing = True
            return False
        if self._failing:
            logger.info("%s is up to date again", self._path)
        self._failing = False
        return True

    def _read(self) -> tuple[dict[str, Any], bytes]:
        with zipfile.ZipFile(self._path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ValueError(f"it unpacks to more than {_MAX_BYTES >> 20} MB")
            state = json.loads(archive.read(_STATE))
            if (version := state.pop("version")) != VERSION:
                raise ValueError(f"its version is {version}, and this release reads {VERSION}")
            return state, archive.read(_BACKGROUND)

    def _set_aside(self) -> Path:
        target = self._path.resolve()
        suffixes = itertools.chain([""], (f".{n}" for n in itertools.count(2)))
        names = (target.with_name(f"{target.name}.damaged{suffix}") for suffix in suffixes)
        with write_errors(self._path):
            return target.rename(next(name for name in names if not name.exists()))
