from dataclasses import replace

import numpy as np
from visualization_msgs.msg import Marker

from ellipsoid_perception.core.anatomy import BONES
from ellipsoid_perception.ros.outputs.markers import MarkerScene
from test.ros.figures import HEADER, frame, jointed, person, xyz

OUTLINE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0]])


def keys(markers, action):
    return [(marker.ns, marker.id) for marker in markers if marker.action == action]


def test_only_the_markers_of_who_left_are_deleted_and_only_once():
    scene = MarkerScene()
    both = keys(scene.update(HEADER, frame(person(1), person(2)), {}).markers, Marker.ADD)
    markers = scene.update(HEADER, frame(person(2)), {}).markers
    kept, deleted = keys(markers, Marker.ADD), keys(markers, Marker.DELETE)
    assert len(set(both)) == len(both) == 10
    assert (len(kept), sorted(kept + deleted)) == (5, sorted(both))
    assert all(marker.header == HEADER for marker in markers)
    assert not keys(scene.update(HEADER, frame(person(2)), {}).markers, Marker.DELETE)


def test_a_sphere_spans_the_full_axes_and_has_its_persons_colour():
    first, second = person(1), person(2)
    markers = MarkerScene().update(HEADER, frame(first, second), {}).markers
    head, body, other, _ = (marker for marker in markers if marker.type == Marker.SPHERE)
    np.testing.assert_allclose(xyz(body.scale), 2 * first.ellipsoids[1].semi_axes)
    np.testing.assert_allclose(xyz(body.pose.position), first.ellipsoids[1].center)
    assert body.pose.orientation.w == first.ellipsoids[1].orientation[3]
    assert head.color == body.color != other.color


def test_a_flat_ellipsoid_still_has_a_scale():
    flat = replace(person().ellipsoids[0], semi_axes=np.array([0.1, 0.1, 0.0]))
    markers = MarkerScene().update(HEADER, frame(replace(person(), segments=(flat,))), {}).markers
    assert all((xyz(marker.scale) > 0).all() for marker in markers)


def test_the_label_is_above_the_person_whichever_way_is_up():
    upside_down = frame(person(), up=np.array([0.0, 0.0, -1.0]))
    assert MarkerScene().update(HEADER, frame(person()), {}).markers[-1].pose.position.z > 1.7
    assert MarkerScene().update(HEADER, upside_down, {}).markers[-1].pose.position.z < 0.8


def test_a_zone_is_a_closed_line_that_changes_colour_when_occupied():
    name = "bed\n<b>"
    free, label = MarkerScene().update(HEADER, frame(zones={name: ()}), {name: OUTLINE}).markers
    taken, _ = MarkerScene().update(HEADER, frame(zones={name: (1,)}), {name: OUTLINE}).markers
    np.testing.assert_array_equal([xyz(p) for p in free.points], [*OUTLINE, OUTLINE[0]])
    assert free.color != taken.color
    assert label.text == r"bed\n<b>"


def test_a_jointed_body_is_drawn_as_its_segments_and_its_skeleton():
    body = jointed()
    markers = MarkerScene().update(HEADER, frame(body), {}).markers
    assert sum(marker.type == Marker.SPHERE for marker in markers) == len(body.segments) == 3
    (lines,) = (marker for marker in markers if marker.type == Marker.LINE_LIST)
    ends = [body.joints[name] for bone in BONES for name in bone]
    np.testing.assert_allclose([xyz(end) for end in lines.points], ends)
