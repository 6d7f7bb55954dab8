"""Is the image alive? A driver that has lost its camera may go on stamping the last image.

A real camera never takes the same image twice. A noiseless simulator and a repeated still do, so
an image counts as frozen only if it has shown noise before.
"""

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.scene.health.finding import Finding

# Runs of neighbouring points are compared, since a quantised depth often repeats by itself.
_RUNS, _RUN_LENGTH = 64, 24
_BUFFERS = 4  # images that a stuck driver may cycle through
_STALE = 1 / 3  # an image in which a smaller share of the runs has changed is a repeat
_NOISY = 0.8  # a share of the runs that noise changes, and no passer-by does
_REVERSING = 0.3  # share of changes that undo the last: 2/3 for noise, and few for motion
_NOISY_IMAGES = 4  # in a row, which prove that there is noise
_FROZEN_NS, _FROZEN_IMAGES = 15 * 10**8, 2  # longer than the slowest camera's period
_PERIOD_NS = 3 * 10**8  # between looks while nothing is in doubt
_GOLDEN = 0.618034

FROZEN = Finding(
    "its image is frozen, though the stamps go on. Restart its driver, and check its cable and "
    "power",
    blinds=True,
)


class FreezeMonitor:
    """Follows one sensor's clouds, in any layout."""

    def __init__(self) -> None:
        self._images = np.zeros((_BUFFERS + 1, _RUNS, _RUN_LENGTH), np.float32)  # the newest first
        self._size = self._noisy = self._repeats = self._fresh_ns = self._looked_ns = 0

    def update(self, xyz: Floats, stamp_ns: int, *, moving: bool = False) -> Finding | None:
        """Take each cloud, from `as_xyz`. A sensor is `moving` if its pose says so."""
        # In doubt are a new image that is not known for noisy, and a repeat of one that is.
        settled = (self._noisy >= _NOISY_IMAGES) != bool(self._repeats)
        if settled and 0 <= stamp_ns - self._looked_ns < _PERIOD_NS:
            return None
        self._looked_ns = stamp_ns
        changed, reversing = _compare(xyz, self._images)
        if changed < _STALE and stamp_ns >= self._fresh_ns:
            self._repeats += 1
            lasted = self._repeats >= _FROZEN_IMAGES and stamp_ns - self._fresh_ns >= _FROZEN_NS
            if lasted and self._noisy < _NOISY_IMAGES:
                self._noisy = 0  # One still after another is no noise.
            return FROZEN if lasted and self._noisy else None
        if self._noisy < _NOISY_IMAGES:
            noisy = changed > _NOISY and reversing > _REVERSING
            # Where a driver drops invalid points, motion shifts the rest, which looks like noise.
            if noisy and len(xyz) != self._size:
                noisy = not moving and _share_recurring(xyz, self._images[2]) < 1 - _NOISY
            self._noisy = self._noisy + 1 if noisy else 0
        self._size, self._repeats, self._fresh_ns = len(xyz), 0, stamp_ns
        return None


def _share_recurring(xyz: Floats, image: Floats) -> float:
    """The share of some of an earlier `image`'s runs that stand unchanged anywhere in `xyz`."""
    sizes, runs = np.abs(xyz[:, 0]), [run for run in image[::4] if run.all()]
    found = 0
    for run in runs:
        starts = np.flatnonzero(sizes[:-_RUN_LENGTH] == run[0])
        found += bool((sizes[starts[:, None] + np.arange(_RUN_LENGTH)] == run).all(axis=1).any())
    return found / max(len(runs), 1)


@kernel
def _compare(xyz: Floats, images: Floats) -> tuple[float, float]:
    """Probe `xyz`, and put it before the `images` unless it repeats one of them.

    Returns the share of its runs that differ from the most similar image, and the share of its
    points' changes that reverse those before. Half of the runs are counted from each end, so that
    they stay in place if points are dropped between them.
    """
    now, count, live = images[0], len(xyz), 0
    for run in range(_RUNS):
        start, total = int((run // 2 + run * _GOLDEN % 1) * count / _RUNS), 0.0
        for k in range(_RUN_LENGTH):
            i = min(start + k, count - 1)
            pick = np.uintp(count - 1 - i if run % 2 else i)
            size = abs(xyz[pick, 0])  # Any one coordinate changes with the depth.
            now[run, k] = size if size < np.inf else 0.0
            total += now[run, k]
        live += total > 0
    if not live:
        return 1.0, 0.0
    least = live
    for age in range(1, len(images)):
        changed = 0
        for run in range(_RUNS):
            differs = valid = 0
            for k in range(_RUN_LENGTH):
                differs += now[run, k] != images[age, run, k]
                valid += now[run, k] > 0
            changed += differs > 0 and valid > 0
        least = min(least, changed)
    if least < _STALE * live:
        return least / live, 0.0
    flat, reversals, changes = images.reshape(len(images), -1), 0, 0
    for i in range(flat.shape[1]):
        turn = (flat[0, i] - flat[1, i]) * (flat[1, i] - flat[2, i])
        reversals, changes = reversals + (turn < 0), changes + (turn != 0)
    for age in range(len(images) - 1, 0, -1):
        for i in range(flat.shape[1]):
            flat[age, i] = flat[age - 1, i]
    return least / live, reversals / max(changes, 1)
