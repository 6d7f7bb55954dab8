"""How well the ellipsoids sit on one simulated person."""

from collections import defaultdict
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.scoring import Effort, Step, due, head_of, misses, percentile
from benchmarks.table import Row, limit_row
from ellipsoid_perception.body import models
from ellipsoid_perception.body.jointed import TOLERANCE, JointedBody, fit_cold, fit_warm
from ellipsoid_perception.body.stacked import StackedBody, fit_stacked
from ellipsoid_perception.tracking import track

_STATURES = (1.5, 1.95)
_CAMERA_RATE = 30.0  # Hz
_STILL_TIME = 4.0  # seconds at the end of the scene, two after the person has stopped
# A marker spins if it turns by more than these many degrees: between two frames, or in all.
_STEP_TURN, _TOTAL_TURN = 10.0, 45.0
# A ring of 1 m around the body's axis, at shin, hip, chest and head height.
_PROBES = np.array(
    [
        (np.cos(angle), np.sin(angle), height)
        for angle in np.linspace(0, 2 * np.pi, 12, endpoint=False)
        for height in (0.3, 0.9, 1.3, 1.7)
    ]
)


def head_six_part(effort: Effort) -> list[Row]:
    """The head's error on default settings."""
    return _head(effort, "walk")


def head_head_body(effort: Effort) -> list[Row]:
    """The head's error with the paper's two ellipsoids."""
    return _head(effort.using(body_model="head_body"), "walk, `head_body`")


def distance(effort: Effort) -> list[Row]:
    """`distance_to` against the true surface. Someone missed is infinitely far."""
    rows = []
    for name in ("walk", "reach"):
        errors, faults = [], []
        for step, seen in due(step for seed in effort.seeds(4) for step in effort.play(name, seed)):
            probes = np.add(_PROBES, (*seen.truth.position[:2], 0))
            reported = seen.person.distance_to(probes) if seen.person else np.inf
            errors.append(1000 * (reported - seen.truth.distance_to(probes)))
            if errors[-1].max() > 40:
                height = probes[errors[-1].argmax(), 2]
                faults.append(f"{step}: {errors[-1].max():.0f} mm too far, {height} m high")
        median, worst = percentile(np.abs(errors), 50), percentile(errors, 99)
        rows += [
            limit_row(f"{name}: `distance_to`, median error", median, 50, "mm"),
            limit_row(
                f"{name}: `distance_to` overstated, 99th percentile", worst, 40, "mm", faults
            ),
        ]
    return rows


def still(effort: Effort) -> list[Row]:
    """The worst of several people who stand perfectly still."""
    jitters, step_turns, total_turns, faults = [], [], [], []
    for seed in effort.seeds(5):
        steps = effort.play("still", seed)
        steps = [step for step in steps if step.time >= steps[-1].time - _STILL_TIME]
        if lost := misses(steps):
            return [Row("standing still", "the person was lost", "tracked", False, lost)]
        heads = np.array([head_of(seen.person) for _, seen in due(steps)])
        jitters.append(1000 * np.sqrt(heads.var(axis=0).sum()))
        faults.append(f"{steps[0].run}: jitter {jitters[-1]:.1f} mm")
        for part, (step_turn, total_turn) in _turns(steps).items():
            step_turns.append(step_turn)
            total_turns.append(total_turn)
            if step_turn > _STEP_TURN or total_turn > _TOTAL_TURN:
                faults.append(f"{steps[0].run}: {part} turns {step_turn:.0f}°, {total_turn:.0f}°")
    return [
        limit_row("standing still: the head's jitter, rms", max(jitters), 5, "mm", faults),
        Row(
            "standing still: a marker's largest turn between frames; in 4 s",
            f"{max(step_turns):.1f}°; {max(total_turns):.1f}°",
            f"no spin (≤ {_STEP_TURN:g}°; ≤ {_TOTAL_TURN:g}°)",
            max(step_turns) <= _STEP_TURN and max(total_turns) <= _TOTAL_TURN,
        ),
    ]


