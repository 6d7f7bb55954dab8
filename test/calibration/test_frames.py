import shlex

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ellipsoid_perception.calibration.file import Calibration
from ellipsoid_perception.calibration.frames import root_links
from ellipsoid_perception.calibration.report import publisher_commands
from ellipsoid_perception.core.geometry import make_pose
from ellipsoid_perception.sensors.transforms import TransformTree
from test.messages import tf_message

STEP = make_pose(Rotation.from_euler("xz", [-90, -90], degrees=True).as_matrix(), (0, 0.015, 0))
POSES = {
    f"{name}_optical": make_pose(Rotation.random(random_state=i).as_matrix(), (i, 1, 2))
    for i, name in enumerate("ab")
}
DRIVERS = {
    f"{n}_{child}": f"{n}_{parent}"
    for n in "ab"
    for child, parent in [("optical", "depth"), ("depth", "link")]
}


def tree(parents):
    transforms = TransformTree()
    for child, parent in parents.items():
        transforms.add(tf_message({(parent, child): STEP}), static=True)
    return transforms


@pytest.mark.parametrize(
    ("above", "parents"),
    [
        ({}, [None, None]),
        ({"a_link": "world"}, ["world", None]),
        ({"a_link": "base_link", "b_link": "base_link"}, ["base_link", "base_link"]),
        ({"a_link": "map", "world": "map"}, ["map", None]),
    ],
)
def test_the_pose_goes_on_the_highest_frame_that_is_the_cameras_own(above, parents):
    links = root_links("world", POSES, tree(DRIVERS | above))
    assert [(link.root, link.parent) for link in links.values()] == list(
        zip(("a_link", "b_link"), parents, strict=True)
    )
    for name, link in links.items():
        np.testing.assert_allclose(link.world_from_root @ STEP @ STEP, POSES[name], atol=1e-9)


def test_a_printed_command_leaves_the_drivers_tree_whole():
    only_a = {child: parent for child, parent in DRIVERS.items() if child.startswith("a")}
    first, remark, second = publisher_commands(Calibration("world", POSES), (), tree(only_a))
    words = shlex.split(first)
    options = dict(zip(words[4::2], words[5::2], strict=True))
    assert (options.pop("--frame-id"), options.pop("--child-frame-id")) == ("world", "a_link")
    values = [float(value) for value in options.values()]
    printed = make_pose(Rotation.from_quat(values[3:]).as_matrix(), values[:3])
    np.testing.assert_allclose(printed @ STEP @ STEP, POSES["a_optical"], atol=1e-5)
    assert remark.startswith("# TF showed no frame above b_optical")
    assert second.endswith("--child-frame-id b_optical")
