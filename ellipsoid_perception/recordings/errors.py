"""The error of this layer."""

from ellipsoid_perception.core.errors import InputError


class RecordingError(InputError):
    """A bag or cloud file that cannot be read."""
