from types import SimpleNamespace

import numpy as np

from ellipsoid_perception.events.zones import ZoneMonitor

SQUARE = "bed: 0 0, 2 0, 2 2, 0 2"


def follow(path, zone=SQUARE, period=0.1):
    """Event types and the last occupancy for a person at each (x, y) of `path`; None hides them."""
    monitor, types = ZoneMonitor([zone]), []
    for step, place in enumerate(path):
        people = [] if place is None else [SimpleNamespace(id=7, position=np.array([*place, 1.0]))]
        occupants, events = monitor.update(people, round(step * period * 1e9))
        assert all((event.id, event.zone) == (7, "bed") for event in events)
        types += [event.type for event in events]
    return types, occupants["bed"]


def test_a_noisy_walk_through_gives_one_event_per_crossing():
    noise = np.random.default_rng(0).normal(0, 0.025, (400, 2))
    path = np.linspace((-1, 1), (3, 1), 400) + noise
    assert follow(path) == (["enter", "leave"], ())


def test_swaying_on_the_outline_does_not_chatter():
    assert follow([(0.08 * np.sin(step), 1) for step in range(100)]) == (["enter"], (7,))


def test_one_frame_inside_counts_at_a_low_rate():
    assert follow([(-1, 1), (1, 1), (3, 1)], period=1.2) == (["enter", "leave"], ())


def test_an_occupant_stays_through_an_occlusion_and_leaves_when_gone_for_good():
    assert follow([(1, 1), *[None] * 20, (1, 1)]) == (["enter"], (7,))
    assert follow([(1, 1), *[None] * 30]) == (["enter", "leave"], ())


def test_a_stamp_that_goes_back_empties_the_zone():
    assert follow([(1, 1), None], period=-5.0) == (["enter", "leave"], ())


def test_a_leave_says_whether_they_walked_out_or_were_lost():
    def reason(last, walked_out=()):
        monitor = ZoneMonitor([SQUARE])
        monitor.update([SimpleNamespace(id=7, position=np.ones(3))], 0)
        events = monitor.update(last, 1, walked_out)[1] + monitor.update(last, 10**10)[1]
        return [event.to_dict()["reason"] for event in events]

    assert reason([SimpleNamespace(id=7, position=np.full(3, 3.0))]) == ["walked_out"]
    assert (reason([], [7]), reason([])) == (["walked_out"], ["lost"])


def test_the_notch_of_a_concave_zone_is_outside():
    ell = "bed: 0 0, 2 0, 2 1, 1 1, 1 2, 0 2, 0 0"
    assert follow([(1.6, 1.6)], ell) == ([], ())
    assert follow([(0.5, 1.0), (1.5, 0.5), (1.6, 1.6)], ell) == (["enter", "leave"], ())
