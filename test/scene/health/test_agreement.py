"""Two cameras that cannot both be right say so."""

import numpy as np
import pytest

from benchmarks.health.faults import mirror_image
from ellipsoid_perception import PeopleTracker
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.scene.rig import Rig
from test.scene.setups import moved, shiny_view
from test.studio import POSES, SECOND, clouds, mannequin

NOBODY = np.empty((0, 3))
ASIDE = mannequin(0, 0.7)


def watch(both, poses=POSES, rig=None, steps=range(6)):
    rig = rig or Rig(None, Config())
    for step in steps:
        rig.read(both(step), step * SECOND // 2, poses, NOBODY)
    return rig


def one_mirrored(seed):
    both = clouds(ASIDE, seed=seed)
    return both | {"east": mirror_image(both["east"])}


def test_a_mirrored_image_is_named_until_it_is_mended(caplog):
    rig = watch(one_mirrored)
    (warning,) = caplog.messages
    assert rig.faults == {"west": warning, "east": warning}
    assert "'east'" in warning.partition("if the image of")[2]
    rig.relearn()
    assert not watch(lambda seed: clouds(ASIDE, seed=seed), rig=rig, steps=range(6, 30)).faults


def test_a_camera_that_is_forgotten_leaves_no_dispute():
    rig = watch(one_mirrored)
    rig.forget("east")
    assert (list(rig.sensors), rig.faults) == (["west"], {})


def test_a_camera_that_goes_blind_leaves_the_other_in_no_doubt():
    rig = watch(one_mirrored)
    watch(lambda seed: clouds(seed=seed) | {"east": NOBODY}, rig=rig, steps=[6])
    assert not rig.faults


def test_icp_does_not_vouch_for_cameras_that_disagree():
    tracker = PeopleTracker()
    for step in range(11):
        tracker.update(one_mirrored(step), step * SECOND // 2, POSES)
    tracker.wait_for_refinement()
    assert "the cameras disagree" in tracker.status().calibration


@pytest.mark.parametrize(
    ("error", "disputed"),
    [(moved((0, 0, 3), (0, 0.1, 0)), False), (moved(shift=(0, 1.0, 0)), True)],
    ids=["rough", "a metre off"],
)
def test_a_pose_is_disputed_only_beyond_what_icp_mends(error, disputed):
    poses = POSES | {"east": error @ POSES["east"]}
    assert bool(watch(lambda seed: clouds(ASIDE, seed=seed), poses).faults) == disputed


def test_a_shiny_floor_is_no_dispute():
    both = {name: shiny_view(pose, ASIDE, share=0.7) for name, pose in POSES.items()}
    assert not any(sensor.dispute for sensor in watch(lambda _: both).sensors.values())
