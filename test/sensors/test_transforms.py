import math

import numpy as np
import pytest

from ellipsoid_perception.sensors.transforms import TransformTree
from test.messages import EPOCH, pose, tf_message

SECOND = 10**9


def driving(seconds):
    tree = TransformTree()
    tree.add(tf_message({("base", "cam"): pose(z=1)}), static=True)
    for t in seconds:
        moved = {("odom", "base"): pose(x=t, yaw=3 + 0.1 * t)}
        tree.add(tf_message(moved, EPOCH + t * SECOND), static=False)
    return tree


def test_static_links_chain_up_and_down_the_tree_at_any_time():
    a, b, c = pose(1, 2, 3, 0.4), pose(0, 1, 0, -1), pose(5, 0, 0, 2)
    tree = TransformTree()
    tree.add(tf_message({("/root", "/a"): a, ("a", "b"): b, ("root", "c"): c}), static=True)
    np.testing.assert_allclose(tree.lookup("c", "b", EPOCH), np.linalg.inv(c) @ a @ b, atol=1e-12)
    assert tree.lookup("root", "elsewhere", EPOCH) is None


def test_a_moving_link_is_interpolated_at_the_stamp():
    found = driving(range(4)).lookup("odom", "cam", EPOCH + 5 * SECOND // 4)
    np.testing.assert_allclose(found, pose(x=1.25, z=1, yaw=3.125), atol=1e-4)


def test_a_moving_link_is_unknown_far_from_its_samples_and_forgets_old_ones():
    tree = driving(range(30))
    just_after = tree.lookup("odom", "cam", EPOCH + 29 * SECOND + SECOND // 20)
    np.testing.assert_allclose(just_after, pose(x=29.05, z=1, yaw=5.905), atol=1e-9)
    assert tree.lookup("odom", "cam", EPOCH + 30 * SECOND) is None
    assert tree.lookup("odom", "cam", EPOCH + 5 * SECOND) is None


@pytest.mark.parametrize(("rate", "lasts"), [(100, 0.1), (1, 2.5)])
def test_a_link_that_never_moved_holds_exactly_until_it_is_overdue(rate, lasts):
    tree = TransformTree()
    for i in range(-5, 1):
        still = {("world", "tool"): pose(0.1, yaw=1)}
        tree.add(tf_message(still, EPOCH + i * SECOND // rate), static=False)
    early, late, overdue = (
        tree.lookup("world", "tool", EPOCH + int(t * SECOND)) for t in (-0.005, lasts, 1.01 * lasts)
    )
    assert early[0, 3] == 0.1
    np.testing.assert_array_equal(early, late)
    assert overdue is None
    assert tree.known_until("world", "tool") == math.inf


@pytest.mark.parametrize("seed", range(5))
def test_samples_in_any_order_give_the_same_poses(seed):
    tree = TransformTree()
    for i in np.random.default_rng(seed).permutation(50).tolist():
        tree.add(tf_message({("odom", "base"): pose(i * i)}, EPOCH + i * SECOND // 10), False)
    stamps = [EPOCH + i * SECOND // 10 for i in range(50)]
    assert [tree.lookup("odom", "base", t)[0, 3] for t in stamps] == [i * i for i in range(50)]
    assert tree.known_until("base", "odom") == stamps[-1]


def test_one_sample_from_long_ago_is_ignored():
    tree = driving([*range(30), 3, 30])
    assert tree.lookup("odom", "cam", EPOCH + 25 * SECOND)[0, 3] == 25
    assert tree.lookup("odom", "cam", EPOCH + 3 * SECOND) is None


def test_a_simulation_that_starts_again_soon_leaves_nothing_of_its_first_run():
    tree = driving(range(9))
    for i in range(10):
        tree.add(tf_message({("odom", "base"): pose(-i)}, EPOCH + i * SECOND // 7), static=False)
    assert tree.lookup("odom", "cam", EPOCH + SECOND)[0, 3] == -7
    assert tree.lookup("odom", "cam", EPOCH + 5 * SECOND) is None


def test_a_frame_that_is_handed_over_has_the_parent_of_its_time():
    tree = TransformTree()
    tree.add(tf_message({("world", "table"): pose(1), ("world", "hand"): pose(2)}), static=True)
    for second, parent in enumerate(["table", "table", "hand", "hand"]):
        tree.add(tf_message({(parent, "cup"): pose()}, EPOCH + second * SECOND), static=False)
    halves = (EPOCH + i * SECOND // 2 for i in (1, 3, 5))
    assert [tree.lookup("world", "cup", stamp)[0, 3] for stamp in halves] == [1, 1, 2]


@pytest.mark.parametrize("static", [True, False])
def test_two_parents_are_named_once_if_they_lie_on_the_way(static, caplog):
    tree = TransformTree()
    for i, parent in enumerate(["world", "link", "world", "link"]):
        links = {(parent, "cam"): pose(), (parent, "cup"): pose()}
        tree.add(tf_message(links, EPOCH + i), static)
        tree.lookup("world", "cam", 0)
    (warning,) = caplog.messages
    assert "'cam' two parents, 'world' and 'link'" in warning


def two_robots():
    tree = TransformTree()
    tree.add(tf_message({("site", "map"): pose(y=5)}), True)
    tree.add(tf_message({("cam", "optical"): pose(z=1)}), True, "/driver")
    tree.add(tf_message({("map", "cam"): pose(1)}), True, "/r1")
    tree.add(tf_message({("map", "cam"): pose(2), ("map", "arm"): pose()}), True, "/r2")
    return tree


def test_each_robots_camera_is_placed_by_its_own_tree_and_the_common_ones(caplog):
    first, second = map(two_robots().for_topic, ["/r1/cam/points", "/r2/cam/points"])
    assert first.lookup("site", "optical", EPOCH)[:3, 3].tolist() == [1, 5, 1]
    assert second.lookup("site", "optical", EPOCH)[:3, 3].tolist() == [2, 5, 1]
    assert first.lookup("map", "arm", EPOCH) is None
    assert not caplog.records


def test_a_camera_outside_both_robots_namespaces_is_told_which_tree_it_gets(caplog):
    assert two_robots().for_topic("/r10/points").lookup("map", "cam", EPOCH)[0, 3] == 1
    assert "/r1/tf and /r2/tf both place 'cam'" in caplog.text


def test_poses_follow_a_bag_that_loops():
    assert driving([*range(30), 0, 1]).lookup("odom", "cam", EPOCH + SECOND // 2)[0, 3] == 0.5


def test_invalid_transforms_and_loops_do_no_harm():
    message = tf_message({("a", "b"): pose(), ("b", "a"): pose(), ("a", "c"): pose(x=np.nan)})
    tree = TransformTree()
    tree.add(message, static=True)
    assert tree.parents() == {"a": "b", "b": "a"}
    assert tree.lookup("world", "a", EPOCH) is None
