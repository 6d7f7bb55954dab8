"""What each network is trained to get right. Each function gives its loss, and figures to log."""

import torch
from torch import Tensor
from torch.nn import functional

from ellipsoid_perception.core.anatomy import MIRRORED_JOINTS, MIRRORED_SEGMENTS, WRISTS
from ellipsoid_perception.detection.detection import FIRST_SEGMENT
from ellipsoid_perception.detection.views import CROP_PIXEL
from training.networks import BodyNetwork, SearchNetwork
from training.samples import UNKNOWN

Figures = dict[str, float]
# Indexed by a label, of which UNKNOWN is the last.
_MIRRORED_LABELS = torch.tensor(
    [*range(FIRST_SEGMENT), *(FIRST_SEGMENT + MIRRORED_SEGMENTS), UNKNOWN]
)
# For each joint, the label of the segment that shows where it is; and how many cells do.
_JOINT_LABELS = FIRST_SEGMENT + torch.tensor([0, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7, 8, 9, 9, 10])
_IN_VIEW = 3
_JOINT_WEIGHTS = torch.tensor([1.2, 0.8, 0.8, *[0.8, 1.1, 1.6, 0.6, 0.9, 0.9] * 2])
_PERSON_BIAS = 0.3  # more weight on people, since the things are chosen for how well they deceive
_VOTING_REACH = 0.07  # m
_LABEL_WEIGHTS = torch.tensor([0.4, 0.7, 1.5, 1, 1, *[2, 3, 1, 1.3] * 2])


def search_loss(network: SearchNetwork, batch: list[Tensor]) -> tuple[Tensor, Figures, Tensor]:
    """Also returns how hard (B,) each tile was."""
    depth, focal, labels, votes = batch
    output = network(depth[:, None].float(), focal.view(-1, 1, 1, 1))
    logits, person, known = output[:, 0], labels == 1, labels != UNKNOWN
    entropy = functional.binary_cross_entropy_with_logits(logits, person.float(), reduction="none")
    entropy = (entropy * (known + 3.5 * person)).sum((1, 2))
    misses = (output[:, 1:].permute(0, 2, 3, 1)[person] - votes[person].float()).abs()
    count = person.sum().clamp(min=1)
    chest, axis = misses[:, :3].sum() / count, misses[:, 3:].sum() / count
    labelling = entropy.sum() / (count + 4 * len(depth))
    figures = {"cells": labelling.item(), "chest": chest.item(), "axis": axis.item()}
    return labelling + 2 * chest + 0.4 * axis, figures, entropy.detach() / 20


def _half_mirrored(depth: Tensor, labels: Tensor, joints: Tensor, present: Tensor) -> list[Tensor]:
    """The crops, half of them as in a mirror, and all with the anchor at another depth."""
    half, nudge = len(depth) // 2, 0.03 * torch.randn(len(depth), 1, 1)
    # Labels are those of the even columns, so the mirror stands half a pixel off centre.
    depth[:half] = depth[:half].flip(2).roll(-1, 2)
    labels[:half] = _MIRRORED_LABELS[labels[:half].flip(2).long()]
    joints[:half] = joints[:half, MIRRORED_JOINTS]
    joints[:half, :, 0] = -joints[:half, :, 0] - CROP_PIXEL
    joints[..., 2:] += nudge
    return [(depth + nudge * (depth > 0)).clamp(min=0), labels, joints, present]


def body_loss(network: BodyNetwork, batch: list[Tensor]) -> tuple[Tensor, Figures, Tensor]:
    """Also returns how hard (B,) each crop was.

    Front and back can look alike, and the mean of the two answers would put both arms in the
    middle. So a body is judged with left and right whichever way round suits it, and the
    network is asked separately which way that is.
    """
    depth, labels, truth, present = _half_mirrored(*batch)
    logits, joints, log_errors, verdicts, cells, vote_logits, steps = network.with_votes(
        depth[:, None].float()
    )
    mirror = truth[:, MIRRORED_JOINTS]
    straight, crossed = ((joints - each).norm(dim=2).mean(1).detach() for each in (truth, mirror))
    swapped = crossed < straight
    truth = torch.where(swapped[:, None, None], mirror, truth)
    labels = torch.where(swapped[:, None, None], _MIRRORED_LABELS[labels.long()], labels.long())

    def mean(values: Tensor) -> Tensor:
        return (values * present).sum() / present.sum().clamp(min=1)

    misses, errors = (joints - truth).abs(), log_errors.clamp(-5, 0.5).exp()
    # Weighing by the stated error spends the network on the joints that can be known. It must
    # not give up on one that is in plain view, by stating a large error for it.
    seen = (labels.flatten(1)[:, None] == _JOINT_LABELS[:, None]).sum(2, keepdim=True) >= _IN_VIEW
    scales = torch.where(seen, errors.clamp(max=0.03), errors).detach() + 0.03
    scales = scales / _JOINT_WEIGHTS[:, None]
    placing = mean((misses / scales).mean((1, 2)))
    hands = (misses.detach().norm(dim=2) * seen[..., 0])[:, WRISTS]
    # Each joint's own neighbourhood is taught to vote for it, which the mean alone finds slowly.
    offsets = truth[..., None] - cells.transpose(1, 2)[:, None]
    nearness = (-offsets[:, :, :2].square().sum(2) / (2 * _VOTING_REACH**2)).softmax(-1)
    stray = (nearness[:, :, None] * (steps - offsets).abs()).sum(-1) / scales
    voting = mean(
        0.7 * stray.mean((1, 2)) - 0.4 * (nearness * vote_logits.log_softmax(-1)).sum(-1).mean(1)
    )
    honesty = mean((misses.detach() / errors + errors.log()).mean((1, 2)))
    labelling = functional.cross_entropy(logits, labels, _LABEL_WEIGHTS, ignore_index=UNKNOWN)
    verdict = functional.binary_cross_entropy_with_logits(
        verdicts, torch.stack([present, swapped.float()], 1), reduction="none"
    )
    loss = (
        1.5 * placing
        + voting
        + 0.3 * honesty
        + labelling
        + 4.0 * (verdict[:, 0] * (1 + _PERSON_BIAS * present)).mean()
        + 0.5 * mean(verdict[:, 1])
    )
    figures = {
        "joints": mean(torch.minimum(straight, crossed)).item(),
        "swapped": mean(((verdicts[:, 1] > 0) != swapped).float()).item(),
        "wrists": (hands.sum() / seen[:, WRISTS].sum().clamp(min=1)).item(),
        "labels": labelling.item(),
        "presence": verdict[:, 0].mean().item(),
    }
    return loss, figures, verdict[:, 0].detach() + hands.amax(1)
