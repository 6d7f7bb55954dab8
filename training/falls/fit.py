"""Fit the network that tells a fall from other descents, to what the tracker makes of episodes."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.events.down import JUDGING_PERIOD
from ellipsoid_perception.events.falls import MEMORY, describe_descent
from ellipsoid_perception.scene.background.supports import FAR_FROM_WALLS
from training.falls.traces import Trace

logger = logging.getLogger(__name__)

_DUE = 0.0, 1.8  # s after the landing, within which a fall is to be raised
_UPRIGHT = 1.35  # m
_LIFTS = -0.04, 0.12  # m
# In misses. Out of sight, a burpee or a flop looks like a fall, and must not silence every one.
_FALSE_ALARM_COST, _HIDDEN_COST = 12.0, 1.5
_MEMBERS, _UNITS, _STEPS, _WEIGHT_DECAY = 5, 20, 600, 6e-4


def windows(trace: Trace, stride: int = 1, *, bare: bool = False) -> tuple[Floats, Floats]:
    """The times (N,) at which a `trace` is judged, and the features (N, F) then.

    Only one frame in `stride` is used. If `bare`, there is no background, as in a fused cloud.
    """
    kept = set(trace.times[::stride])
    poses = [pose for pose in trace.poses if pose.time in kept]
    if bare:
        poses = [pose._replace(seat=0.0, wall=FAR_FROM_WALLS) for pose in poses]
    times, rows, judged = [], [], -np.inf
    for time in trace.times[::stride]:
        past = [pose for pose in poses if time - MEMORY - 1.5 < pose.time <= time]
        if past and time - judged >= JUDGING_PERIOD:
            judged = time
            if (features := describe_descent(past, time)) is not None:
                times.append(time)
                rows.append(features)
    return np.array(times), np.array(rows)


def screened(trace: Trace, height: float) -> Trace:
    """The `trace` as if furniture of this `height` hid whatever is below it."""
    shown = [
        pose._replace(
            area=pose.area * min(1.2 - height / pose.top, 1),
            middle=max(pose.middle, (pose.top + height) / 2),
        )
        for pose in trace.poses
        if pose.top > height + 0.08
    ]
    return trace._replace(poses=shown)


def lifted(trace: Trace, height: float) -> Trace:
    """The `trace` of someone who ends up higher: stout, in thick clothes, or on a mat."""
    poses = [
        pose._replace(
            **{
                name: (level := getattr(pose, name)) + height * max(1 - level, 0)
                for name in ("top", "middle", "neck", "pelvis")
            }
        )
        for pose in trace.poses
    ]
    return trace._replace(poses=poses)


def fit_falls(traces: Sequence[Trace], path: Path) -> None:
    """Write a network by which some window of each fall is one, and no window of the rest is."""
    rng, bags, truths, weights = np.random.default_rng(0), [], [], []
    for trace in (lifted(each, rng.uniform(*_LIFTS)) for each in traces):
        slow = max(round(rng.uniform(0.25, 1.25) / (trace.times[1] - trace.times[0])), 1)
        cost = _HIDDEN_COST if trace.kind.endswith("hidden") else _FALSE_ALARM_COST
        variants = [(windows(trace), 1, cost), (windows(trace, 2, bare=True), 0.25, cost)]
        variants.append((windows(trace, slow), 0.3, cost))
        if trace.poses and trace.poses[0].top > _UPRIGHT:
            variants.append((windows(screened(trace, rng.uniform(0.6, 1.0))), 0.4, _HIDDEN_COST))
        for (times, features), weight, cost in variants:
            if trace.landing is not None:
                features = features[
                    (times > trace.landing + _DUE[0]) & (times < trace.landing + _DUE[1])
                ]
            if len(features):
                bags.append(features)
                truths.append(trace.landing is not None)
                weights.append(weight * (1 if truths[-1] else cost))
    rows = np.concatenate(bags)
    mean, spread = rows.mean(axis=0), rows.std(axis=0) + 0.02
    hidden, biases, outputs, constant = _train((rows - mean) / spread, bags, truths, weights)
    hidden = hidden / spread[:, None]
    model = {"hidden": hidden, "biases": biases - mean @ hidden}
    model |= {"outputs": outputs, "constant": constant}
    path.write_text(json.dumps({k: v.round(4).tolist() for k, v in model.items()}) + "\n")
    logger.info("fitted to %d windows of %d episodes", len(rows), len(traces))


def _train(
    rows: Floats, bags: Sequence[Floats], truths: Sequence[bool], weights: Sequence[float]
) -> list[Floats]:
    """Several small networks, each on a resampling of the bags, and their mean as one."""
    torch.manual_seed(0)
    inputs, targets = torch.tensor(rows).float(), torch.tensor(truths).float()[:, None]
    owners = torch.tensor(np.repeat(range(len(bags)), [len(bag) for bag in bags]))
    shares = torch.tensor(weights)[:, None] * torch.empty(len(bags), _MEMBERS).exponential_().sqrt()
    first = torch.nn.Linear(rows.shape[1], _MEMBERS * _UNITS)
    outputs = torch.nn.Parameter(0.3 * torch.randn(_MEMBERS, _UNITS))
    constants = torch.nn.Parameter(torch.zeros(_MEMBERS))
    optimiser = torch.optim.Adam([*first.parameters(), outputs, constants], 0.02)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _STEPS)
    for _ in range(_STEPS):
        units = first(inputs + 0.15 * torch.randn_like(inputs)).tanh()
        logits = (units.view(-1, _MEMBERS, _UNITS) * outputs).sum(-1) + constants
        odds = torch.zeros(len(bags), _MEMBERS).index_add(0, owners, logits.clamp(-30, 30).exp())
        losses = functional.binary_cross_entropy_with_logits(
            odds.log(), targets.expand_as(odds), reduction="none"
        )
        decay = first.weight.square().sum() + 0.1 * outputs.square().sum()
        optimiser.zero_grad()
        (((shares * losses).sum(0) / shares.sum(0)).sum() + _WEIGHT_DECAY * decay).backward()
        optimiser.step()
        schedule.step()
    parts = first.weight.T, first.bias, outputs.ravel() / _MEMBERS, constants.mean()
    return [part.detach().double().numpy() for part in parts]
