"""The faults of structured-light, stereo and time-of-flight sensors, at a reduced resolution."""

from functools import cache, partial

import numpy as np
from scipy import ndimage

from ellipsoid_perception.core.arrays import Floats, Ints, Mask

Rng = np.random.Generator
_KINDS = {"structured light": 0.42, "stereo": 0.3, "time of flight": 0.2, "ideal": 0.08}


@cache
def _bank(grain: float) -> Floats:
    white = np.random.default_rng(int(10 * grain)).standard_normal((1024, 1024), np.float32)
    field = ndimage.gaussian_filter(white, grain)
    return field / field.std()


def smooth_noise(rng: Rng, shape: tuple[int, ...], *grains: float) -> Floats:
    """An image of unit normal noise, smooth over one of these numbers of pixels."""
    row, column = rng.integers(1024 - max(shape), size=2)
    bank = _bank(grains[rng.integers(len(grains))])
    return bank[row : row + shape[0], column : column + shape[1]]


def measure(
    rng: Rng, depth: Floats, darkness: Floats, focal: float, severity: float
) -> tuple[Floats, Ints]:
    """What a random sensor reads of `depth`, 0 for no return, and the pixel each reading is of.

    `darkness`, an image too, is 0 where a surface returns light well, and 1 where it is lost.
    `severity`, up to 1, scales the noise and the blur.
    """
    noise = partial(smooth_noise, rng, depth.shape)
    rows, columns = (np.arange(n, dtype=np.float32) / n - 0.5 for n in depth.shape)
    kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
    source = _ragged(
        rng, depth, {"structured light": 0.45, "stereo": 0.8}.get(kind, 0.15) * severity**0.5
    )
    z = depth.ravel()[source]
    inverse = 1 / z
    steps = np.maximum(
        np.abs(np.diff(z, axis=0, append=z[-1:])), np.abs(np.diff(z, axis=1, append=z[:, -1:]))
    )
    slope = steps * inverse * np.float32(focal)  # the tangent of the angle of incidence
    lost = darkness.ravel()[source] * 5 + noise(1, 2, 4) > 3.6
    if kind == "structured light":
        inverse = inverse + np.float32(severity * rng.uniform(0.0006, 0.002)) * noise(0, 1, 1)
        if rng.random() < 0.4:  # its columns of pixels err alike
            inverse += np.float32(severity * rng.uniform(0.0005, 0.002)) * noise(1, 2, 4)[:1]
        step = np.float32(severity**0.5 * rng.uniform(0.001, 0.0035))
        inverse = np.rint(inverse / step) * step
        lost |= _shadow(rng, z, focal) | (slope > rng.uniform(5, 40) * (1 + 0.3 * noise(2)))
        lost |= z * (1 + 0.12 * noise(2, 4, 9)) > rng.uniform(4.5, 12)
    elif kind == "stereo":
        inverse = ndimage.gaussian_filter(
            inverse, 0.3 + 2.4 * severity * rng.random() ** 1.5, truncate=2.5
        )
        inverse += np.float32(severity * (0.001 + 0.005 * rng.random() ** 2)) * noise(2, 2, 4)
        if rng.random() < 0.3:  # patches that were matched wrongly, as on a bare wall
            wrong = (noise(2, 4) - rng.uniform(0.8, 2)).clip(0) * (noise(9) > 0.3)
            inverse *= 1 + np.float32(severity * rng.normal(0, 0.12)) * wrong
            lost |= wrong > rng.uniform(0.3, 2)
        if rng.random() < 0.5:
            lost |= _shadow(rng, z, focal) | (slope > rng.uniform(6, 40))
        else:  # the driver fills its holes
            lost[:] = False
    elif kind == "time of flight":
        inverse = 1 / ndimage.gaussian_filter(z, rng.uniform(0.2, 0.5))
        inverse *= 1 + np.float32(severity * rng.uniform(0.001, 0.006)) * noise(0)
        lost |= slope > rng.uniform(4, 60)
        lost |= np.hypot(rows[:, None], columns) + 0.03 * noise(0) > rng.uniform(0.5, 0.85)
    else:
        inverse = inverse + np.float32(severity * rng.uniform(0, 0.0025)) * noise(0)
        lost = (noise(0) > rng.uniform(1.5, 4)) | (darkness.ravel()[source] > 1)
    if rng.random() < 0.15 * severity:
        lost |= noise(1, 2, 4, 9) > rng.uniform(1.1, 2.2)
    if rng.random() < 0.03:  # another projector interferes
        band = (rows[:, None] + rng.random()) % rng.uniform(0.3, 0.8) < rng.uniform(0.04, 0.15)
        inverse = inverse * (1 + band * np.float32(rng.uniform(0.01, 0.04)) * noise(0))
        lost |= band & (noise(0) > rng.uniform(-0.5, 1))
    lost |= (inverse > 1 / rng.uniform(0.25, 0.55)) | (inverse < 0.09)
    return np.where(lost, np.float32(0), 1 / np.maximum(inverse, np.float32(0.01))), source


def _ragged(rng: Rng, depth: Floats, pixels: float) -> Ints:
    """For each pixel a neighbour, the nearer of two, which frays edges and fattens things."""
    shift = np.float32(pixels * rng.uniform(0.3, 1.4))
    down, right = (np.rint(shift * smooth_noise(rng, depth.shape, 1, 2)) for _ in range(2))
    offset = (down * depth.shape[1] + right).astype(np.int32)
    own = np.arange(depth.size, dtype=np.int32).reshape(depth.shape)
    first = (own + offset).clip(0, depth.size - 1)
    if rng.random() < 0.5:
        return first
    second = (own - offset).clip(0, depth.size - 1)
    return np.where(depth.ravel()[first] < depth.ravel()[second], first, second)


def _shadow(rng: Rng, depth: Floats, focal: float) -> Mask:
    """What the projector, or the second camera, cannot see from beside the lens."""
    side = rng.choice([-1, 1])
    column = (
        np.arange(depth.shape[1], dtype=np.float32)
        - np.float32(focal * rng.uniform(0.03, 0.09)) / depth[:, ::side]
    )
    hidden = column > np.minimum.accumulate(column[:, ::-1], axis=1)[:, ::-1] + 0.3
    return hidden[:, ::side]
