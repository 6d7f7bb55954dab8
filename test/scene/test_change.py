from types import SimpleNamespace

import numpy as np
import pytest

from ellipsoid_perception.scene.change import ChangeDetector
from test.studio import SECOND, Studio, mannequin

GRID = np.mgrid[0:0.6:0.03, 0:1.5:0.03, 3:3.01:1].reshape(3, -1).T.astype(np.float32)
HAND = GRID[:25] * (1, 0.1, 1) - (0, 0, 0.3)


def skipped(points_at, rate=30, seconds=3, subtracted=True):
    """Whether each frame could be skipped."""
    detector, rng, answers = ChangeDetector(), np.random.default_rng(0), []
    for index in range(1, seconds * rate + 1):
        points = points_at(index / rate)
        points = (points + rng.normal(0, 0.008, points.shape)).astype(np.float32)
        sensor = SimpleNamespace(name="cam", points=points, subtracted=subtracted)
        answers.append(detector.can_skip([sensor], 0.03, index * SECOND // rate))
    return np.array(answers)


def test_a_room_at_rest_is_still_tracked_four_times_a_second():
    skips = skipped(lambda _: GRID)
    assert not skips[:30].any()
    assert set(np.diff(np.flatnonzero(~skips[31:]))) == {8}


@pytest.mark.parametrize("changed", [np.vstack([GRID, HAND]), GRID[:500]], ids=["hand", "gone"])
def test_the_very_frame_of_a_change_is_tracked_and_the_second_after_it(changed):
    skips = skipped(lambda time: changed if time > 1.99 else GRID)
    assert skips[54:59].any()
    assert not skips[59:89].any()


def test_a_slow_movement_adds_up():
    assert not skipped(lambda time: GRID + np.array([0, 0, 0.12 * time])).any()


def test_slow_streams_and_whole_scenes_are_always_tracked():
    assert not skipped(lambda _: GRID, rate=10).any()
    assert not skipped(lambda _: GRID, subtracted=False).any()


def test_someone_who_keeps_still_is_in_every_frame_and_is_followed_when_they_move():
    studio = Studio().learn()
    frames = [studio.show(mannequin(), after=1 / 30) for _ in range(60)][-15:]
    assert [[person.id for person in frame.people] for frame in frames] == [[1]] * 15
    assert len({frame.stamp_ns for frame in frames}) == 15
    assert len({id(frame.people) for frame in frames}) <= 3
    (before,), (after,) = frames[-1].people, studio.show(mannequin(0, 0.15), after=1 / 30).people
    assert after.position[1] - before.position[1] > 0.05
