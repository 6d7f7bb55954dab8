"""The jointed body, as users get it."""

import numpy as np
import pytest

from ellipsoid_perception.core.anatomy import JOINTS, SEGMENTS
from ellipsoid_perception.simulation.solids import box
from test.studio import Studio, human

WAVE = {"left_raise": 85, "left_elbow": 80, "right_shoulder": 40, "right_elbow": 60}


def errors(person, figure):
    return {
        j: np.linalg.norm(person.joints[j] - true)
        for j, true in zip(JOINTS, figure.joints, strict=True)
    }


def one_camera(**settings):
    return Studio(prepare=lambda both: {"east": both["east"]}, **settings)


@pytest.mark.parametrize("heading", [0, 70, 180, 250])
def test_the_joints_are_found_with_left_as_the_persons_own_left(heading):
    figure = human(heading=heading, **WAVE)
    (person,) = Studio().learn().hold(figure, frames=10).people
    assert tuple(person.joints) == tuple(person.joint_errors) == JOINTS
    assert np.mean(list(errors(person, figure).values())) < 0.06
    assert errors(person, figure)["left_wrist"] < 0.1


def test_the_jointed_model_lists_its_segments_and_the_six_parts_summarise_them():
    (fine,), (coarse,) = (
        Studio(body_model=m).learn().hold(human()).people for m in ("jointed", "six_part")
    )
    assert tuple(part.name for part in fine.ellipsoids) == SEGMENTS
    assert {part.part for part in fine.ellipsoids} == {"head", "torso", "arm", "leg"}
    names = [part.name for part in coarse.ellipsoids]
    assert names == ["head", "torso", "left_arm", "right_arm", "left_leg", "right_leg"]
    assert coarse.position == pytest.approx(fine.position, abs=0.03)
    assert coarse.distance_to([1, 0, 1]) == fine.distance_to([1, 0, 1])
    assert coarse.to_dict()["joints"]["head"] == pytest.approx(
        coarse.ellipsoids[0].center, abs=1e-3
    )


@pytest.mark.parametrize("model", ["head_body", "free"])
def test_the_papers_models_have_no_joints(model):
    (person,) = Studio(body_model=model).learn().hold(human()).people
    assert person.joints == person.joint_errors == {}
    assert [part.name for part in person.ellipsoids] == [part.part for part in person.ellipsoids]


def test_hidden_legs_say_that_they_are_a_guess():
    screen = box((0.5, 0.55), (-0.8, 0.8), (0, 1.15))
    (seen,) = one_camera().learn().hold(human(), frames=10).people
    (hidden,) = one_camera().learn(screen).hold(human(), screen, frames=10).people
    assert hidden.joint_errors["left_ankle"] > 1.5 * seen.joint_errors["left_ankle"]
    assert errors(hidden, human())["left_ankle"] < 0.3


def test_an_arm_that_jumps_is_found_again_within_half_a_second():
    studio, raised = one_camera().learn(), human(left_raise=150)
    studio.hold(human(), frames=15, after=1 / 30)
    (person,) = studio.hold(raised, frames=15, after=1 / 30).people
    assert errors(person, raised)["left_wrist"] < 0.1


def test_a_carried_box_is_kept_clear_of_and_leaves_the_arms_on_their_shoulders():
    figure = human(left_shoulder=20, right_shoulder=20, left_elbow=70, right_elbow=70)
    carried = box((0.25, 0.6), (-0.17, 0.17), (0.95, 1.25))
    (person,) = Studio().learn().hold(figure, carried, frames=10).people
    assert max(errors(person, figure)[f"{side}_shoulder"] for side in ("left", "right")) < 0.07
    assert person.distance_to([1.0, 0, 1.1]) == pytest.approx(0.4, abs=0.05)
    assert person.distance_to(person.points).max() == 0


def test_a_hand_before_the_face_is_found():
    figure = human(left_shoulder=80, left_elbow=85)
    (person,) = one_camera().learn().hold(figure, frames=10).people
    assert errors(person, figure)["left_wrist"] < 0.12
