"""What goes wrong with a depth camera. Each function spoils an organised optical cloud."""

from collections.abc import Callable

import numpy as np

from ellipsoid_perception.core.arrays import Floats


def _ranges(xyz: Floats) -> Floats:
    return np.linalg.norm(xyz, axis=-1, keepdims=True)


def daylight(xyz: Floats, lost: float = 0.8) -> Floats:
    """The farthest share `lost` of the returns is drowned."""
    depth = xyz[..., 2:]
    return np.where(depth < np.nanquantile(depth[::4, ::4], 1 - lost), xyz, np.float32("nan"))


def dirt(xyz: Floats) -> Floats:
    """Nine returns in ten are lost, all over the image."""
    kept = np.random.default_rng(0).random((*xyz.shape[:2], 1)) < 0.1
    return np.where(kept, xyz, np.float32("nan"))


def cloth(xyz: Floats) -> Floats:
    """Something hangs about 30 cm before the lens, and gives returns of its own."""
    return xyz * (0.3 / xyz[..., 2:] + np.float32(0.001))


def wrapped(xyz: Floats, limit: float | None = None) -> Floats:
    """The time of flight wraps at the range `limit`: by default, for a third of the image."""
    ranges = _ranges(xyz)
    return xyz * (ranges % (limit or np.nanquantile(ranges, 2 / 3)) / ranges)


def mirror_image(xyz: Floats) -> Floats:
    return xyz[:, ::-1] * np.array([-1, 1, 1], np.float32)


def half_size_intrinsics(xyz: Floats) -> Floats:
    """The intrinsics are those of an image of half the size."""
    tangents = xyz[..., :2] / xyz[..., 2:]
    corner = np.nanmin(tangents, axis=(0, 1))
    return np.dstack([(2 * tangents - corner) * xyz[..., 2:], xyz[..., 2]])


# Each mistake that one image shows, and words of the message that names it.
MISTAKES: dict[str, tuple[Callable[[Floats], Floats], str]] = {
    "intrinsics of another size": (half_size_intrinsics, "centre of its"),
    "half the focal length": (
        lambda xyz: xyz * np.array([2, 2, 1], np.float32),
        "right angles need",
    ),
    "range for depth": (lambda xyz: xyz * (_ranges(xyz) / xyz[..., 2:]), "range along its ray"),
    "disparity for depth": (lambda xyz: xyz * (10 / xyz[..., 2:] ** 2), "disparity"),
    "wrapped time of flight": (wrapped, "wraps"),
    "centimetres read as millimetres": (lambda xyz: xyz / 10, "set depth_unit"),
}
