import json
import re
from functools import cache

import numpy as np
import pytest

from ellipsoid_perception.core.geometry import make_pose, rotation_from_quaternion
from ellipsoid_perception.scene.floor.planes import find_surfaces
from ellipsoid_perception.scene.health.placed_scene import PlacedScene
from ellipsoid_perception.scene.health.setup_check import check_setup, describe_tilt
from ellipsoid_perception.simulation.rigs import look_at
from test.scene.setups import MISTAKES, OPTICAL, moved, shiny_view
from test.studio import mannequin, view

POSES = {
    "a": look_at((-2.9, 0.9, 2.1), (0, 0, 0.7)),
    "b": look_at((2.6, -1.9, 1.9), (0, 0, 0.6)),
    "c": look_at((0.6, -2.3, 2.3), (0, 0, 0.6)),
    "upside down": look_at((0.5, 2.2, 2.4), (0, 0, 0.6), 180),
    "on its side": look_at((-2.5, -1.5, 1.5), (0, 0, 0.9), 90),
    "overhead": look_at((0.1, 0, 3.5), (0, 0, 0)),
    "sees no floor": look_at((1.5, -0.7, 1.6), (3.3, -2.5, 1.6)),
}
LEVEL_WORLDS = {
    "floor": moved(),
    "robot's base": moved(shift=(1, 0, -0.35)),
    "table": moved((0, 0, 40), (0, 0, -0.8)),
    "upstairs": moved(shift=(30, -20, 3.2)),
}
OTHER_WORLDS = {
    "y up": moved((-90, 0, 0)),
    "z down": moved((180, 0, 0)),
    "any": moved((20, 30, 40), (1, 2, 0.3)),
    "first camera": np.linalg.inv(POSES["a"]),
    "first camera's link": np.linalg.inv(POSES["a"] @ OPTICAL.T),
}


def surfaces_of(cloud):
    return find_surfaces(cloud[np.isfinite(cloud[..., 2])])


@cache
def surfaces(name):
    return surfaces_of(view(POSES[name], mannequin()))


def check(poses):
    return check_setup({name: PlacedScene(surfaces(name), pose) for name, pose in poses.items()})


def assert_is_the_floor(floor, world):
    assert floor.up @ world[:3, 2] > np.cos(np.radians(0.5))
    assert floor.elevation(world[:3, 3]) == pytest.approx(0, abs=0.03)


def advised_pose(fault):
    translation, rotation = map(json.loads, re.findall(r"\[.*?]", fault))
    return make_pose(rotation_from_quaternion(rotation), translation)


@pytest.mark.parametrize("world", LEVEL_WORLDS)
@pytest.mark.parametrize("names", [["a"], ["upside down"], ["on its side"], ["overhead"], POSES])
def test_right_poses_stand_however_the_cameras_are_mounted(names, world):
    found = check({name: LEVEL_WORLDS[world] @ POSES[name] for name in names})
    assert not found.faults
    assert describe_tilt(found.floors[0]) is None
    assert_is_the_floor(found.floors[0], LEVEL_WORLDS[world])


def test_a_camera_that_sees_no_floor_is_believed():
    found = check({"sees no floor": POSES["sees no floor"]})
    (floor,) = found.floors
    assert (floor.up[2], floor.height, found.faults) == (1, 0, {})


@pytest.mark.parametrize("world", OTHER_WORLDS)
@pytest.mark.parametrize("names", ["a", "ab"])
def test_a_world_that_is_not_level_has_its_floor_found(names, world):
    found = check({name: OTHER_WORLDS[world] @ POSES[name] for name in names})
    assert not found.faults
    assert_is_the_floor(found.floors[0], OTHER_WORLDS[world])
    tilt = np.degrees(np.arccos(OTHER_WORLDS[world][2, 2]))
    assert f"{tilt:.0f}° off level" in describe_tilt(found.floors[0])


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize(("names", "wrong"), [("a", "a"), ("ab", "b"), ("ab", "ab")])
def test_a_common_mistake_is_named_with_the_right_pose(names, wrong, mistake):
    spoil, words = MISTAKES[mistake]
    faults = check({n: spoil(POSES[n]) if n in wrong else POSES[n] for n in names}).faults
    assert faults.keys() == set(wrong)
    for name, fault in faults.items():
        assert words in fault
        np.testing.assert_allclose(advised_pose(fault), POSES[name], atol=2e-3)


def test_an_inverted_pose_is_named_in_a_world_that_is_the_first_camera():
    relative = np.linalg.inv(POSES["a"]) @ POSES["c"]
    ((name, fault),) = check({"a": np.eye(4), "c": np.linalg.inv(relative)}).faults.items()
    assert name == "c"
    np.testing.assert_allclose(advised_pose(fault), relative, atol=2e-3)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (moved((25, 0, 0)), "no floor that it sees is level"),
        (moved(shift=(0, 0, 1)), "1.00 m above"),
    ],
)
def test_any_other_wrong_pose_is_outvoted(error, cause):
    found = check({"a": POSES["a"], "b": error @ POSES["b"]})
    assert found.faults.keys() == {"b"}
    assert re.search(f"{cause}.*calibrate", found.faults["b"])


def test_two_cameras_that_agree_on_nothing_are_both_at_fault():
    poses = {"a": moved((25, 0, 0)) @ POSES["a"], "b": moved((0, -40, 0)) @ POSES["b"]}
    assert check(poses).faults.keys() == {"a", "b"}


def test_readings_in_another_unit_are_told_from_the_cameras_height():
    scene = PlacedScene(surfaces_of(4 * view(POSES["a"])), POSES["a"])
    assert re.search("4 times.*depth_unit", check_setup({"a": scene}).faults["a"])


@pytest.mark.parametrize("share", [0.1, 0.4, 0.7])
@pytest.mark.parametrize("world", ["floor", "table"])
def test_a_reflection_never_moves_the_floor(share, world):
    shiny = surfaces_of(shiny_view(POSES["a"], mannequin(), share=share))
    assert_is_the_floor(shiny.floors()[0], np.linalg.inv(POSES["a"]))
    found = check_setup({"a": PlacedScene(shiny, LEVEL_WORLDS[world] @ POSES["a"])})
    assert not found.faults
    assert_is_the_floor(*found.floors, LEVEL_WORLDS[world])
