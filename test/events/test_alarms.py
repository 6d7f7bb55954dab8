import numpy as np
import pytest

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.events import alarms
from ellipsoid_perception.events.alarms import AlarmMonitor
from ellipsoid_perception.events.stance import Stance
from test.studio import Studio, mannequin

# The heights of the top, the middle, the neck and the pelvis, and of what is under the pelvis.
STANDING, CROUCHING = (1.75, 1.0, 1.5, 0.93, 0), (1.1, 0.55, 0.9, 0.4, 0)
SEATED, ON_THE_FLOOR = (1.3, 0.7, 1.08, 0.55, 0.45), (0.85, 0.35, 0.65, 0.15, 0)
LYING, IN_BED = (0.3, 0.17, 0.14, 0.14, 0), (0.85, 0.7, 0.68, 0.68, 0.55)
POSTURES = {STANDING: 1, CROUCHING: 2, SEATED: 2, ON_THE_FLOOR: 2, LYING: 3, IN_BED: 3}
FALL = [(0, STANDING), (4.2, STANDING), (4.9, LYING)]


def events(course, rate=10, end=12, id_at=lambda time: 1, **settings):
    """The type and time of each event of someone who moves through the stances of a `course`."""
    monitor, config, (times, keys) = AlarmMonitor(), Config(**settings), zip(*course, strict=True)
    raised = []
    for time in np.arange(0, end, 1 / rate):
        *heights, seat = (np.interp(time, times, channel) for channel in np.transpose(keys))
        posture = POSTURES[keys[np.abs(np.subtract(times, time)).argmin()]]
        stance = Stance(time, 0, 0, *heights, 1.03, 0.6, seat, 0.6, posture)
        seen = {id_at(time): stance} if id_at(time) else {}
        raised += [(event.type, time) for event in monitor.update(seen, time, config)]
    return raised


def types(*arguments, **keywords):
    return [kind for kind, _ in events(*arguments, **keywords)]


@pytest.mark.parametrize("rate", [0.8, 5, 30, 90])
def test_a_fall_is_reported_once_at_any_rate(rate):
    ((kind, time),) = events(FALL, rate)
    assert kind == "fall"
    assert 4.2 < time < 6.9


def test_a_fall_from_a_bed_is_one():
    assert types([(0, IN_BED), (4, IN_BED), (4.5, LYING)]) == ["fall"]


@pytest.mark.parametrize("rate", [0.8, 5, 30])
@pytest.mark.parametrize(
    "course",
    [
        [(3.2, CROUCHING), (4.0, ON_THE_FLOOR), (6.0, LYING)],
        [(2.4, SEATED)],
        [(2.6, CROUCHING)],
        [(2.5, SEATED), (3.0, IN_BED)],
    ],
)
def test_lying_down_slowly_and_sitting_or_crouching_fast_are_no_falls(rate, course):
    assert events([(0, STANDING), (2, STANDING), *course], rate) == []


def test_whoever_gets_up_can_fall_again():
    again = [(8, LYING), (10, STANDING), (14, STANDING), (14.7, LYING)]
    assert types(FALL + again, end=18) == ["fall", "fall"]


def test_the_threshold_trades_misses_against_false_alarms():
    lying_down = [(0, STANDING), (2, STANDING), (6, LYING)]
    assert types(FALL, fall_threshold=1.0) == []
    assert types(lying_down, fall_threshold=0.0) == ["fall"]


def test_down_comes_once_for_someone_first_seen_on_the_floor_and_never_in_bed():
    assert events([(0, LYING)], end=100) == [("down", pytest.approx(30, abs=0.11))]
    assert events([(0, ON_THE_FLOOR)], down_time=5) == [("down", pytest.approx(5, abs=0.11))]
    assert events([(0, IN_BED)], end=100) == []


def test_down_comes_for_someone_who_fell_and_is_hidden_unless_they_get_up_nearby():
    def hidden(time):
        return 1 if time < 6 else 0 if time < 20 else 2

    assert types(FALL, end=40, id_at=lambda time: int(time < 6)) == ["fall", "down"]
    assert types(FALL, end=40, id_at=hidden) == ["fall", "down"]
    assert types([*FALL, (18, LYING), (20, STANDING)], end=40, id_at=hidden) == ["fall"]


def test_down_needs_less_proof_than_a_fall_for_someone_who_goes_out_of_sight(monkeypatch):
    def hidden(time):
        return int(time < 4.5)

    monkeypatch.setattr(alarms, "fall_probability", lambda features: 0.2)
    assert types(FALL, end=40, id_at=hidden) == ["down"]
    up_again = [*FALL, (8, LYING), (9, STANDING)]
    assert types(up_again, end=40, id_at=lambda time: hidden(time) or int(time > 9)) == []
    monkeypatch.setattr(alarms, "fall_probability", lambda features: 0.02)
    assert types(FALL, end=40, id_at=hidden) == []


def test_a_fallen_person_keeps_their_id_and_stays_tracked():
    studio = Studio().learn()
    studio.hold(mannequin(0, -0.9, 90), frames=15)
    tilts = [*(90 * np.linspace(0, 1, 9) ** 2), *[90] * 10]
    frames = [studio.show(mannequin(0, -0.9, 90, tilt=tilt)) for tilt in tilts]
    frames += [studio.show(mannequin(0, -0.9, 90, tilt=90), after=2) for _ in range(20)]
    raised = [event.to_dict() for frame in frames for event in frame.events]
    assert raised == [{"type": "fall", "id": 1}, {"type": "down", "id": 1}]
    assert {tuple(person.id for person in frame.people) for frame in frames} == {(1,)}
    assert frames[-1].people[0].posture == "lying"


def test_someone_who_is_taken_for_two_now_and_then_is_down_once():
    monitor, raised = AlarmMonitor(), []
    for time in range(70):
        stance = Stance(time, 0, 0, *LYING[:4], 1.03, 0.6, 0, 0.6, POSTURES[LYING])
        seen = dict.fromkeys([(1,), (1, 2), (2,)][time // 4 % 3], stance)
        raised += [(event.type, time) for event in monitor.update(seen, time, Config())]
    assert raised == [("down", 30)]
