"""Calibration and the bump monitor on simulated rigs and on real recordings, as Markdown.

The real recordings are read from the folder that ELLIPSOID_TEST_DATA names.
"""

import argparse
import logging
import sys
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from benchmarks.calibration.bumps import bump, quiet
from benchmarks.calibration.real import real
from benchmarks.calibration.rigs import Poses, Recording, error, record, roughen
from benchmarks.table import HEADER, Row, limit_row
from ellipsoid_perception.calibration.file import Calibration, CalibrationError
from ellipsoid_perception.calibration.refinement import refine_poses
from ellipsoid_perception.calibration.solver import Solution, solve
from ellipsoid_perception.core.geometry import twist_between

_GOOD = (0.03, 0.7)  # metres, degrees


def walk(seeds: range) -> Iterator[Row]:
    """Eight seconds of someone who is already walking when the recording begins."""
    recordings = [record(seed) for seed in seeds]
    solutions = [_try(recording) for recording in recordings]
    yield _accuracy("8 s of walking, no guess", recordings, solutions, target=True)
    yield _offsets("… time offset, clocks within 30 ms", recordings, solutions)
    yield _coverage(recordings, solutions)
    rough = [roughen(r.poses, seed) for r, seed in zip(recordings, seeds, strict=True)]
    solutions = list(map(_try, recordings, rough))
    yield _accuracy("from 10 cm and 3° off", recordings, solutions, target=True)
    errors = [error(_plain_icp(r, at), r.poses) for r, at in zip(recordings, rough, strict=True)]
    yield Row("… plain point-to-plane ICP", _summary(errors))
    yield _harm("from the true poses, with the walker", recordings, _calibrated_from_truth)


def empty(seeds: range) -> Iterator[Row]:
    """Nobody there, so only the static scene can do harm."""
    for room, label in (("furnished", "furnished room"), ("corridor", "bare corridor")):
        recordings = [record(seed, "empty", seconds=2.4, rate=5, room=room) for seed in seeds]
        yield _harm(
            f"from the true poses, {label}, nobody there", recordings, _calibrated_from_truth
        )
        yield _harm("… the tracker's own refinement", recordings, _refined_from_truth)
        errors = [error(_plain_icp(r, r.poses), r.poses) for r in recordings]
        yield Row("… plain point-to-plane ICP", _summary(errors))


def hard(seeds: range) -> Iterator[Row]:
    """No guess, and one thing made harder at a time."""
    cases: dict[str, Callable[[int], Recording]] = {
        "five people, 8 s": lambda seed: record(seed, "crowd", start=10, rate=10),
        "half the frames missed": lambda seed: record(seed, missed=0.5),
        "0.8 Hz, 30 s": lambda seed: record(seed, seconds=30, rate=0.8),
        "0.8 Hz, 8 s": lambda seed: record(seed, rate=0.8),
        "clocks up to 0.8 s apart": lambda seed: record(seed, rate=10, max_offset=0.8),
    }
    for case, make in cases.items():
        recordings = [make(seed) for seed in seeds]
        solutions = [_try(recording) for recording in recordings]
        yield _accuracy(case, recordings, solutions, target=False)
    yield _offsets("… time offset", recordings, solutions)


def _try(recording: Recording, guess: Poses | None = None) -> Solution | None:
    try:
        return solve(recording.views, Calibration("world", guess) if guess else None)
    except CalibrationError:
        return None


def _calibrated_from_truth(recording: Recording) -> Poses:
    solution = _try(recording, recording.poses)
    return solution.calibration.poses if solution else recording.poses


def _refined_from_truth(recording: Recording) -> Poses:
    return refine_poses({n: v.scene for n, v in recording.views.items()}, recording.poses).poses


