"""HOTA and IDF1 of the simulated crowds by `trackeval`, beside the last release's."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.release import RELEASE, ROOT, release_checkout
from benchmarks.scoring import Effort
from benchmarks.table import Row
from ellipsoid_perception.simulation import make_scene

_RATE, _ZERO_SIMILARITY = 10.0, 1.0  # Hz; m between two centres
_SCENES = ("crowd", "opposed"), ("crowd", "single"), ("touching", "single"), ("passing", "single")
_IN_VIEW = 0.1  # share of a body, from which on someone has come in
# Run in either checkout: reads frames, and writes each one's ids and positions.
_TRACKING = """
import pickle, sys
from ellipsoid_perception import PeopleTracker
tracker = PeopleTracker(config=pickle.load(sys.stdin.buffer))
found = []
while frame := pickle.load(sys.stdin.buffer):
    found.append({person.id: person.position for person in tracker.update(*frame).people})
pickle.dump(found, sys.stdout.buffer)
"""


def crowds(effort: Effort) -> list[Row]:
    """Both versions are given the same frames. Someone hidden by another is due all the same."""
    truths, ours, theirs = [], [], []
    with release_checkout() as release:
        for seed in effort.seeds(3):
            for name, rig in _SCENES:
                true, found = _track(effort, name, seed, rig, [ROOT, release])
                truths.append(true), ours.append(found[0]), theirs.append(found[1])
    now, before = _scores(truths, ours), _scores(truths, theirs)
    return [
        Row(f"crowds: {name}", f"{now[name]:.3f}", f"> {old:.3f}, as {RELEASE}", now[name] > old)
        for name, old in before.items()
    ]


def _track(effort: Effort, name: str, seed: int, rig: str, roots: list[Path]) -> tuple[list, list]:
    scene = make_scene(name, seed, rig=rig, resolution=(320, 240), realistic=True)
    command, pipe = [sys.executable, "-c", _TRACKING], subprocess.PIPE
    children = [subprocess.Popen(command, cwd=root, stdin=pipe, stdout=pipe) for root in roots]

    def send(value: object) -> None:
        for child in children:
            pickle.dump(value, child.stdin)

    send({"refine_calibration": False, **effort.settings})
    truths, entered = [], set()
    for time in scene.times(_RATE):
        send((scene.render(time), round(time * 1e9), scene.poses))
        people = scene.truth(time)
        entered |= {truth.id for truth in people if truth.visibility > _IN_VIEW}
        truths.append({truth.id: truth.position for truth in people if truth.id in entered})
    send(None)
    return truths, [pickle.loads(child.communicate()[0]) for child in children]


def _scores(truths: list[list[dict]], founds: list[list[dict]]) -> dict[str, float]:
    from trackeval.metrics import HOTA, Identity

    runs = dict(enumerate(map(_sequence, truths, founds)))
    hota, identity = (
        metric.combine_sequences({run: metric.eval_sequence(data) for run, data in runs.items()})
        for metric in (HOTA(), Identity({"PRINT_CONFIG": False}))
    )
    return {"HOTA": float(hota["HOTA"].mean()), "IDF1": float(identity["IDF1"])}


def _sequence(truths: list[dict], founds: list[dict]) -> dict[str, object]:
    """One run in `trackeval`'s form, in which ids count from 0."""
    data: dict[str, object] = {"num_timesteps": len(truths)}
    for side, frames in (("gt", truths), ("tracker", founds)):
        ids = sorted({id for frame in frames for id in frame})
        data[f"{side}_ids"] = [np.searchsorted(ids, list(frame)) for frame in frames]
        data[f"num_{side}_ids"], data[f"num_{side}_dets"] = len(ids), sum(map(len, frames))
    places = ([np.reshape(list(f.values()), (-1, 3)) for f in side] for side in (truths, founds))
    gaps = (np.linalg.norm(a[:, None] - b, axis=2) for a, b in zip(*places, strict=True))
    return data | {"similarity_scores": [(1 - gap / _ZERO_SIMILARITY).clip(0) for gap in gaps]}
