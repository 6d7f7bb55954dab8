import numpy as np
import pytest

from benchmarks.scoring import Effort
from ellipsoid_perception.events.falls import Extent, FallDetector
from test.studio import Studio, mannequin


def extent(top):
    """Of a body 1.75 m long that pivots on its feet."""
    return Extent(top, top / 2, 0.05, max(1.75 - top, 0.4), np.zeros(3))


def falls(times, tops, rate):
    detector, frames = FallDetector(), np.arange(0, times[-1], 1 / rate)
    return [t for t in frames if detector.update(t, extent(np.interp(t, times, tops)), 1.75)]


@pytest.mark.parametrize("rate", [0.8, 5, 30, 90])
def test_a_fall_is_reported_once_at_any_rate(rate):
    (event,) = falls([0, 2.6, 3.4, 20], [1.75, 1.75, 0.3, 0.3], rate)
    assert 2.6 < event < 4.6


@pytest.mark.parametrize("rate", [0.8, 5, 30])
@pytest.mark.parametrize(("seconds", "top"), [(4.0, 0.3), (0.4, 1.2), (0.5, 0.9)])
def test_lying_down_slowly_and_sitting_or_crouching_fast_are_no_falls(rate, seconds, top):
    assert falls([0, 2, 2 + seconds, 20], [1.75, 1.75, top, top], rate) == []


def test_whoever_gets_up_can_fall_again():
    times, tops = [0, 1, 1.7, 4, 6, 8, 8.7, 12], [1.75, 1.75, 0.3, 0.3, 1.75, 1.75, 0.3, 0.3]
    assert len(falls(times, tops, 15)) == 2


def test_a_fallen_person_keeps_their_id_and_stays_tracked():
    studio = Studio().learn()
    studio.hold(mannequin(0, -0.9, 90), frames=15)
    tilts = [*(90 * np.linspace(0, 1, 9) ** 2), *[90] * 10]
    frames = [studio.show(mannequin(0, -0.9, 90, tilt=tilt)) for tilt in tilts]
    frames += [studio.show(mannequin(0, -0.9, 90, tilt=90), after=2) for _ in range(20)]
    assert [e.to_dict() for frame in frames for e in frame.events] == [{"type": "fall", "id": 1}]
    assert {tuple(person.id for person in frame.people) for frame in frames} == {(1,)}
    assert frames[-1].people[0].posture == "lying"


@pytest.mark.parametrize(("variant", "posture"), [("sit", "sitting"), ("lie_on_bed", "lying")])
def test_settling_down_gives_its_posture_and_no_event(variant, posture):
    effort, times = Effort(settings={"refine_calibration": False}), np.arange(0, 16, 0.2)
    steps = effort.play("rest", 0, times.tolist(), variant=variant, resolution=(320, 240))
    assert [(person.id, person.posture) for person in steps[-1].frame.people] == [(1, posture)]
    assert not any(step.frame.events for step in steps)
