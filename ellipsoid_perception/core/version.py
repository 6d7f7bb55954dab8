"""The version that is installed, which package.xml defines."""

from importlib import metadata


def version() -> str:
    try:
        return metadata.version("ellipsoid_perception")
    except metadata.PackageNotFoundError:
        return "(not installed)"
