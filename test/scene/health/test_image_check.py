"""An image that is not what it claims is named, and an unusual one is not."""

import json

import numpy as np
import pytest

from benchmarks.health import faults
from benchmarks.real_data import read_depth_cloud
from ellipsoid_perception.scene.health.image_check import check_image
from ellipsoid_perception.sensors.scan import as_xyz
from ellipsoid_perception.simulation.rigs import look_at
from test.scene.setups import OPTICAL
from test.studio import mannequin, view

POSE = look_at((-3.0, -2.2, 2.2), (0.5, 0.8, 0.6))
CLOUD = view(POSE, mannequin())
LINK_AXES = OPTICAL[:3, :3].T.astype(np.float32)


def finding_of(xyz):
    return check_image(as_xyz(xyz), xyz.shape[:2] if xyz.ndim == 3 else None).finding


@pytest.mark.parametrize("axes", [np.eye(3), LINK_AXES], ids=["optical", "x forward"])
@pytest.mark.parametrize("mistake", faults.MISTAKES)
def test_each_mistake_is_named(mistake, axes):
    spoil, words = faults.MISTAKES[mistake]
    assert words in finding_of(spoil(CLOUD) @ axes).text


@pytest.mark.parametrize("mistake", ["range for depth", "wrapped time of flight"])
def test_wrong_depths_are_named_in_a_cloud_of_valid_points_only(mistake):
    spoil, words = faults.MISTAKES[mistake]
    assert words in finding_of(spoil(CLOUD)[CLOUD[..., 2] > 0]).text


def test_the_messages_give_the_right_figures():
    assert "320x240 image at (80, 60)" in finding_of(faults.half_size_intrinsics(CLOUD)).text
    assert "beyond 5.0 m" in finding_of(faults.wrapped(CLOUD, 5.0)).text
    assert "of 131, where right angles need about 26" in finding_of(CLOUD * [2, 2, 1]).text


def test_depth_between_0_and_1_blinds():
    assert finding_of(CLOUD / np.nanmax(CLOUD[..., 2])).blinds


SOUND = {
    "as it is": lambda: CLOUD,
    "its lower half": lambda: CLOUD[120:],
    "a corner cut off": lambda: CLOUD[70:, 90:],
    "decimated": lambda: CLOUD[::4, ::4],
    "on its side": lambda: CLOUD.swapaxes(0, 1),
    "in the world's frame": lambda: CLOUD @ POSE[:3, :3].T + POSE[:3, 3],
    "turned level": lambda: CLOUD @ POSE[:3, :3].T,
    "from overhead": lambda: view(look_at((0, 0.01, 2.6), (0, 0, 0)), mannequin()),
    "someone at the lens": lambda: view(look_at((-0.6, 0, 1.3), (0, 0, 1.3)), mannequin()),
}


@pytest.mark.parametrize("case", SOUND)
def test_an_unusual_image_passes(case):
    assert finding_of(SOUND[case]()) is None


def test_a_cloud_with_next_to_no_points_is_not_judged():
    assert check_image(as_xyz(np.full_like(CLOUD, np.nan)), CLOUD.shape[:2]) is None


def test_the_first_image_of_each_real_recording_passes(data):
    found = {}
    for path in data.glob("people/*/recording.json"):
        about = json.loads(path.read_text())
        file = path.with_name(about["frames"][0]["file"])
        found[path.parent.name] = finding_of(read_depth_cloud(file, about["intrinsics"]))
    assert found
    assert {name: finding for name, finding in found.items() if finding} == {}
