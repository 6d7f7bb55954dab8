"""Train both networks, one on each of two cores, on rooms that are rendered as they go.

The search network's process also renders the rooms. What that network mistakes for a person
becomes a crop from which the body network learns to say no.
"""

import logging
import multiprocessing
import os
from dataclasses import dataclass
from multiprocessing.queues import Queue
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path
from queue import Empty

import numpy as np
import torch
from scipy.special import expit

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.detection.network import Network
from ellipsoid_perception.simulation.meshes.motion import training_clips
from training.falls.accidents import fall_clips
from training.learner import Learner
from training.losses import body_loss, search_loss
from training.networks import BodyNetwork, SearchNetwork
from training.rooms import Stock
from training.samples import Tile, room_samples

_BATCH = 48
_TILE_REUSE, _MOST_CROP_REUSE = 4, 12  # times that a sample is trained on, on average
_WARM_UP = 100  # steps
_COOL_DOWN = 0.8  # share of the steps, over which the learning rate falls to nothing


@dataclass(frozen=True)
class Run:
    """`steps` of the body network, from the checkpoints in `folder` or the weights in `start`."""

    folder: Path
    steps: int
    motion: Path | None = None
    start: Path | None = None

    def pace(self, step: int, since_start: int) -> float:
        """The share of the full learning rate."""
        return min((since_start + 1) / _WARM_UP, 1, (self.steps - step) / (_COOL_DOWN * self.steps))


def train(run: Run) -> None:
    """Leave search.onnx and body.onnx in the run's folder, renewed every two minutes."""
    _set_up()
    run.folder.mkdir(parents=True, exist_ok=True)
    body = Learner(BodyNetwork(), body_loss, run.folder / "body")
    first = body.resume(run.start)
    if first >= run.steps:
        return
    context = multiprocessing.get_context("spawn")
    crops, progress = context.Queue(), context.Value("i", first)
    search = context.Process(target=_train_search, args=(run, crops, progress), daemon=True)
    search.start()
    rng = np.random.default_rng([first, run.steps])
    for step in range(first, run.steps):
        needed = _BATCH * (min(run.steps - first, 10) + (step - first) / _MOST_CROP_REUSE)
        while body.samples.added < needed or not crops.empty():
            try:
                for crop in crops.get(timeout=1):
                    body.samples.add(crop)
            except Empty:
                if not search.is_alive():
                    raise RuntimeError(
                        "The rendering process failed; its error is above."
                    ) from None
        body.step(rng, _BATCH, run.pace(step, step - first))
        progress.value = step + 1
        body.save_if_due(step + 1)
    body.save(run.steps)
    search.join()


def _train_search(run: Run, crops: Queue, progress: Synchronized) -> None:
    _set_up()
    os.nice(5)  # the body network sets the length of the run
    crops.cancel_join_thread()
    search = Learner(SearchNetwork(), search_loss, run.folder / "search")
    first = step = search.resume(run.start)
    rng = np.random.default_rng([first, run.steps, 1])
    captured = training_clips(run.motion) if run.motion else []
    stock = Stock(rng, captured + fall_clips(Stock(rng, []), len(captured) // 3))

    search.save(step)
    latest = Network(run.folder / "search.onnx")

    def likeness(tile: Tile) -> Floats:
        depth, focal = tile.depth.astype(np.float32), np.reshape(tile.focal, (1, 1, 1, 1))
        return expit(latest.run(depth=depth[None, None], focal=focal)[0][0, 0])

    while progress.value < run.steps and os.getppid() != 1:
        samples = list(room_samples(stock, likeness))
        crops.put([sample for sample in samples if not isinstance(sample, Tile)])
        for sample in samples:
            if isinstance(sample, Tile):
                search.samples.add(sample)
        if search.samples.added * _TILE_REUSE > (step - first + 3) * _BATCH:
            search.step(rng, _BATCH, run.pace(progress.value, step - first))
            step += 1
        if search.save_if_due(step):
            latest = Network(run.folder / "search.onnx")
    search.save(step)


def _set_up() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
