import math
import re

import numpy as np
import pytest

from ellipsoid_perception import InputError, PeopleTracker
from ellipsoid_perception.robot.description import pose_from_xyz_rpy, read_urdf
from test.robot.robots import joint, one_link, shape

BALL = shape('sphere radius="0.1"')
XACRO = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'


def with_mesh(address):
    return one_link(shape(f'mesh filename="{address}"'))


def mesh_of(description):
    return read_urdf(str(description))["base"].collisions[0].file


def touch(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    return path


def test_links_come_after_their_parents_whatever_the_files_order():
    links = "".join(f'<link name="{name}"/>' for name in "cba")
    robot = f"<robot>{joint('fixed', 'b', 'c')}{links}{joint('prismatic', 'a', 'b')}</robot>"
    assert list(read_urdf(robot)) == ["a", "b", "c"]


def test_roll_pitch_and_yaw_turn_about_the_fixed_axes_in_that_order():
    pose = pose_from_xyz_rpy([1, 2, 3, math.pi / 2, 0, math.pi / 2])
    np.testing.assert_allclose(pose[:3], [[0, 0, 1, 1], [1, 0, 0, 2], [0, 1, 0, 3]], atol=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_a_file_is_read_in_its_own_encoding(tmp_path, encoding):
    declared = encoding.removesuffix("-sig")
    text = f'<?xml version="1.0" encoding="{declared}"?>\r\n<!-- é -->\r\n{one_link(BALL)}'
    (tmp_path / "r.urdf").write_bytes(text.encode(encoding))
    assert read_urdf(str(tmp_path / "r.urdf")).keys() == read_urdf(f"\n {text}").keys() == {"base"}


@pytest.mark.parametrize(
    ("variable", "entry", "package"),
    [
        ("AMENT_PREFIX_PATH", "install", "install/share/arm"),
        ("ROS_PACKAGE_PATH", "src", "src/arm"),
        ("ROS_PACKAGE_PATH", "src/arm", "src/arm"),
        ("ROS_PACKAGE_PATH", "src", "src/maker/arm"),
    ],
)
def test_a_package_resolves_through_the_environment(
    tmp_path, monkeypatch, variable, entry, package
):
    monkeypatch.setenv(variable, f"{tmp_path / 'other'}:{tmp_path / entry}")
    touch(tmp_path / package / "package.xml")
    mesh = touch(tmp_path / package / "meshes/a.stl")
    assert mesh_of(with_mesh("package://arm/meshes/a.stl")) == mesh


@pytest.mark.parametrize("address", ["package://arm/m/a b.stl", "../m/a b.stl", "file://{}"])
def test_a_mesh_is_found_from_the_urdfs_own_place(tmp_path, address):
    mesh, urdf = touch(tmp_path / "arm/m/a b.stl"), touch(tmp_path / "arm/urdf/r.urdf")
    urdf.write_text(with_mesh(address.format(str(mesh).replace(" ", "%20"))))
    assert mesh_of(urdf).resolve() == mesh


def test_an_expanded_file_may_keep_xacros_namespace_and_a_plugins_paths():
    plugin = "<gazebo><parameters>$(find arm)/controllers.yaml</parameters></gazebo>"
    assert read_urdf(f'<robot {XACRO}><link name="base">{BALL}</link>{plugin}</robot>')


@pytest.mark.parametrize(
    ("description", "words"),
    [
        (with_mesh("gone.stl"), "gone.stl of the link 'base' is missing.*install"),
        (with_mesh("package://nowhere/a.stl"), "'nowhere' is not in AMENT_PREFIX_PATH.*source"),
        (f'<robot {XACRO}><xacro:include filename="a"/><link name="a"/></robot>', "`xacro robot"),
        ("<robot><xacro:arm/></robot>", "`xacro robot"),
        (one_link(shape('sphere radius="${r}"')), "`xacro robot"),
        (one_link(shape('sphere radius="big"')), "'big' where a number belongs"),
        (one_link(shape('box size="1 nan 1"')), "where 3 numbers belong"),
        (one_link(shape('box size="400 400 900"')), "millimetres"),
        (one_link(shape("cone")), "use a box"),
        (one_link(), "no shapes"),
        ("<sdf><model/></sdf>", "not an SDF"),
        ("<robot><link", "is not XML"),
        (f'<robot><link name="a"/>{joint("fixed", "a", "b")}</robot>', "links are missing"),
        (f'<robot><link name="a"/>{joint("fixed", "a", "a")}</robot>', "must be a tree"),
        ("no/such.urdf", "a URDF's path or its XML"),
    ],
)
def test_a_description_that_cannot_be_used_stops_the_tracker_with_the_remedy(description, words):
    with pytest.raises(InputError) as refusal:
        PeopleTracker(config={"robot_description": description})
    assert re.search(words, str(refusal.value))
    assert "\n" not in str(refusal.value)
