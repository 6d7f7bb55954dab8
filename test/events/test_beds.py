import json

import pytest

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.events.beds import BedMonitor
from test.alarms.people import person

CONFIG = Config(zones=("bed: -0.5 -1, 0.5 -1, 0.5 1, -0.5 1",), beds=("bed",))
PERIOD = 0.2


def asleep(id=1):
    return person(id, 0, posture="lying", visibility="covered")


def leaning(id, posture="lying"):
    return person(id, 0.35, posture=posture, left_knee=(0.75, 0, 0.5), right_knee=(0.75, 0, 0.5))


def on_the_edge(id):
    return person(id, 0.45, posture="sitting", left_knee=(0.8, 0, 0.5), right_knee=(0.8, 0, 0.5))


class Night:
    def __init__(self):
        self.monitor, self.time, self.changes = BedMonitor(CONFIG), 0.0, []

    def show(self, seconds, *people, on_floor=()):
        for _ in range(round(seconds / PERIOD)):
            self.time += PERIOD
            self.monitor.update(people, on_floor, self.time, PERIOD)
            if self.monitor.beds[0].occupied != len(self.changes) % 2:
                self.changes.append("out" if len(self.changes) % 2 else "in")
        return self

    def restart(self):
        state, self.monitor = json.loads(json.dumps(self.monitor.state())), BedMonitor(CONFIG)
        self.monitor.restore(state)
        return self


@pytest.fixture
def night():
    night = Night().show(2, person(1, 1.5)).show(2, on_the_edge(1))
    return night.show(3, person(1, 0, posture="lying"))


def test_a_bed_stays_occupied_while_its_sleeper_is_lost_until_someone_comes_out(night):
    night.show(600).show(30, on_the_edge(7)).show(5, asleep(7))
    assert night.changes == ["in"]
    assert night.show(2, person(7, 0.8)).changes == ["in", "out"]


@pytest.mark.parametrize(
    "visit",
    [
        pytest.param([[asleep(), leaning(2)], [asleep(), person(2, 0.8)]], id="keeps their id"),
        pytest.param([[leaning(1)], [asleep(2), person(1, 0.8)]], id="swaps ids"),
        pytest.param([[asleep()], [asleep(), person(3, 0.7)]], id="merges, and has a new id"),
        pytest.param([[on_the_edge(2)], [person(2, 0.8)]], id="sits on a lost sleeper's bed"),
    ],
)
def test_a_carer_who_comes_and_goes_is_no_exit_and_hides_no_later_one(night, visit):
    night.show(2, asleep(), person(2, 1.4)).show(1, asleep(), person(2, 0.55))
    for people in visit:
        night.show(20, *people)
    night.show(15)
    assert night.changes == ["in"]
    assert night.show(1, on_the_edge(9)).show(2, person(9, 0.8)).changes == ["in", "out"]


def test_getting_up_with_the_carer_there_is_an_exit(night):
    night.show(5, asleep(), person(2, -1.2)).show(2, on_the_edge(1), person(2, -0.7))
    assert night.show(2, person(1, 0.8), person(2, -0.7)).changes == ["in", "out"]


def test_a_restart_in_the_midst_of_a_visit_is_no_exit(night):
    night.show(2, asleep(), person(2, 1.4)).show(2, asleep(), person(2, 0.75)).restart()
    assert night.show(20, person(3, 0.75)).show(2, person(3, 2)).changes == ["in"]


def test_falling_out_of_bed_is_an_exit(night):
    assert night.show(2, person(1, 0.7, posture="lying"), on_floor=[1]).changes == ["in", "out"]


@pytest.mark.parametrize("duvet", [1, 5])
def test_the_duvet_that_is_left_behind_occupies_no_bed(night, duvet):
    night.show(1, asleep(), on_the_edge(2)).show(2, asleep(), person(2, 0.8))
    night.show(2, asleep(), person(2, 3)).show(300, person(duvet, 0, posture="lying"))
    assert night.changes == ["in", "out"]
    night.show(2, asleep(duvet), person(6, 1.5)).show(2, asleep(duvet), on_the_edge(6))
    assert night.show(4, asleep(duvet)).changes == ["in", "out", "in"]


def test_making_an_empty_bed_or_sitting_on_it_does_not_occupy_it():
    night = Night().show(2, person(1, 1.5)).show(30, leaning(1)).show(30, on_the_edge(1))
    assert night.show(5, person(1, 1.5)).changes == []


def test_someone_who_sits_up_in_bed_or_is_first_seen_there_occupies_it():
    assert Night().show(12, person(1, 0, posture="sitting")).changes == ["in"]
    assert Night().show(3, asleep()).changes == ["in"]


def test_someone_may_get_in_while_the_bed_is_not_watched(night):
    night.show(2, person(1, 0.8)).show(2, person(1, 3)).show(20).monitor.lose_sight()
    assert night.show(3, asleep(2)).changes == ["in", "out", "in"]
