import numpy as np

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
    assert tree.lookup("odom", "cam", EPOCH + 29 * SECOND + SECOND // 20)[0, 3] == 29
    assert tree.lookup("odom", "cam", EPOCH + 30 * SECOND) is None
    assert tree.lookup("odom", "cam", EPOCH + 5 * SECOND) is None


def test_a_link_that_is_repeated_unchanged_holds_exactly_and_for_ever():
    tree = TransformTree()
    for t in range(3):
        tree.add(tf_message({("world", "cam"): pose(0.1, yaw=1)}, EPOCH + t), static=False)
    early, late = (tree.lookup("world", "cam", EPOCH + t) for t in (1, 99 * SECOND))
    assert early[0, 3] == 0.1
    np.testing.assert_array_equal(early, late)


def test_poses_follow_a_bag_that_loops():
    assert driving([*range(30), 0, 1]).lookup("odom", "cam", EPOCH + SECOND // 2)[0, 3] == 0.5


def test_invalid_transforms_and_loops_do_no_harm():
    message = tf_message({("a", "b"): pose(), ("b", "a"): pose(), ("a", "c"): pose(x=np.nan)})
    tree = TransformTree()
    tree.add(message, static=True)
    assert tree.parents() == {"a": "b", "b": "a"}
    assert tree.lookup("world", "a", EPOCH) is None
