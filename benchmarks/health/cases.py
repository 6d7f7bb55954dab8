"""The cases of the health benchmark."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import real_data
from benchmarks.calibration.bumps import close_visit
from benchmarks.health import faults
from benchmarks.scoring import Effort
from benchmarks.table import Row, fault_row, limit_row
from ellipsoid_perception.calibration.file import load_calibration
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.scene.health.agreement import AgreementMonitor
from ellipsoid_perception.scene.health.checks import SensorChecks
from ellipsoid_perception.scene.health.image_check import check_image
from ellipsoid_perception.scene.rig import Rig
from ellipsoid_perception.sensors.scan import as_xyz
from ellipsoid_perception.simulation import Scene, make_scene
from ellipsoid_perception.tracker import PeopleTracker

_SMALL = (320, 240)
_ROOMS = ("furnished", "home", "corridor")
_RATE = 5.0  # Hz
_FAULT_STARTS, _FAULT_ENDS, _END = 4.0, 8.0, 11.0  # s
_LEARNED = 2.5  # s, from which on a frame is a usual one
_CHECKS = (
    (SensorChecks, "check_cloud"),
    (SensorChecks, "check_view"),
    (SensorChecks, "seen_limits"),
    (SensorChecks, "announce"),
    (AgreementMonitor, "update"),
)

Frames = Iterable[tuple[int, Mapping[str, Floats]]]


def lost_sight(effort: Effort) -> list[Row]:
    """A camera that is blinded for 4 s while someone walks."""
    rows, spoilers = [], {"daylight": faults.daylight, "dirt": faults.dirt, "cloth": faults.cloth}
    for name in ("frozen image", *spoilers):
        onsets, recoveries = [], []
        for scene in _scenes(effort, rig="single"):
            frames = _frames(scene, _END, _during_fault(scene, spoilers.get(name)))
            times = [t for t, found in _findings(frames, scene.poses) if found] or [np.inf]
            onsets.append(times[0] - _FAULT_STARTS if times[0] >= _FAULT_STARTS else np.inf)
            recoveries.append(times[-1] + 1 / _RATE - _FAULT_ENDS)
        rows += [
            limit_row(f"{name}: slowest report of {len(onsets)}", max(onsets), 3, "s"),
            limit_row("… slowest recovery", max(recoveries), 2, "s"),
        ]
    return rows


def mistakes(effort: Effort) -> list[Row]:
    """Images that are not what they claim, in simulated rooms."""
    clouds = [scene.render(5.0)["cam1_optical"] for scene in _scenes(effort, count=30)]
    return _mistake_rows("simulated", clouds)


def real_mistakes(data: Path, effort: Effort) -> list[Row]:
    """The same mistakes, made with the first image of each real recording."""
    firsts = (next(iter(frames))[1]["camera"] for _, frames in _recordings(data))
    return _mistake_rows("real", firsts)


def mirrored(effort: Effort) -> list[Row]:
    """One of two cameras gives a mirror image, while someone walks for 20 s."""
    missed, scenes = [], list(_scenes(effort))
    for index, scene in enumerate(scenes):
        frames = (
            (stamp_ns, clouds | {"cam2_optical": faults.mirror_image(clouds["cam2_optical"])})
            for stamp_ns, clouds in _frames(scene, 20.0)
        )
        missed += [str(index)] * (not any(found for _, found in _findings(frames, scene.poses)))
    measured = f"{len(scenes) - len(missed)} of {len(scenes)}"
    return [Row("one of two images mirrored: reported", measured, faults=missed)]


def sound(effort: Effort) -> list[Row]:
    """Simulated cameras with nothing wrong."""
    small: dict[str, Any] = {"resolution": _SMALL, "random_rig": True}
    seeds = effort.seeds(3, 1)
    cases = {
        "a walk": list(_scenes(effort)),
        "no noise": list(_scenes(effort, noise=False)),
        "five people": [make_scene("crowd", seed, **small) for seed in seeds],
        "someone who rests": [make_scene("rest", seed, **small) for seed in seeds],
        "a robot cell": [make_scene("cell", seed, **small) for seed in seeds],
    }
    runs = {case: [(scene, 20.0) for scene in scenes] for case, scenes in cases.items()}
    # By then the visitor stands 0.6 m from the lens. Nearer, the camera is within its least range.
    visits = [close_visit("furnished", height, _SMALL) for height in (1.0, 1.5, 2.0)]
    runs["someone up to 0.6 m from the lens"] = [(scene, 30.0) for scene in visits]
    return [
        _complaints(case, ((str(i), _frames(s, t), s.poses) for i, (s, t) in enumerate(scenes)))
        for case, scenes in runs.items()
    ]


def real_sound(data: Path, effort: Effort) -> list[Row]:
    """The real recordings as they are."""
    poses = load_calibration(real_data.corridor_calibration(data)).poses
    corridor = ((frame.stamp_ns, frame.clouds) for frame in real_data.corridor(data))
    cell = ((frame.stamp_ns, frame.clouds) for frame in real_data.robot_cell(data))
    return [
        _complaints("real people", ((name, frames, {}) for name, frames in _recordings(data))),
        _complaints("real corridor", [("corridor", corridor, poses)]),
        _complaints("real robot cell", [("cell", cell, {})]),
    ]


def cost(effort: Effort) -> list[Row]:
    """The checks' share of the CPU time of a frame, for two 640x480 cameras at 30 Hz."""
    rows = []
    for case, name in (("one person", "startup"), ("an empty room", "empty")):
        scene = make_scene(name, effort.seed, duration=4.0 if effort.quick else 12.0)
        tracker = PeopleTracker(config={"refine_calibration": False})
        tracker.warm_up(every_model=False)
        spent, total = [0.0], 0.0
        with ExitStack() as stack:
            for owner, method in _CHECKS:
                stack.enter_context(patch.object(owner, method, _timed(owner, method, spent)))
            for now in scene.times(30.0):
                clouds, start = scene.render(now), time.thread_time()
                tracker.update(clouds, real_data.START_NS + round(now * 1e9), scene.poses)
                total += time.thread_time() - start
                if now < _LEARNED:
                    spent[0] = total = 0.0
        rows.append(
            limit_row(f"the checks' share of a frame: {case}", 100 * spent[0] / total, 5, "%")
        )
    return rows