def _plain_icp(recording: Recording, guess: Poses) -> Poses:
    """Open3D's point-to-plane ICP of each static scene on the first: 5 cm voxels, 20 cm reach."""
    import open3d

    registration = open3d.pipelines.registration
    clouds = {}
    for name, view in recording.views.items():
        cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(view.scene))
        clouds[name] = cloud.voxel_down_sample(0.05)
    first, *others = clouds
    clouds[first].estimate_normals(open3d.geometry.KDTreeSearchParamHybrid(0.2, 30))
    poses = {first: guess[first]}
    for name in others:
        start = np.linalg.inv(guess[first]) @ guess[name]
        estimation = registration.TransformationEstimationPointToPlane()
        result = registration.registration_icp(clouds[name], clouds[first], 0.2, start, estimation)
        poses[name] = guess[first] @ result.transformation
    return poses


def _summary(errors: Sequence[tuple[float, float]]) -> str:
    """How many rigs are good, and the median and worst error. A refusal is an infinite one."""
    values = np.array(errors)
    solved = values[np.isfinite(values[:, 0])]
    text = f"{(values <= _GOOD).all(axis=1).sum()} of {len(values)} good"
    if len(solved):
        for word, (shift, turn) in (("median", np.median(solved, 0)), ("worst", solved.max(0))):
            text += f"; {word} {1000 * shift:.0f} mm, {turn:.2f}°"
    return text + f"; {len(values) - len(solved)} refused" * (len(solved) < len(values))


def _accuracy(
    case: str, recordings: list[Recording], solutions: list[Solution | None], *, target: bool
) -> Row:
    errors = [
        error(solution.calibration.poses, recording.poses) if solution else (np.inf, np.inf)
        for recording, solution in zip(recordings, solutions, strict=True)
    ]
    good = (np.array(errors) <= _GOOD).all(axis=1)
    faults = [recording.label for recording, ok in zip(recordings, good, strict=True) if not ok]
    if not target:
        return Row(case, _summary(errors), faults=faults)
    return Row(case, _summary(errors), "≥ 90 % good", bool(good.mean() >= 0.9), faults)


def _harm(case: str, recordings: list[Recording], method: Callable[[Recording], Poses]) -> Row:
    worst = max(error(method(recording), recording.poses)[0] for recording in recordings)
    return limit_row(f"{case}: worst of {len(recordings)}", 1000 * worst, 15, "mm")


def _offsets(case: str, recordings: list[Recording], solutions: list[Solution | None]) -> Row:
    misses = [
        1000 * abs(quality.offset[0] - recording.offsets[name] + recording.offsets[solution.anchor])
        for recording, solution in zip(recordings, solutions, strict=True)
        if solution
        for name, quality in solution.quality.items()
        if quality.offset
    ]
    return Row(case, f"error: median {np.median(misses):.0f} ms, worst {max(misses):.0f} ms")


def _coverage(recordings: list[Recording], solutions: list[Solution | None]) -> Row:
    """Whether the reported uncertainty is honest."""
    within = []
    for recording, solution in zip(recordings, solutions, strict=True):
        for name, quality in solution.quality.items() if solution else ():
            poses, truth = solution.calibration.poses, recording.poses
            true = poses[solution.anchor] @ np.linalg.inv(truth[solution.anchor]) @ truth[name]
            miss = twist_between(true, poses[name], true[:3, 3])
            within += list(np.abs(miss) <= 2 * quality.deviations)
    return Row("… axes within twice their stated deviation", f"{sum(within)} of {len(within)}")


SIMULATED = {case.__name__: case for case in (walk, empty, hard, bump, quiet)}
CASES = (*SIMULATED, "real")


def main() -> int:
    """Print the table as it is measured. The exit status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--rigs", type=int, default=21, help="how many simulated rigs")
    parser.add_argument("--seed", type=int, default=0, help="the first rig's seed")
    parser.add_argument("--bag", help="the real corridor as a bag, to calibrate from")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()!r}")
    print(f"Good: within {1000 * _GOOD[0]:.0f} mm and {_GOOD[1]}°.\n\n{HEADER}")
    logging.disable(logging.WARNING)  # Every bump would be logged.
    missed = False
    seeds = range(args.seed, args.seed + args.rigs)
    for name in args.cases or CASES:
        for row in SIMULATED[name](seeds) if name in SIMULATED else real(args.bag):
            print(row, flush=True)
            missed |= row.met is False
            if row.faults:
                print(f"  failed: {', '.join(row.faults[:20])}", file=sys.stderr)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
