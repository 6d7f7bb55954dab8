import json

import numpy as np
import pytest

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.events import down
from ellipsoid_perception.events.down import DownMonitor, Scene, Sighting
from ellipsoid_perception.events.pose_features import PoseFeatures
from test.studio import Studio, mannequin

# The heights of the top, the middle, the neck and the pelvis, and of what is under the pelvis.
STANDING, CROUCHING = (1.75, 1.0, 1.5, 0.93, 0), (1.1, 0.55, 0.9, 0.4, 0)
SEATED, ON_THE_FLOOR = (1.3, 0.7, 1.08, 0.55, 0.45), (0.85, 0.35, 0.65, 0.15, 0)
LYING, IN_BED = (0.3, 0.17, 0.14, 0.14, 0), (0.85, 0.7, 0.68, 0.68, 0.55)
POSTURES = {STANDING: 1, CROUCHING: 2, SEATED: 2, ON_THE_FLOOR: 2, LYING: 3, IN_BED: 3}
FALL = [(0, STANDING), (4.2, STANDING), (4.9, LYING)]


def events(course, rate=10, end=12, id_at=lambda time: 1, seen_going_down=True, **settings):
    """The type and time of each event of someone who moves through the poses of a `course`."""
    monitor, config, (times, keys) = DownMonitor(), Config(**settings), zip(*course, strict=True)
    raised = []
    for time in np.arange(0, end, 1 / rate):
        *heights, seat = (np.interp(time, times, channel) for channel in np.transpose(keys))
        posture = POSTURES[keys[np.abs(np.subtract(times, time)).argmin()]]
        pose = PoseFeatures(time, 0, 0, *heights, 1.03, 0.6, seat, 0.6, posture, seat + 0.08)
        seen = {1: Sighting(None, descending=seen_going_down, low=seen_going_down)}
        if id_at(time):
            seen[id_at(time)] = Sighting(pose, low=heights[0] < 1.5)
        raised += [(event.type, time) for event in monitor.update(seen, (), Scene(time), config)]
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

    monkeypatch.setattr(down, "fall_probability", lambda features: 0.2)
    assert types(FALL, end=40, id_at=hidden) == ["down"]
    up_again = [*FALL, (8, LYING), (9, STANDING)]
    assert types(up_again, end=40, id_at=lambda time: hidden(time) or int(time > 9)) == []
    monkeypatch.setattr(down, "fall_probability", lambda features: 0.02)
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


def test_someone_last_seen_upright_has_not_fallen(monkeypatch):
    monkeypatch.setattr(down, "fall_probability", lambda features: 1.0)
    assert types(FALL, end=40, id_at=lambda time: int(time < 4.5), seen_going_down=False) == []


@pytest.mark.parametrize(("low", "raised"), [(False, []), (True, ["down"])])
def test_a_dip_in_the_stride_is_no_reason_to_suspect_a_hidden_fall(monkeypatch, low, raised):
    monkeypatch.setattr(down, "describe_descent", lambda past, time: np.zeros(1))
    monkeypatch.setattr(down, "fall_probability", lambda features: Config.fall_threshold / 2)
    monitor, events = DownMonitor(), []
    for time in range(40):
        seen = sighting(time, STANDING) if time < 3 else Sighting(None, True, time < 5, low)
        events += monitor.update({1: seen}, (), Scene(time, time * 10**9), Config())
    assert [event.type for event in events] == raised


def sighting(time, heights=LYING, x=0.0):
    pose = PoseFeatures(time, x, 0, *heights[:4], 1.03, 0.6, heights[4], 0.6, POSTURES[heights])
    return Sighting(pose, low=heights != STANDING)


def downs(
    people_at, refuted_at=lambda time: (), empty_at=lambda time: False, monitor=None, start=0
):
    """The times of `down`, with a frame each second."""
    monitor, raised = monitor or DownMonitor(), []
    for time in range(start, 70):
        scene = Scene(time, time * 10**9, is_empty=lambda _, time=time: empty_at(time))
        raised += [time for _ in monitor.update(people_at(time), refuted_at(time), scene, Config())]
    return raised


def lies_until_hidden(time):
    return {1: sighting(time)} if time < 5 else {}


def test_someone_who_is_taken_for_two_now_and_then_is_down_once():
    def people(time):
        return dict.fromkeys([(1,), (1, 2), (2,)][time // 4 % 3], sighting(time))

    assert downs(people) == [30]


def test_a_passer_by_takes_no_incident_away_even_by_stepping_over_it():
    def people(time):
        passer = {2: sighting(time, STANDING, 1.2 - 0.3 * (time - 8))} if 8 <= time < 16 else {}
        return lies_until_hidden(time) | passer

    assert downs(people) == [30]


def test_an_incident_ends_when_its_place_is_seen_empty_or_it_was_nobody():
    assert downs(lies_until_hidden, empty_at=lambda time: time > 20) == []
    assert downs(lies_until_hidden, empty_at=lambda time: time == 20) == [30]
    assert downs(lies_until_hidden, refuted_at=lambda time: [1] * (time == 5)) == []


def test_someone_who_gets_up_and_is_out_of_sight_at_once_is_not_down():
    assert downs(lambda t: {1: sighting(t, STANDING)} if t == 5 else lies_until_hidden(t)) == []


def test_a_timer_goes_on_from_its_stored_state_under_a_new_id():
    first, second = DownMonitor(), DownMonitor()
    first.update({1: sighting(0)}, (), Scene(0), Config())
    second.restore(json.loads(json.dumps(first.state())))
    assert downs(lambda time: {7: sighting(time)}, monitor=second, start=10) == [30]
    assert [(incident.key, incident.id) for incident in second.incidents] == [(1, 7)]


def test_someone_who_lies_half_out_of_view_is_on_the_floor_whatever_their_joints_say():
    guessed = PoseFeatures(0, 0, 0, 0.6, 0.15, 0.45, 0.4, 1.0, 0.3, 0.35, 0.6, POSTURES[LYING])
    assert guessed.on_floor


def test_someone_propped_on_an_arm_is_on_the_floor_and_someone_on_an_unseen_bed_is_not():
    propped = PoseFeatures(0, 0, 0, 0.65, 0.4, 0.37, 0.43, 1.0, 0.6, 0, 0.6, POSTURES[LYING], 0.15)
    assert propped.on_floor
    assert not propped._replace(bottom=0.33).on_floor