def _timed(owner: type, method: str, spent: list[float]) -> Callable[..., Any]:
    function = getattr(owner, method)

    def timed(*args: Any, **keywords: Any) -> Any:
        before, start = time.thread_time(), time.thread_time()
        result = function(*args, **keywords)
        # Reading this clock takes as long as the quickest of these calls.
        spent[0] += time.thread_time() - start - (start - before)
        return result

    return timed


def _scenes(effort: Effort, count: int = 6, **options: Any) -> Iterator[Scene]:
    for seed in effort.seeds(count, 3):
        room = _ROOMS[seed % len(_ROOMS)]
        yield make_scene("walk", seed, room=room, resolution=_SMALL, random_rig=True, **options)


def _frames(
    scene: Scene, seconds: float, render: Callable[[float], dict[str, Floats]] | None = None
) -> Iterator[tuple[int, dict[str, Floats]]]:
    for index in range(round(seconds * _RATE)):
        yield round(index / _RATE * 1e9), (render or scene.render)(index / _RATE)


def _during_fault(
    scene: Scene, spoil: Callable[[Floats], Floats] | None
) -> Callable[[float], dict[str, Floats]]:
    """Renders `scene` with clouds that are spoilt for a while, or else frozen."""

    def render(now: float) -> dict[str, Floats]:
        if not _FAULT_STARTS <= now < _FAULT_ENDS:
            return scene.render(now)
        if spoil is None:
            return scene.render(_FAULT_STARTS)
        return {name: spoil(cloud) for name, cloud in scene.render(now).items()}

    return render


def _findings(frames: Frames, poses: Mapping[str, Floats]) -> Iterator[tuple[float, list[str]]]:
    """Each frame's time, and what is held against its sensors. Nobody is tracked."""
    rig = Rig(None, Config())
    for stamp_ns, clouds in frames:
        rig.read(clouds, stamp_ns, poses, np.empty((0, 3)))
        yield stamp_ns * 1e-9, list(rig.faults.values())


def _complaints(case: str, runs: Iterable[tuple[str, Frames, Mapping[str, Floats]]]) -> Row:
    found = [(name, *each) for name, frames, poses in runs for each in _findings(frames, poses)]
    false = [f"{name} at {now:.1f} s: {texts[0]}" for name, now, texts in found if texts]
    return fault_row(f"frames with a false complaint: {case}", false, len(found), 0)


def _recordings(data: Path) -> Iterator[tuple[str, Frames]]:
    def frames(path: Path) -> Frames:
        recording = json.loads(path.read_text())
        for entry in recording["frames"]:
            file, intrinsics = path.with_name(entry["file"]), recording["intrinsics"]
            yield entry["stamp_ns"], {"camera": real_data.read_depth_cloud(file, intrinsics)}

    for path in sorted(data.glob("people/*/recording.json")):
        yield path.parent.name, frames(path)


def _mistake_rows(source: str, clouds: Iterable[Floats]) -> list[Row]:
    named: dict[str, list[bool]] = {name: [] for name in faults.MISTAKES}
    for cloud in clouds:
        for name, (spoil, words) in faults.MISTAKES.items():
            check = check_image(as_xyz(spoil(cloud)), cloud.shape[:2])
            named[name].append(bool(check and check.finding and words in check.finding.text))
    return [
        Row(f"{name}: named in {source} images", f"{sum(hits)} of {len(hits)}")
        for name, hits in named.items()
    ]
