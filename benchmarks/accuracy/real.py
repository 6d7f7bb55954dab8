"""Accuracy on the real recordings."""

from pathlib import Path

import numpy as np

from benchmarks import real_data
from benchmarks.scoring import Effort, head_of
from benchmarks.table import Row, fault_row, share_row
from ellipsoid_perception.calibration.file import load_calibration
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.results import Person
from ellipsoid_perception.tracker import PeopleTracker

_HEAD_HEIGHTS = (1.35, 1.8)  # metres, for the corridor's first person
_KNEE_HEIGHT = 0.45  # metres: a body that reaches below this spans the legs
_LAST_ALONE = 72  # the corridor's last frame with one person
_CELL_GATE = 0.4  # metres
_CELL_POINTS = 1000  # on a person who must be found
_STANDING_RANGE = (1.5, 2.5)  # metres from the camera, of the person in the depth image
_NOBODY = ("office1.pcd", "capture0001.pcd", "no_person_cloud.bag")

_Result = tuple[int, int | None, tuple[Person, ...]]  # frame number, labelled count, people found


def corridor_counts(data: Path, effort: Effort) -> list[Row]:
    """The whole corridor."""
    results = _track_corridor(data, real_data.CORRIDOR_FRAMES, effort)
    return [_counts("corridor", results, 0.92), *_head_and_legs("corridor", results)]


def corridor_head_body(data: Path, effort: Effort) -> list[Row]:
    """The corridor's first person, with the paper's two ellipsoids."""
    numbers = real_data.CORRIDOR_FRAMES[: real_data.CORRIDOR_FRAMES.index(_LAST_ALONE) + 1]
    results = _track_corridor(data, numbers, effort.using(body_model="head_body"))
    return _head_and_legs("corridor, `head_body`", results)


def corridor_alone(data: Path, effort: Effort) -> list[Row]:
    """Each labelled frame by itself: no background, no history, and walls within arm's reach."""
    calibration, results = real_data.corridor_calibration(data), []
    for sample in real_data.corridor(data):
        if sample.people is not None:
            frame = PeopleTracker(calibration, effort.settings).update(sample.clouds, 0)
            results.append((sample.number, sample.people, frame.people))
    return [_counts("corridor, each frame alone with no background", results, 0.9)]


def corridor_fused(data: Path, effort: Effort) -> list[Row]:
    """Both cameras' points as one cloud in the world frame, with no calibration."""
    poses = load_calibration(real_data.corridor_calibration(data)).poses
    tracker, results = PeopleTracker(config=effort.settings), []
    for sample in real_data.corridor(data):
        clouds = [
            transform_points(poses[name], xyz.reshape(-1, 3)) for name, xyz in sample.clouds.items()
        ]
        frame = tracker.update({"world": np.concatenate(clouds)}, sample.stamp_ns)
        results.append((sample.number, sample.people, frame.people))
    return [_counts("corridor as one fused cloud", results, 0.95)]


def robot_cell(data: Path, effort: Effort) -> list[Row]:
    """Three scenarios of fused lidar among moving robots, with no calibration."""
    tracker = PeopleTracker(config=effort.settings)
    missed, false, frames, due = [], [], 0, 0
    unlabelled, labelled_ids = [], set()
    for sample in real_data.robot_cell(data):
        people = tracker.update(sample.clouds, sample.stamp_ns).people
        found = np.array([person.position for person in people]).reshape(-1, 3)
        label = np.full(3, np.inf) if sample.person is None else sample.person
        note = (
            f"{sample.name}: {sample.person_points} points at {label.round(2).tolist()}, "
            f"found {found.round(2).tolist()}"
        )
        frames += 1
        if sample.person_points >= _CELL_POINTS:
            due += 1
            if not (np.linalg.norm(found - label, axis=1) <= _CELL_GATE).any():
                missed.append(note)
        # Of someone half in view, the labelled centroid tells the place but not the height.
        near = np.linalg.norm((found - label)[:, :2], axis=1) <= _CELL_GATE
        labelled_ids.update(people[index].id for index in np.flatnonzero(near)[:1])
        if len(found) > near.any():
            false.append(note)
            unlabelled.append((note, {person.id for person in people}))
    strangers = [note for note, ids in unlabelled if not ids <= labelled_ids]
    return [
        share_row("robot cell: person within 0.4 m", missed, due, 0.92),
        fault_row("robot cell: frames with a false person", false, frames, 0.05),
        fault_row(
            "robot cell: the same, but for ids that the labels confirm later",
            strangers,
            frames,
            0.05,
        ),
    ]


