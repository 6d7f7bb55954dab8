"""A frozen set of samples of each kind of case, and how often a pair of networks errs on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.core.anatomy import MIRRORED_JOINTS
from ellipsoid_perception.simulation.meshes.motion import Clip
from training.cases import CASES, case_samples
from training.samples import Crop, Networks, Tile
from training.stock import Stock

_SEED = 2**31  # which no run of the training draws
_PROPOSED = 0.25  # the probability from which a cell votes
_LEAST_CELLS = 8  # that make a person in a tile, true or false
_CHANCE = 2.0  # standard errors by which one kind of case may seem worse
_JOINTS_SLACK = 1.05
_LEAST_PEOPLE = 0.25  # share of a case's crops; the few who stand beside a thing give no figure


class Figures(NamedTuple):
    """The shares of `crops` and `tiles` that are misjudged, and the `joints`' error in m."""

    crops: float
    tiles: float
    joints: float


Report = dict[str, Figures]


@dataclass(frozen=True, eq=False)
class ValidationSet:
    """For each kind of case, `size` crops and half as many tiles."""

    size: int
    samples: dict[str, tuple[list[Crop], list[Tile]]]

    @classmethod
    def render(cls, size: int, clips: Sequence[Clip], *, meshes: bool) -> "ValidationSet":
        """The same each time: no network has a say in it. Its furniture is never trained on."""
        samples = {}
        for number, (name, case) in enumerate(CASES.items()):
            stock = Stock(
                np.random.default_rng([_SEED, number]), clips, meshes=meshes, held_out=True
            )
            crops: list[Crop] = []
            tiles: list[Tile] = []
            while len(tiles) < size // 2 or (len(crops) < size and name != "empty room"):
                for sample in case_samples(stock, case, None):
                    if isinstance(sample, Crop):
                        crops.append(sample)
                    else:
                        tiles.append(sample)
            samples[name] = crops[:size], tiles[: size // 2]
        return cls(size, samples)

    def measure(self, networks: Networks) -> Report:
        report = {}
        for name, (crops, tiles) in self.samples.items():
            answers = [(crop, *networks.read(crop)[:2]) for crop in crops]
            errors = [_error(crop, joints) for crop, _, joints in answers if crop.present]
            report[name] = Figures(
                _mean([(score > 0) != bool(crop.present) for crop, score, _ in answers]),
                _mean([_is_misjudged(tile, networks) for tile in tiles]),
                _mean(errors if len(errors) >= _LEAST_PEOPLE * len(crops) else []),
            )
        return report

    def even_score(self, networks: Networks) -> float:
        """The score at which people and things are misjudged equally often."""
        crops = [crop for crops, _ in self.samples.values() for crop in crops]
        scores = np.array([networks.read(crop)[0] for crop in crops])
        people = np.array([crop.present > 0 for crop in crops])[scores.argsort()]
        missed, refused = people.cumsum() / people.sum(), (~people).cumsum() / (~people).sum()
        return float(np.sort(scores)[np.argmax(missed >= 1 - refused)])

    def objections(self, new: Report, old: Report) -> list[str]:
        """Why `new` does not beat `old`: it must in the mean, and be worse in no kind of case."""
        found = [] if overall(new) < overall(old) else ["it is no better in the mean"]
        for name in new:
            for what, count in (("crops", self.size), ("tiles", self.size // 2)):
                now, before = getattr(new[name], what), getattr(old[name], what)
                if now - before > _CHANCE * np.sqrt((now + before) / count):
                    found.append(f"it misjudges more {what} of '{name}'")
            if new[name].joints > _JOINTS_SLACK * old[name].joints:
                found.append(f"its joints are further off in '{name}'")
        return found


def overall(report: Report) -> float:
    """One figure, of which less is better. The search only proposes, and so counts for less."""
    crops, tiles, joints = np.mean(list(report.values()), axis=0)
    return float(crops + 0.25 * tiles + joints)


def table(new: Report, old: Report) -> str:
    """Both reports, in Markdown."""
    rows = [
        "| Case | Crops wrong, % | before | Tiles wrong, % | before | Joints, cm | before |",
        "|---|---|---|---|---|---|---|",
    ]
    for name in new:
        pairs = zip(new[name], old[name], strict=True)
        cells = (f"{100 * value:5.1f}" for pair in pairs for value in pair)
        rows.append(f"| {name:14} | {' | '.join(cells)} |")
    return "\n".join(rows)


def _mean(values: Sequence[float]) -> float:
    return float(np.mean(values)) if values else 0.0


def _error(crop: Crop, joints: np.ndarray) -> float:
    """The mean distance of the joints from the truth, whichever way round left and right are."""
    truths = np.array([crop.joints, crop.joints[MIRRORED_JOINTS]])
    return float(np.linalg.norm(joints - truths, axis=2).mean(axis=1).min())


def _is_misjudged(tile: Tile, networks: Networks) -> bool:
    """Whether most of the people's cells do not vote, or a person's worth of others do."""
    votes, people = networks.likeness(tile) > _PROPOSED, tile.labels == 1
    missed = people.sum() >= _LEAST_CELLS and votes[people].mean() < 0.5
    return bool(missed or votes[tile.labels == 0].sum() >= _LEAST_CELLS + people.sum() / 2)
