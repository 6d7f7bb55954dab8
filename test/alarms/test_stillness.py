import numpy as np

from ellipsoid_perception.alarms.stillness import StillnessMonitor
from test.alarms.people import person

PERIOD = 0.1


def still_for(frames):
    """Seconds for which the last of `frames` has shown no movement."""
    monitor = StillnessMonitor()
    for index, people in enumerate(frames):
        monitor.update(people, time := index * PERIOD, PERIOD)
    return [round(time - rest.since) for rest in monitor.longer_than(0, time)]


def seated(id=1, wrist=(0.3, 0, 0.7), **more):
    return [person(id, 0, left_wrist=wrist, **more)]


def test_noise_a_bad_frame_and_swapped_sides_are_no_movement():
    rng = np.random.default_rng(0)
    knees = (0.4, 0.2, 0.5), (0.4, -0.2, 0.5)
    frames = [
        seated(wrist=rng.normal((0.3, 0, 0.7), 0.02), left_knee=knees[n], right_knee=knees[1 - n])
        for n in np.arange(300) // 50 % 2
    ]
    frames[120] = seated(wrist=(1, 1, 1))
    assert still_for(frames) == [30]


def test_raising_a_hand_is_movement():
    assert still_for([seated()] * 200 + [seated(wrist=(0.3, 0, 1.2))] * 105) == [10]


def test_the_time_runs_on_under_a_blanket_and_with_a_new_id():
    covered = seated(wrist=(0, 0.5, 0), visibility="covered")
    assert still_for([seated()] * 100 + [covered] * 100 + [[]] * 50 + [seated(2)] * 50) == [30]


def test_someone_who_has_gone_is_forgotten():
    assert still_for([seated()] * 100 + [[]] * 110) == []
