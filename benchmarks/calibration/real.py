"""Calibration, refinement and the bump monitor on the real recordings."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import real_data
from benchmarks.calibration.bumps import bumped
from benchmarks.calibration.rigs import error
from benchmarks.table import Row, fault_row, limit_row
from ellipsoid_perception import cli
from ellipsoid_perception.calibration.file import Calibration, load_calibration
from ellipsoid_perception.calibration.refinement import refine_poses
from ellipsoid_perception.calibration.solver import solve
from ellipsoid_perception.calibration.walk import WalkRecorder
from ellipsoid_perception.core.geometry import motion_from_twist, transform_points
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.tracker import PeopleTracker

CORRIDOR_MIDDLE = np.array([3.0, 0.55, 1.0])
_AS_GIVEN = {"refine_calibration": False}
_STILL_FRAMES = (*range(179, 191), 30, 31)
_TURNED_FRAMES = tuple(range(32, 38))


def real(bag: str | None) -> Iterator[Row]:
    """The corridor is calibrated from `bag` by the command, or else from its depth images."""
    data = real_data.data_folder()
    if not data.is_dir():
        yield Row("real recordings", "not run: set ELLIPSOID_TEST_DATA to their folder")
        return
    given = load_calibration(real_data.corridor_calibration(data))
    found = _from_bag(bag) if bag else _from_images(data, given)
    shift, turn = error(found.poses, given.poses, CORRIDOR_MIDDLE)
    measured, met = f"{1000 * shift:.0f} mm, {turn:.2f}°", shift <= 0.15 and turn <= 3
    yield Row("real corridor, no guess, against its estimate", measured, "≤ 150 mm, 3°", met)
    yield from _tracking(data, found, given)
    yield _turned(data, given)

    tracker, states = PeopleTracker(), {}
    for frame in real_data.robot_cell(data):
        tracker.update(frame.clouds, frame.stamp_ns, dict.fromkeys(frame.clouds, np.eye(4)))
        states[frame.name] = bumped(tracker)
    false = [name for name, sensors in states.items() if sensors]
    yield fault_row("real robot cell: frames with a false bump", false, len(states), 0)


def _from_bag(bag: str) -> Calibration:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        output = Path(folder) / "found.yaml"
        if status := cli.main(["calibrate", bag, "--output", str(output)]):
            sys.exit(status)
        return load_calibration(output)


def _from_images(data: Path, given: Calibration) -> Calibration:
    recorder = WalkRecorder(given.poses)
    for frame in real_data.corridor(data):
        for name, xyz in frame.clouds.items():
            recorder.add(Cloud(name, name, frame.stamp_ns, xyz), frame.stamp_ns)
    return solve(recorder.views()).calibration


def _tracking(data: Path, found: Calibration, given: Calibration) -> Iterator[Row]:
    """Against the model-labelled counts."""
    trackers = [PeopleTracker(each, _AS_GIVEN) for each in (found, given)]
    wrong: tuple[list[str], list[str]] = ([], [])
    labelled, false = 0, []
    for frame in real_data.corridor(data):
        labelled += frame.people is not None
        for tracker, faults in zip(trackers, wrong, strict=True):
            count = len(tracker.update(frame.clouds, frame.stamp_ns).people)
            if frame.people not in (count, None):
                faults.append(str(frame.number))
        if any(map(bumped, trackers)):
            false.append(str(frame.number))
    ours, theirs = (labelled - len(faults) for faults in wrong)
    measured = f"{ours} of {labelled}; {theirs} with the estimate"
    yield Row("… frames counted right with it", measured, "no worse", ours >= theirs, wrong[0])

    scenes = {name: trackers[1].static_scene(name) for name in given.poses}
    shift = error(refine_poses(scenes, given.poses).poses, given.poses, CORRIDOR_MIDDLE)[0]
    yield limit_row("… the tracker's own refinement moves the estimate by", 1000 * shift, 15, "mm")
    yield fault_row("… frames with a false bump", false, len(real_data.CORRIDOR_FRAMES), 0)


def _turned(data: Path, given: Calibration) -> Row:
    """Each camera's clouds are turned about each of its axes, from just after a frame on."""
    frames = list(real_data.corridor(data, _STILL_FRAMES + _TURNED_FRAMES))
    since_ns = frames[len(_STILL_FRAMES) - 1].stamp_ns

    def delay(name: str, axis: int) -> float:
        turn = motion_from_twist(np.radians(3) * np.eye(6)[axis], np.zeros(3))
        tracker = PeopleTracker(given, _AS_GIVEN)
        for frame in frames:
            xyz = frame.clouds[name]
            turned = frame.stamp_ns > since_ns
            tracker.update({name: transform_points(turn, xyz) if turned else xyz}, frame.stamp_ns)
            if bumped(tracker):
                return (frame.stamp_ns - since_ns) * 1e-9 if turned else np.inf
        return np.inf

    delays = [delay(name, axis) for name in given.poses for axis in range(3)]
    return limit_row(f"… clouds turned by 3°: slowest report of {len(delays)}", max(delays), 5, "s")
