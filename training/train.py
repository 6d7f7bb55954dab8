"""Train both networks on rooms that are rendered as they go, and keep the best that they become.

What the networks mistake for a person becomes a crop from which the body network learns to say no.
"""

import logging
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from ellipsoid_perception.detection.network import WEIGHTS
from ellipsoid_perception.simulation.meshes.motion import (
    HELD_OUT_EVERY,
    clip_paths,
    read_clip,
    training_clips,
)
from training.cases import case_samples, random_case
from training.export import shift_verdict
from training.falls.accidents import fall_clips
from training.learner import Learner
from training.losses import body_loss, search_loss
from training.networks import BodyNetwork, SearchNetwork
from training.samples import Networks, Tile
from training.stock import Stock
from training.validation import ValidationSet, overall, table

logger = logging.getLogger(__name__)

FILES = "search.onnx", "body.onnx"
_BATCH = 48
_REUSE = 3.5  # times that a crop is trained on, on average; more makes the verdicts too sure
_HEAD_START = 120  # batches that are rendered before the first step
_SEARCH_EVERY, _SAVE_EVERY, _VALIDATE_EVERY = 3, 500, 2000  # steps
_WARM_UP = 100  # steps
_COOL_DOWN = 0.8  # share of the steps, over which the learning rate falls to nothing


@dataclass(frozen=True)
class Run:
    """`steps` of the body network, from the checkpoints in `folder` or the weights in `start`.

    `validation` is the number of crops of each kind of case. `meshes` is as for a `Stock`.
    """

    folder: Path
    steps: int
    peak_rate: float
    validation: int
    motion: Path | None = None
    start: Path | None = None
    meshes: bool = True

    @property
    def best(self) -> Path:
        """The folder of the networks that have done best in validation."""
        return self.folder / "best"

    def rate(self, step: int, since_start: int) -> float:
        cooling = (self.steps - step) / (_COOL_DOWN * self.steps)
        return self.peak_rate * min((since_start + 1) / _WARM_UP, 1, cooling)


def train(run: Run) -> list[str]:
    """Returns why the networks in `run.best` do not beat the shipped ones; nothing if they do."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    run.folder.mkdir(parents=True, exist_ok=True)
    body = Learner(BodyNetwork(), body_loss, run.folder / "body")
    search = Learner(SearchNetwork(), search_loss, run.folder / "search")
    first = body.resume(run.start)
    search.resume(run.start)

    held_out = map(read_clip, clip_paths(run.motion)[::HELD_OUT_EVERY] if run.motion else [])
    validation = ValidationSet.render(run.validation, list(held_out), meshes=run.meshes)
    best = _Best(run.best, validation)

    rng = np.random.default_rng([first, run.steps])
    captured = training_clips(run.motion) if run.motion else []
    clips = captured + fall_clips(Stock(rng, []), len(captured) // 3)
    stock, latest = Stock(rng, clips, meshes=run.meshes), _saved(run, first, body, search)

    def render(crops: float) -> None:
        while body.samples.added < crops or not search.samples.added:
            for sample in case_samples(stock, random_case(rng), latest):
                (search if isinstance(sample, Tile) else body).samples.add(sample)

    head_start = _BATCH * min(run.steps, _HEAD_START)
    for step in range(first, run.steps):
        render(head_start + _BATCH * (step - first) / _REUSE)
        body.step(rng, _BATCH, run.rate(step, step - first))
        if step % _SEARCH_EVERY == 0:
            search.step(rng, _BATCH, run.rate(step, step - first))

        done = step + 1
        if done % _SAVE_EVERY == 0 or done == run.steps:
            latest = _saved(run, done, body, search)
        if done % _VALIDATE_EVERY == 0 or done == run.steps:
            best.consider(run.folder)
    if run.start:
        render(head_start)
        (blend := run.folder / "blend").mkdir(exist_ok=True)
        for learner in (body, search):
            learner.export_blend(run.start, rng, blend)
        best.consider(blend)
    return best.objections


def _saved(run: Run, step: int, *learners: Learner) -> Networks:
    for learner in learners:
        learner.save(step)
    figures = (f"{k} {v:.3f}" for learner in learners for k, v in learner.figures.items())
    logger.info("Step %d of %d: %s", step, run.steps, ", ".join(figures))
    return Networks(run.folder)


class _Best:
    """The best networks so far, in `folder`. Any that beat the shipped ones outrank the rest."""

    def __init__(self, folder: Path, validation: ValidationSet) -> None:
        self._folder, self._validation = folder, validation
        self._shipped = validation.measure(Networks(WEIGHTS))
        self._overall, self.objections = np.inf, ["it was never validated"]
        if folder.exists():
            self._overall, self.objections = self._judge(folder)

    def consider(self, candidate: Path) -> None:
        """Its scores are centred first, so that 0 means the same whatever the mix of cases."""
        partial = self._folder.with_suffix(".partial")
        partial.mkdir(exist_ok=True)
        for name in FILES:
            shutil.copyfile(candidate / name, partial / name)
        shift_verdict(partial / "body.onnx", -self._validation.even_score(Networks(partial)))
        figure, objections = self._judge(partial)
        if (bool(objections), figure) < (bool(self.objections), self._overall):
            self._overall, self.objections = figure, objections
            shutil.rmtree(self._folder, ignore_errors=True)
            partial.replace(self._folder)

    def _judge(self, folder: Path) -> tuple[float, list[str]]:
        report, shipped = self._validation.measure(Networks(folder)), self._shipped
        figures = overall(report), overall(shipped), table(report, shipped)
        logger.info("%s: %.4f; shipped: %.4f\n%s", folder, *figures)
        return overall(report), self._validation.objections(report, shipped)
