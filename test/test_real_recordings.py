"""The real recordings, scored as the accuracy benchmark scores them."""

import pytest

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
