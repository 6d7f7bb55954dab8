"""The joints of realistic people, in captured motion that no network was trained on."""

from pathlib import Path

import numpy as np

from benchmarks.scoring import Effort, due
from benchmarks.table import Row, limit_row, share_row
from ellipsoid_perception.core.anatomy import JOINTS, MIRRORED_JOINTS
from ellipsoid_perception.simulation import make_scene
from ellipsoid_perception.simulation.meshes.motion import HELD_OUT_EVERY, clip_paths
from ellipsoid_perception.simulation.scripts.stage import EMPTY_TIME

_RATE = 30.0  # Hz
_PLAYED = 12.0, 4.0  # seconds of each clip: in full, and when quick


def joints(data: Path, effort: Effort) -> list[Row]:
    """Each held-out clip, on a new body that faces a random way."""
    folder, rows = data / "motion", []
    count = len(clip_paths(folder))
    seeds = [effort.seed * count + clip for clip in range(0, count, HELD_OUT_EVERY)]
    times = [
        *np.arange(0, EMPTY_TIME, 0.2),
        *np.arange(EMPTY_TIME, EMPTY_TIME + _PLAYED[effort.quick], 1 / _RATE),
    ]
    for rig, views, most, right in (
        ("opposed", "two cameras", 40, 0.97),
        ("single", "one camera", 60, 0.93),
    ):
        misses, stated, swapped, lost = [], [], [], []
        for seed in seeds:
            end = make_scene("everyday", seed, motion=folder).duration
            steps = effort.play(
                "everyday", seed, [t for t in times if t <= end], rig=rig, motion=folder
            )
            for step, seen in due(steps):
                if seen.person is None:
                    lost.append(str(step))
                    continue
                found, true = (
                    np.array([who.joints[j] for j in JOINTS]) for who in (seen.person, seen.truth)
                )
                misses.append(found - true)
                stated.append([seen.person.joint_errors[j] for j in JOINTS])
                gaps = [
                    np.linalg.norm(found - each, axis=1).mean()
                    for each in (true, true[MIRRORED_JOINTS])
                ]
                swapped += [str(step)] * bool(gaps[1] < gaps[0])
        errors = 1000 * np.linalg.norm(misses, axis=2).mean(axis=0)
        within = float(np.mean(np.abs(misses) < 2 * np.array(stated)[..., None]))
        title, by_joint = (
            f"captured motion, {views}",
            [f"{j}: {e:.0f} mm" for j, e in zip(JOINTS, errors, strict=True)],
        )
        rows += [
            share_row(f"{title}: tracked", lost, len(lost) + len(misses), 0.95),
            limit_row(f"{title}: mean joint error", errors.mean(), most, "mm", by_joint),
            share_row(f"{title}: left and right the right way round", swapped, len(misses), right),
            Row(
                f"{title}: coordinates within twice their stated error",
                f"{100 * within:.1f} %",
                "90 to 99 %",
                0.9 <= within <= 0.99,
            ),
        ]
    return rows
