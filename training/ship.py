"""Putting trained files into the package."""

import hashlib
import json
import shutil
from collections.abc import Iterable
from pathlib import Path

from ellipsoid_perception.detection.network import CHECKSUMS, WEIGHTS


def ship(files: Iterable[Path], folder: Path = WEIGHTS) -> None:
    """Copy `files` among the package's weights, and renew the checksums."""
    for path in files:
        shutil.copyfile(path, folder / path.name)
    shipped = sorted(path for path in folder.iterdir() if path.name != CHECKSUMS)
    sums = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in shipped}
    (folder / CHECKSUMS).write_text(json.dumps(sums, indent=2) + "\n")
