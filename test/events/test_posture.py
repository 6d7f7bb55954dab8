import numpy as np
import pytest

from benchmarks.scoring import Effort
from ellipsoid_perception.events.posture import classify
from ellipsoid_perception.scene.background.supports import find_supports
from test.studio import human

SURE = np.full(15, 0.03)


@pytest.mark.parametrize("size", [0.6, 1.0])
def test_posture_does_not_depend_on_stature(size):
    seated = human(left_hip=90, right_hip=90, left_knee=90, right_knee=90).joints
    assert classify(size * human().joints, SURE, 0.0) == "standing"
    assert classify(size * seated, SURE, 0.0) == "sitting"
    assert classify(size * human().joints[:, ::-1], SURE, 0.0) == "lying"


def test_whoever_perches_on_a_high_seat_sits_though_their_legs_are_straight():
    joints = human().joints
    pelvis, neck = joints[2], joints[1]
    stool = np.float32([pelvis - (0, 0, 0.1)])
    wall = np.float32([(pelvis[0] + 0.08, pelvis[1], z) for z in np.arange(0.1, 1.8, 0.05)])
    assert classify(joints, SURE, find_supports(stool, pelvis, neck)[0]) == "sitting"
    assert classify(joints, SURE, find_supports(wall, pelvis, neck)[0]) == "standing"


@pytest.mark.parametrize(("variant", "posture"), [("sit", "sitting"), ("lie_on_bed", "lying")])
def test_settling_down_gives_its_posture_and_no_event(variant, posture):
    effort, times = Effort(settings={"refine_calibration": False}), np.arange(0, 16, 0.2)
    steps = effort.play("rest", 0, times.tolist(), variant=variant, resolution=(320, 240))
    assert [(person.id, person.posture) for person in steps[-1].frame.people] == [(1, posture)]
    assert not any(step.frame.events for step in steps)
