"""The real recordings, scored as the accuracy benchmark scores them."""

import re
from pathlib import Path

import pytest

from benchmarks.accuracy import people
from benchmarks.accuracy import real as accuracy_real
from benchmarks.scoring import Effort


@pytest.mark.parametrize("case", ["corridor_counts", "corridor_head_body", "single_frames"])
def test_every_target_is_met(data, case):
    rows = getattr(accuracy_real, case)(data, Effort())
    assert {row.met for row in rows} == {True}, "\n".join(map(str, rows))


def test_in_the_robot_cell_the_worker_is_found_and_no_robot_is(data):
    # The second row counts against the tracker five frames of a person whom the labels omit.
    found, _, strangers = accuracy_real.robot_cell(data, Effort())
    assert found.met, found
    assert strangers.met, strangers


def test_real_people_are_found_as_the_readme_says(data):
    rows = people.people(data, Effort())
    assert {row.met for row in rows} == {True}, "\n".join(map(str, rows))
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    stated = re.findall(r"\| (\d+) of (81|55|10|175) \|", readme)
    measured = [row.measured.split()[:3:2] for row in rows]
    assert len(stated) == 4
    for count, total in stated:  # Another CPU rounds otherwise, which can tip one case.
        assert any(total == of and abs(int(count) - int(n)) <= 1 for n, of in measured)
