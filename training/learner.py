"""One network in training: its optimisers, its samples, and the running mean of its weights."""

from collections.abc import Callable
from copy import deepcopy
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from training.export import export, load
from training.losses import Figures
from training.muon import Muon
from training.replay import ReplayBuffer

_WEIGHT_DECAY = 0.03
_CAPACITY = 30_000  # samples
_WAY_BACK = 0.25  # the share of the first weights in a blend
_NORM_BATCH, _NORM_BATCHES = 128, 16  # from which a blend's normalisation is measured
_MEMORY = 0.997  # of the running mean of the weights, for each step


class Learner:
    """`averaged` is the network to export. `figures` are running means of what `loss` reports.

    Its files are `path` with the endings .pt and .onnx.
    """

    def __init__(
        self, network: nn.Module, loss: Callable[..., tuple[Tensor, Figures, Tensor]], path: Path
    ) -> None:
        self.network, self._loss = network.to(memory_format=torch.channels_last), loss
        self.averaged = AveragedModel(
            network, multi_avg_fn=get_ema_multi_avg_fn(_MEMORY), use_buffers=True
        )
        self.samples = ReplayBuffer(_CAPACITY)
        self.figures: Figures = {}
        # Muon suits the hidden layers: not the first, the outputs, or anything that is no matrix.
        hidden = [
            weights
            for name, weights in network.named_parameters()
            if weights.ndim > 1
            and min(weights.shape[:2]) >= 16
            and name.split(".")[0] not in ("labels", "votes", "errors")
        ]
        rest = [w for w in network.parameters() if not any(w is other for other in hidden)]
        self._optimisers = (
            Muon(hidden, 0.0, _WEIGHT_DECAY),
            torch.optim.AdamW(rest, 0.0, (0.9, 0.98), weight_decay=0.0),
        )
        self._parts = self.network, self.averaged, *self._optimisers
        self._path = path

    def step(self, rng: np.random.Generator, batch_size: int, rate: float) -> None:
        """Train on one batch, at this learning `rate`."""
        chosen, batch = self.samples.draw(rng, batch_size)
        loss, figures, hardness = self._loss(self.network, batch)
        self.network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.network.parameters(), 5.0)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        self.averaged.update_parameters(self.network)
        self.samples.rate(chosen, hardness.numpy())
        self.figures = {k: 0.99 * self.figures.get(k, v) + 0.01 * v for k, v in figures.items()}

    def save(self, step: int) -> None:
        """Renew the checkpoint and the ONNX file, each atomically."""
        partial = self._path.with_suffix(".partial")
        torch.save({"step": step, "parts": [part.state_dict() for part in self._parts]}, partial)
        partial.replace(self._path.with_suffix(".pt"))
        export(self.averaged.module, partial)
        partial.replace(self._path.with_suffix(".onnx"))

    @torch.no_grad()
    def export_blend(self, start: Path, rng: np.random.Generator, folder: Path) -> None:
        """Write to `folder` a network part of the way back to the one in the folder `start`.

        That keeps more of what the first network knew (Wortsman et al., 2022).
        """
        name = f"{self._path.name}.onnx"
        blend, first = deepcopy(self.averaged.module), deepcopy(self.averaged.module)
        load(first, start / name)
        for ours, theirs in zip(blend.parameters(), first.parameters(), strict=True):
            ours.lerp_(theirs, _WAY_BACK)
        for layer in blend.modules():
            if isinstance(layer, nn.BatchNorm2d):
                layer.reset_running_stats()
                layer.momentum = None  # a plain mean
        for _ in range(min(self.samples.added // _NORM_BATCH + 1, _NORM_BATCHES)):
            self._loss(blend.train(), self.samples.draw(rng, _NORM_BATCH)[1])
        export(blend, folder / name)

    def resume(self, start: Path | None) -> int:
        """Take up the checkpoint, or else the ONNX file in the folder `start`. Returns the step."""
        if self._path.with_suffix(".pt").exists():
            state = torch.load(self._path.with_suffix(".pt"))
            for part, saved in zip(self._parts, state["parts"], strict=True):
                part.load_state_dict(saved)
            return state["step"]
        if start:
            for network in (self.network, self.averaged.module):
                load(network, start / f"{self._path.name}.onnx")
        return 0
