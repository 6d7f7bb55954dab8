"""What the tracker makes of an episode: the poses on which the alarms are judged."""

import math
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ellipsoid_perception.events.pose_features import PoseFeatures
from ellipsoid_perception.simulation import make_scene
from ellipsoid_perception.simulation.meshes.motion import Clip
from ellipsoid_perception.tracker import PeopleTracker
from training.falls.episodes import ACTIVITIES, FALLS, SETTINGS, stage
from training.rooms import Stock

_SCRIPTED = "fall", "lookalike"  # the simulator's scenes, so that the model knows not only MuJoCo
_KINDS = {
    **{"standing": 5, "walking": 4, "crumple": 3, "slump": 5},
    **{"chair": 4, "wheelchair": 2, "bed": 6},
    **{"lying down": 9, "sitting on the floor": 4, "stooping": 4, "exercise": 4},
    **dict.fromkeys(_SCRIPTED, 2),
    **{"sitting down": 1.5, "going to bed": 3, "flopping": 3, "captured": 4},
}
_RATES = {5: 0.1, 10: 0.55, 15: 0.25, 30: 0.1}  # Hz
_LONGEST = 9.0  # s
_LOW_CLIP = 0.35  # lengths of a leg; the few clips that come this near the floor are played more
_THEIRS = 0.9  # m from the true pelvis
_AFTER_LANDING = 1.9  # s


class Trace(NamedTuple):
    """The frames' `times` in one episode, the tracked person's `poses`, and their `landing`."""

    kind: str
    times: list[float]
    poses: list[PoseFeatures]
    landing: float | None


def tracked_batch(folder: Path, clips: Sequence[Clip], episodes: range) -> list[Trace]:
    """The traces of these `episodes`, which are kept in `folder` and read from it if there."""
    path = folder / f"{episodes.start}-{episodes.stop}.pickle"
    if not path.exists():
        low = [clip for clip in clips if clip.path[:, 2].min() < _LOW_CLIP]
        stock = Stock(np.random.default_rng([episodes.start, 1]), [*clips, *low * 30])
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps([record(stock) for _ in episodes]))
        partial.replace(path)
    return pickle.loads(path.read_bytes())


def record(stock: Stock) -> Trace:
    """Track a new episode of a random kind."""
    rng, shares = stock.rng, np.array(list(_KINDS.values()))
    shares[-1] *= bool(stock.clips)
    kind = str(rng.choice(list(_KINDS), p=shares / shares.sum()))
    if kind in _SCRIPTED:
        return _scripted(rng, kind)
    hidden = rng.random() < 0.2 and kind not in ("captured", "sitting down")
    cameras = 1 if hidden or rng.random() < 0.7 else 2
    episode = stage(stock, (FALLS | ACTIVITIES)[kind], cameras, hidden=hidden)
    landing, period = episode.take.landing, 1 / rng.choice(list(_RATES), p=list(_RATES.values()))
    end = min(episode.take.duration, _LONGEST) if landing is None else landing + _AFTER_LANDING
    tracker, times, poses = PeopleTracker(config=SETTINGS), [], []
    for time, _ in episode.play(tracker, np.arange(0, end, period).tolist(), rng):
        offset = tracker._time - time
        times.append(tracker._time)
        place = episode.take.path[episode.take.frame(time), :2]
        poses += [s for s in _seen(tracker) if math.dist((s.x, s.y), place) < _THEIRS][:1]
    label = f"{kind}, hidden" if hidden else kind
    return Trace(label, times, poses, None if landing is None else landing + offset)


def _scripted(rng: np.random.Generator, kind: str) -> Trace:
    """A scene with a seed that no test or benchmark has."""
    seed, cameras, dressed = rng.integers((10**6, 1, 0), (10**9, 3, 2)).tolist()
    scene = make_scene(kind, seed, rig=cameras, resolution=(320, 240), realistic=bool(dressed))
    tracker, times, poses = PeopleTracker(config=SETTINGS), [], []
    landing = None
    for time in scene.times(rng.choice(list(_RATES), p=list(_RATES.values()))):
        tracker.update(scene.render(time), round(time * 1e9), scene.poses)
        times.append(tracker._time)
        poses += _seen(tracker)[:1]
        if kind == "fall" and any(truth.posture == "lying" for truth in scene.truth(time)):
            landing = landing or times[-2]
    return Trace(kind, times, poses, landing)


def _seen(tracker: PeopleTracker) -> list[PoseFeatures]:
    return [pose for pose in tracker._poses.features.values() if pose.time == tracker._time]
