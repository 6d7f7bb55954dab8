from dataclasses import replace

import numpy as np
from PIL import Image

from ellipsoid_perception.core.anatomy import JOINTS
from ellipsoid_perception.pictures.preview import Preview
from ellipsoid_perception.results import Ellipsoid, Frame, Person

NONE = np.empty((0, 3))
BODY = Ellipsoid("body", np.array([0, 0, 0.9]), np.array([0.2, 0.2, 0.9]), np.eye(4)[3], 0.1, 1.0)
PERSON = Person(1, BODY.center, np.zeros(3), 1.8, "standing", 1.0, (BODY,), NONE)


def test_a_preview_draws_white_bones_for_a_body_with_joints_and_for_no_other(tmp_path):
    def white_pixels(person):
        preview = Preview(tmp_path / "people.png")
        preview.add(Frame(0, "world", (person,), (), {}, NONE, False))
        preview.save()
        with Image.open(tmp_path / "people.png") as picture:
            return np.sum(np.asarray(picture).min(axis=2) == 255)

    joints = {name: np.array([0, 0, 0.1 * index]) for index, name in enumerate(JOINTS)}
    assert white_pixels(PERSON) == 0
    assert white_pixels(replace(PERSON, joints=joints)) > 1000
