import numpy as np
import pytest

from ellipsoid_perception.core.anatomy import PELVIS
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.scene.rig import Rig
from ellipsoid_perception.simulation.solids import rotation
from test.studio import POSES, human, view

ERRORS = np.full(15, 0.03)


def rig_of(cloud):
    rig = Rig(None, Config())
    rig.read({"camera": cloud}, 0, {}, np.empty((0, 3)))
    return rig


def leaning(degrees):
    """The joints of someone whose hidden legs were fitted in line with their trunk."""
    joints = human().joints
    return (joints - joints[PELVIS]) @ rotation("y", degrees).T + (0, 0, 1.1)


@pytest.mark.parametrize("degrees", [45, 53, 65])
def test_a_floor_that_is_seen_outranks_a_leaning_body(degrees):
    rig = rig_of(view(POSES["west"]))
    assert rig.level_by(leaning(degrees), ERRORS, 1) is None
    assert rig.floor.seen
    assert rig.floor.plane.up @ POSES["west"][2, :3] > 0.999


def test_a_body_whose_feet_are_far_under_the_plane_outranks_it():
    rig = rig_of(view(POSES["west"]))
    moved = rig.level_by(human().joints - (0, 0, 1.2), ERRORS, 1)
    assert moved[2, 3] == pytest.approx(1.2, abs=0.1)
