"""The scores must notice each kind of mistake, or the accuracy table means nothing."""

from pkgutil import resolve_name
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import scoring
from benchmarks.speed.stages import STAGES
from benchmarks.table import fault_row, share_row


def someone(number, x):
    return SimpleNamespace(id=number, position=np.array([x, 0, 1.0]))


def steps(*frames):
    """Two people stand at x = 0 and 1; each frame lists the (id, x) that were reported."""
    truths, made = [someone(1, 0), someone(2, 1)], []
    for time, reported in enumerate(frames):
        people = [someone(*report) for report in reported]
        made.append(scoring.Step("run", time, None, *scoring.compare(truths, people, {1, 2})))
    return made


RIGHT = [(7, 0.1), (8, 0.9)]


@pytest.mark.parametrize(
    ("second", "misses", "ghosts", "switches"),
    [
        (RIGHT[::-1], 0, 0, 0),
        (RIGHT[:1], 1, 0, 0),
        ([*RIGHT, (9, 0.2)], 0, 1, 0),
        ([(7, 0.1), (8, 1.6)], 1, 1, 0),
        ([(8, 0.1), (7, 0.9)], 0, 0, 2),
    ],
)
def test_each_mistake_is_counted_once(second, misses, ghosts, switches):
    run = steps(RIGHT, second)
    counts = [len(count(run)) for count in (scoring.misses, scoring.ghosts, scoring.switches)]
    assert counts == [misses, ghosts, switches]
    assert scoring.mota(run) == 1 - sum(counts) / 4


def test_a_new_id_after_a_gap_is_a_switch():
    assert len(scoring.switches(steps(RIGHT, [], [(7, 0), (9, 1)]))) == 1


def test_a_miss_is_an_infinite_error_that_keeps_its_rank():
    assert steps([])[0].observations[0].head_error == np.inf
    errors = [1.0] * 9 + [np.inf]
    assert (scoring.percentile(errors, 50), scoring.percentile(errors, 95)) == (1, np.inf)


def test_a_target_is_met_at_its_bound_and_never_without_trials():
    assert [share_row("", ["x"] * wrong, 20, 0.95).met for wrong in (1, 2)] == [True, False]
    assert [fault_row("", ["x"] * wrong, 20, 0.05).met for wrong in (1, 2)] == [True, False]
    assert not share_row("", [], 0, 0.95).met
    assert not fault_row("", [], 0, 0.05).met


@pytest.mark.parametrize("name", STAGES.values())
def test_each_timed_stage_exists(name):
    assert callable(resolve_name(f"ellipsoid_perception.{name}"))
