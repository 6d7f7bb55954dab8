"""The two networks: one searches a whole view for people, one reads the body in a crop."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ellipsoid_perception.core.anatomy import JOINTS, SEGMENTS
from ellipsoid_perception.detection.views import CROP_BEFORE, CROP_PIXEL, CROP_SHAPE

_RELIEF_REACH = 3  # pixels
HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


def _quick(network: nn.Module) -> torch.autocast:
    """In training, convolutions run in bfloat16 where the CPU has it, at twice the speed."""
    return torch.autocast("cpu", torch.bfloat16, enabled=network.training and HAS_BFLOAT16)


def _layer(inputs: int, outputs: int, stride: int = 1, size: int = 3) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class _Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.branch = _layer(channels, channels)[:2]

    def forward(self, x: Tensor) -> Tensor:
        return functional.relu(x + self.branch(x))


def _stage(inputs: int, outputs: int, blocks: int = 1) -> nn.Sequential:
    return nn.Sequential(_layer(inputs, outputs, 2), *(_Residual(outputs) for _ in range(blocks)))


class _Up(nn.Module):
    """Doubles the size of `coarse`, and merges it with `fine`."""

    def __init__(self, coarse: int, fine: int) -> None:
        super().__init__()
        self.narrow, self.merge = _layer(coarse, fine, size=1)[:2], _Residual(fine)

    def forward(self, coarse: Tensor, fine: Tensor) -> Tensor:
        return self.merge(fine + functional.interpolate(self.narrow(coarse), scale_factor=2.0))


def _surface(depth: Tensor, pixel: Tensor | float) -> list[Tensor]:
    """Where there is a surface, its slopes, and its relief against what is around it.

    Each is in widths of a `pixel`, and so the same at any range. A missing pixel counts as far.
    """
    valid = (depth > 0).float()
    far = functional.pad(depth + 50 * (1 - valid), (0, 1, 0, 1), value=50.0)
    here = far[..., :-1, :-1]

    def around(image: Tensor) -> Tensor:
        reach, span = _RELIEF_REACH, 2 * _RELIEF_REACH
        wide = functional.pad(image, (reach,) * 4)
        rows = wide[..., :-span, :] + wide[..., reach:-reach, :] + wide[..., span:, :]
        return rows[..., :-span] + rows[..., reach:-reach] + rows[..., span:]

    relief = (around(depth) / (around(valid) + 1e-6) - depth) * valid
    steps = far[..., :-1, 1:] - here, far[..., 1:, :-1] - here, relief
    return [valid, *(2 * step / (step.abs() + 2 * pixel) for step in steps)]


def _stacked(channels: list[Tensor]) -> Tensor:
    return torch.cat(channels, 1).contiguous(memory_format=torch.channels_last)


class SearchNetwork(nn.Module):
    """From `depth` (B, 1, H, W) and `focal` (B, 1, 1, 1): (B, 7, H / 4, W / 4).

    The channels are a person's logit, the step to their chest, and their body's axis.
    """

    def __init__(self) -> None:
        super().__init__()
        self.quarter = nn.Sequential(_layer(5, 16, 2), _stage(16, 32))
        self.eighth, self.sixteenth = _stage(32, 64), _stage(64, 96, 2)
        self.up_eighth, self.up_quarter = _Up(96, 64), _Up(64, 32)
        self.head = nn.Conv2d(32, 7, 1)

    def forward(self, depth: Tensor, focal: Tensor) -> Tensor:
        pixel = depth.clamp(min=0.1) / focal
        channels = _surface(depth, pixel)
        features = _stacked([*channels, channels[0] * (pixel / 0.03).log() * 2])
        with _quick(self):
            quarter = self.quarter(features)
            eighth = self.eighth(quarter)
            quarter = self.up_quarter(self.up_eighth(self.sixteenth(eighth), eighth), quarter)
        return self.head(quarter.float())


class BodyNetwork(nn.Module):
    """Reads the person at the centre of a crop, `depth` (B, 1, H, W).

    Returns the logits of the labels (B, 2 + SEGMENTS, H / 2, W / 2); the joints (B, JOINTS, 3)
    from the anchor, each a weighted mean of every cell's vote; the logarithms of their errors,
    alike; and two logits (B, 2): that this is a person, and that left and right are exchanged.
    """

    def __init__(self) -> None:
        super().__init__()
        self.half_size = _layer(7, 16, 2)
        self.quarter, self.eighth, self.sixteenth = (
            _stage(16, 48),
            _stage(48, 80, 2),
            _stage(80, 112),
        )
        self.cells = CROP_SHAPE[0] // 16, CROP_SHAPE[1] // 16
        flat = 32 * self.cells[0] * self.cells[1]
        self.whole = nn.Sequential(
            _layer(112, 32, size=1),
            nn.Flatten(),
            nn.Linear(flat, 192),
            nn.LayerNorm(192),
            nn.ReLU(),
        )
        self.spread, self.widen = nn.Linear(192, flat), _layer(32, 112, size=1)
        self.up_eighth, self.up_quarter = _Up(112, 80), _Up(80, 48)
        self.labels = nn.Conv2d(48, 4 * (2 + len(SEGMENTS)), 1)
        self.votes = nn.Conv2d(48, 4 * len(JOINTS), 1)
        self.summary = nn.Sequential(nn.Linear(192 + 80, 128), nn.ReLU())
        self.verdicts, self.errors = nn.Linear(128, 2), nn.Linear(128, 3 * len(JOINTS))
        self.local_errors = nn.Linear(48, 3)
        rows, columns = (CROP_PIXEL * (torch.arange(n) - (n - 1) / 2) for n in CROP_SHAPE)
        places = torch.stack(torch.meshgrid(columns, rows, indexing="xy"))[None]
        self.register_buffer("places", places, persistent=False)

    def forward(self, depth: Tensor) -> tuple[Tensor, ...]:
        return self.with_votes(depth)[:4]

    def with_votes(self, depth: Tensor) -> tuple[Tensor, ...]:
        """Also the C cells' places, and their votes' logits and steps (B, JOINTS, [3,] C)."""
        channels = _surface(depth, CROP_PIXEL)
        valid = channels[0]
        z = (depth - CROP_BEFORE) * valid
        features = _stacked([*channels, 2 * z / (z.abs() + 0.4), self.places * valid])
        with _quick(self):
            quarter = self.quarter(self.half_size(features))
            eighth = self.eighth(quarter)
            sixteenth = self.sixteenth(eighth)
            whole = self.whole(sixteenth)
            context = self.widen(self.spread(whole).view(-1, 32, *self.cells))
            eighth = self.up_eighth(sixteenth + context, eighth)
            quarter = self.up_quarter(eighth, quarter)
        whole, eighth, quarter = whole.float(), eighth.float(), quarter.float()

        labels = functional.pixel_shuffle(self.labels(quarter), 2)
        cell_z = functional.avg_pool2d(z, 4) / (functional.avg_pool2d(valid, 4) + 1e-3)
        cell_xy = functional.avg_pool2d(self.places, 4).expand(cell_z.shape[0], -1, -1, -1)
        cells = torch.cat([cell_xy, cell_z], 1).flatten(2).transpose(1, 2)
        votes = self.votes(quarter).flatten(2).view(-1, len(JOINTS), 4, cells.shape[1])
        weights = votes[:, :, 0].softmax(-1)
        steps = 0.15 * votes[:, :, 1:]
        joints = weights @ cells + (weights[:, :, None] * steps).sum(-1)
        summary = self.summary(torch.cat([whole, eighth.mean((2, 3))], 1))
        local = self.local_errors(weights.detach() @ quarter.flatten(2).transpose(1, 2))
        errors = self.errors(summary).view(-1, len(JOINTS), 3) + local - 2.5
        return labels, joints, errors, self.verdicts(summary), cells, votes[:, :, 0], steps