def single_frames(data: Path, effort: Effort) -> list[Row]:
    """One cloud each, with no background and no calibration."""

    def find(name: str) -> tuple[tuple[Person, ...], list[str]]:
        cloud = real_data.single_frame(data, name)
        people = (
            PeopleTracker(config=effort.settings)
            .update({"sensor": cloud}, real_data.START_NS)
            .people
        )
        notes = [f"{name}: {p.height:.2f} m at {p.position.round(2).tolist()}" for p in people]
        return people, notes

    five, five_notes = find("five_people.pcd")
    some, some_notes = find("one_person_depth_image.bag")
    near, far = _STANDING_RANGE
    # The seated people at the image's left edge may be reported or not.
    standing = sum(near <= z <= far and abs(x) < 0.2 * z for x, _, z in (p.position for p in some))
    false = [note for name in _NOBODY for note in find(name)[1]]
    return [
        Row(f"single frames: {case}", str(count), str(target), bool(count == target), notes)
        for case, count, target, notes in (
            ("people in five_people.pcd", len(five), 5, five_notes),
            ("standing people in the depth image", standing, 1, some_notes),
            ("people in the three empty scenes", len(false), 0, false),
        )
    ]


def _track_corridor(data: Path, numbers: tuple[int, ...], effort: Effort) -> list[_Result]:
    tracker = PeopleTracker(real_data.corridor_calibration(data), effort.settings)
    results = []
    for sample in real_data.corridor(data, numbers):
        frame = tracker.update(sample.clouds, sample.stamp_ns)
        results.append((sample.number, sample.people, frame.people))
        tracker.wait_for_refinement()
    return results


def _counts(title: str, results: list[_Result], least: float) -> Row:
    labelled = [result for result in results if result[1] is not None]
    wrong = [_describe(*result) for result in labelled if len(result[2]) != result[1]]
    return share_row(f"{title}: count right, labelled frames", wrong, len(labelled), least)


def _head_and_legs(title: str, results: list[_Result]) -> list[Row]:
    low, high = _HEAD_HEIGHTS
    empty = [result for result in results if result[1] == 0]
    alone = [result for result in results if result[1] == 1 and result[0] <= _LAST_ALONE]
    false = [_describe(*result) for result in empty if result[2]]
    heads, legs = [], []
    for number, count, people in alone:
        if len(people) != 1 or not low <= head_of(people[0])[2] <= high:
            heads.append(_describe(number, count, people))
        if len(people) != 1 or _lowest(people[0]) > _KNEE_HEIGHT:
            legs.append(_describe(number, count, people))
    return [
        share_row(f"{title}: one person, head {low} to {high} m high", heads, len(alone), 0.9),
        share_row(f"{title}: the body reaches below the knee", legs, len(alone), 0.9),
        fault_row(f"{title}: empty frames with a person", false, len(empty), 0),
    ]


def _lowest(person: Person) -> float:
    """The height of the lowest point on any ellipsoid."""
    return min(
        part.center[2] - np.linalg.norm(part.rotation[2] * part.semi_axes)
        for part in person.ellipsoids
    )


def _describe(number: int, count: int | None, people: tuple[Person, ...]) -> str:
    found = [f"head {head_of(p).round(2).tolist()} down to {_lowest(p):.2f}" for p in people]
    return f"frame {number}, labelled {count}: {'; '.join(found) or 'nobody'}"