def warm_start(effort: Effort) -> list[Row]:
    """Each frame's own fit, against a cold one to the same points."""
    return [
        row
        for model in ("six_part", "head_body")
        for row in _warm_against_cold(effort.using(body_model=model), f"warm start, `{model}`")
    ]


def _warm_against_cold(effort: Effort, title: str) -> list[Row]:
    """For `head_body`, the steps are those of the jointed fit and of its own together."""
    pairs, colds = [], []

    def jointed(*arguments: Any) -> JointedBody:
        warm = fit_warm(*arguments)
        colds.clear()
        if len(arguments[1].joints):  # a cold fit starts from the network's votes
            colds.append(fit_cold(*arguments[:4]))
            pairs.append([[fit.iterations, fit.log_likelihood] for fit in (warm, *colds)])
        return warm

    def stacked(sample: Any, joints: Any, stature: float, config: Any, last: Any) -> StackedBody:
        warm = fit_stacked(sample, joints, stature, config, last)
        if colds:
            cold = fit_stacked(sample, colds[0].joints, colds[0].stature, config, None)
            for row, body in zip(pairs[-1], (warm, cold), strict=True):
                row[:] = row[0] + body.fit.n_iter, body.fit.log_likelihood
        return warm

    with patch.object(models, "fit_stacked", stacked), patch.object(track, "fit_warm", jointed):
        for seed in effort.seeds(2):
            effort.play(
                "walk",
                seed,
                [
                    *np.arange(0, 2.5, 0.2),
                    *np.arange(2.5, 6 if effort.quick else 9, 1 / _CAMERA_RATE),
                ],
            )
    (warm, warm_fit), (cold, cold_fit) = np.mean(pairs, axis=0)
    steps, fits = f"{warm:.1f} against {cold:.1f}", f"{warm_fit:.3f} against {cold_fit:.3f}"
    return [
        Row(f"{title}: mean iterations, against cold", steps, "≤ a third", bool(3 * warm <= cold)),
        Row(
            f"{title}: mean log-likelihood per point",
            fits,
            f"no less, to EM's tolerance of {TOLERANCE}",
            bool(warm_fit >= cold_fit - TOLERANCE),
        ),
    ]


def _head(effort: Effort, title: str) -> list[Row]:
    seeds = effort.seeds(6, 2)
    rows = []
    for rig, views, most in (("opposed", "two views", 20), ("single", "one view", 35)):
        errors, faults = [], []
        for seed, stature in zip(seeds, np.linspace(*_STATURES, len(seeds)), strict=True):
            duration = 9.0 if effort.quick else None
            steps = effort.play("walk", seed, rig=rig, stature=stature, duration=duration)
            for step, seen in due(steps):
                if seen.truth.head_visible:
                    errors.append(1000 * seen.head_error)
                    if errors[-1] > 50:
                        faults.append(f"{step}, {stature:.2f} m tall: {errors[-1]:.0f} mm")
        case = f"{title}, {views}: head error"
        rows.append(limit_row(f"{case}, median", percentile(errors, 50), most, "mm", faults))
        if rig == "opposed":
            rows.append(limit_row(f"{case}, 95th percentile", percentile(errors, 95), 50, "mm"))
    return rows


def _turns(steps: list[Step]) -> dict[str, tuple[float, float]]:
    """Each part's largest turn in degrees: between frames, and from its first orientation.

    A quaternion that flips its sign counts as a full turn, as it does to whoever interpolates it.
    """
    histories = defaultdict(list)
    for _, seen in due(steps):
        for index, part in enumerate(seen.person.ellipsoids):
            histories[f"{part.part} ({index})"].append(part.orientation)
    turns = {}
    for name, history in histories.items():
        q = np.array(history)
        cosines = (q[1:] * q[:-1]).sum(axis=1).min(initial=1), (q @ q[0]).min()
        step_turn, total_turn = np.degrees(2 * np.arccos(np.clip(cosines, -1, 1))).tolist()
        turns[name] = step_turn, total_turn
    return turns
