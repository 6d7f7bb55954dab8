"""Predicted positions and hidden joints, on captured motion that no model was fitted to."""

from pathlib import Path

import numpy as np
from scipy.stats import chi2

from benchmarks.scoring import Effort
from benchmarks.table import Row
from ellipsoid_perception.core.anatomy import JOINTS
from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.simulation import PersonTruth, make_scene
from ellipsoid_perception.simulation.meshes.motion import HELD_OUT_EVERY, clip_paths
from ellipsoid_perception.simulation.scene import Scene
from ellipsoid_perception.simulation.scripts.stage import EMPTY_TIME

_RATE, _HORIZONS = 10, (0.5, 1.0)  # Hz and s
_PLAYED = 14.0, 5.0  # seconds of each clip: in full, and when quick
_BEHIND = 0.2  # m behind the surface that the camera sees, at which a joint is hidden


def prediction(data: Path, effort: Effort) -> list[Row]:
    """One camera, and each held-out clip on a new body."""
    options = {"rig": "single", "motion": data / "motion", "resolution": (320, 240)}
    count, ahead, hidden = len(clip_paths(data / "motion")), {h: [] for h in _HORIZONS}, []
    for seed in range(effort.seed * count, (effort.seed + 1) * count, HELD_OUT_EVERY):
        scene = make_scene("everyday", seed, **options)
        end = min(scene.duration, EMPTY_TIME + _PLAYED[effort.quick])
        steps = effort.play("everyday", seed, np.arange(0, end, 1 / _RATE), **options)
        for index, step in enumerate(steps):
            for seen in (each for each in step.observations if each.due and each.person):
                person, behind = seen.person, _hidden(scene, step.time, seen.truth)
                misses = np.array([person.joints[j] - seen.truth.joints[j] for j in JOINTS])
                errors = np.array([[person.joint_errors[j]] for j in JOINTS])
                hidden += (np.abs(misses) < 2 * errors)[behind].ravel().tolist()
                for horizon in _HORIZONS:
                    for later in steps[index + round(horizon * _RATE) :][:1]:
                        true, guess = later.observations[0].truth.position, person.predict(horizon)
                        miss = guess.position - true
                        ahead[horizon].append(
                            (
                                np.linalg.norm(miss),
                                np.linalg.norm(person.position + horizon * person.velocity - true),
                                miss @ np.linalg.solve(guess.covariance[:3, :3], miss),
                            )
                        )
    rows = []
    for horizon, trials in ahead.items():
        ours, constant, squares = np.transpose(trials)
        title, target = f"{horizon:g} s ahead", f"< {1000 * constant.mean():.0f} mm"
        met = bool(ours.mean() < constant.mean())
        rows += [
            Row(
                f"{title}: mean error, and constant velocity's",
                f"{1000 * ours.mean():.0f} mm",
                target,
                met,
            ),
            _between(f"{title}: inside the 95 % region", squares < chi2.ppf(0.95, 3), 90, 98),
        ]
    return [*rows, _between("hidden joints' coordinates within 2σ", np.array(hidden), 92, 98)]


def _hidden(scene: Scene, time: float, truth: PersonTruth) -> Mask:
    ((name, cloud),), (fx, fy, cx, cy) = scene.render(time).items(), scene.intrinsics
    joints: Floats = np.array([truth.joints[joint] for joint in JOINTS])
    x, y, z = transform_points(np.linalg.inv(scene.poses[name]), joints).T
    rows, columns = np.rint([fy * y / z + cy, fx * x / z + cx]).astype(int)
    inside = (rows >= 0) & (rows < cloud.shape[0]) & (columns >= 0) & (columns < cloud.shape[1])
    return ~inside | (z - cloud[rows * inside, columns * inside, 2] > _BEHIND)


def _between(title: str, held: Mask, low: float, high: float) -> Row:
    share = 100 * float(held.mean())
    return Row(title, f"{share:.1f} % of {len(held)}", f"{low} to {high} %", low <= share <= high)
