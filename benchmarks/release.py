"""The last release, to measure beside the present code."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "32235f4"
ROOT = Path(__file__).resolve().parents[1]


@contextmanager
def release_checkout() -> Iterator[Path]:
    """A folder with its files. Python that starts there imports its package."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)
