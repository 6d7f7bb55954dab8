import json
import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ellipsoid_perception import InputError
from ellipsoid_perception.alarms.board import MAX_ENDED, AlarmBoard, Cause

FALL = Cause("fall", 7, id=3, zone="rug", position=(1.2, 0.4, 0.15), probability=0.97)


def states(board):
    return [(alarm.type, alarm.acknowledged, alarm.ended) for alarm in board.alarms]


def test_a_lasting_cause_raises_one_alarm():
    board = AlarmBoard()
    (alarm,) = board.update([FALL], 5)
    assert board.update([FALL], 6) == []
    assert board.alarms == (alarm,)
    assert (alarm.id, alarm.zone, alarm.position, alarm.since_ns) == (3, "rug", FALL.position, 5)


def test_an_acknowledged_alarm_stands_until_its_cause_ends():
    board = AlarmBoard()
    board.update([FALL], 0)
    board.acknowledge()
    board.update([FALL], 1)
    assert states(board) == [("fall", True, False)]
    board.update([], 2)
    assert board.alarms == ()


def test_an_alarm_that_has_ended_stands_until_it_is_acknowledged():
    board = AlarmBoard()
    fall, _ = board.update([FALL, Cause("blind")], 0)
    board.update([], 1)
    assert states(board) == [("fall", False, True), ("blind", False, True)]
    board.acknowledge(fall.key)
    assert states(board) == [("blind", False, True)]
    assert board.acknowledge(fall.key) == []


@pytest.mark.parametrize("key", [0, 2, "1", -1])
def test_a_key_that_was_never_given_is_refused(key):
    board = AlarmBoard()
    board.update([FALL], 0)
    with pytest.raises(InputError, match="those that stand are 1"):
        board.acknowledge(key)


def test_each_change_is_logged_with_place_zone_and_probability(caplog):
    caplog.set_level(logging.INFO)
    board = AlarmBoard()
    board.update([FALL], 0)
    board.acknowledge()
    board.update([], 1)
    board.log_changes()
    assert caplog.messages == [
        "alarm 1 raised: Fall (rug), person 3 at 1.20, 0.40, 0.15, probability 0.97",
        "alarm 1 acknowledged: Fall (rug)",
        "alarm 1 ended: Fall (rug)",
    ]


def test_a_year_of_routine_alarms_pushes_no_fall_off():
    board = AlarmBoard()
    board.update([FALL], 0)
    for night in range(365):
        for cause in (Cause("out_of_bed", "bed", zone="bed"), Cause("no_movement", night)):
            board.update([cause], night)
    kinds = [alarm.type for alarm in board.alarms]
    assert (kinds.count("fall"), kinds.count("out_of_bed")) == (1, 1)
    assert len(kinds) <= MAX_ENDED + 1


@given(st.lists(st.tuples(st.sets(st.integers(0, 2)), st.booleans()), max_size=12))
def test_a_restored_board_goes_on_as_the_first_would(steps):
    steady, restarted = AlarmBoard(), AlarmBoard()
    for stamp, (sources, acknowledge) in enumerate(steps):
        state, restarted = json.loads(json.dumps(restarted.state())), AlarmBoard()
        restarted.restore(state)
        for board in (steady, restarted):
            board.update([Cause("fall", n, position=(n, 0, 0)) for n in sorted(sources)], stamp)
            if acknowledge:
                board.acknowledge()
        assert restarted.alarms == steady.alarms
