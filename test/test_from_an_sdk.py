"""The tracker as a program with a camera's SDK, and no ROS, calls it."""

import numpy as np
import pytest

from ellipsoid_perception import InputError, PeopleTracker, cloud_from_depth
from test.walk import NAMES, RATE, SCENE, renders


def depths():
    return (
        np.rint(1000 * np.nan_to_num(each[NAMES[0]][..., 2])).astype("u2") for each in renders()
    )


def test_depth_images_give_a_person_who_prints_in_a_few_lines():
    tracker = PeopleTracker()
    for index, depth in enumerate(depths()):
        xyz = cloud_from_depth(depth, *SCENE.intrinsics)
        frame = tracker.update(np.dstack([xyz, depth]), index * 10**9 // RATE)
    (person,) = frame.people
    head = SCENE.poses[NAMES[0]] @ [*person.joints["head"], 1]
    assert np.linalg.norm(head[:3] - SCENE.truth(index / RATE)[0].head) < 0.1
    first, second = str(frame).splitlines()
    assert first == f"<Frame at {frame.stamp_ns} ns in 'sensor': 1 person"
    assert f"standing at ({person.position[0]:.2f}, " in second
    assert len(second) < 100


def test_milliseconds_and_a_bare_depth_image_are_refused():
    depth = next(depths())
    tracker, xyz = PeopleTracker(), cloud_from_depth(depth, *SCENE.intrinsics)
    with pytest.raises(InputError, match="cloud_from_depth"):
        tracker.update(depth, 0)
    tracker.update(xyz, 1_700_000_000_000)
    with pytest.raises(InputError, match="milliseconds"):
        tracker.update(xyz, 1_700_000_000_033)
