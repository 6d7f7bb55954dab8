from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.decoding import decode_cloud
from test.messages import DATATYPES, EPOCH, XYZ, cloud_message

GRID = np.arange(1, 61, dtype=np.float32).reshape(4, 5, 3)


@pytest.mark.parametrize(("step", "rgb"), [(12, None), (16, 12), (20, 16), (24, 16), (32, 16)])
@pytest.mark.parametrize("invalid", [np.nan, np.inf, -np.inf, 0])
def test_driver_layouts_are_read_in_place_whatever_the_colour(step, rgb, invalid):
    points = GRID.copy()
    points[1, 2] = invalid
    msg = cloud_message(points, fields=XYZ | ({"rgb": ("f4", rgb)} if rgb else {}), step=step)
    xyz = decode_cloud(msg, "/points").xyz
    np.testing.assert_array_equal(xyz, points)
    assert np.shares_memory(xyz, msg.data)
    assert not xyz.flags.writeable


def test_an_rclpy_message_is_read_in_place():
    messages = pytest.importorskip("sensor_msgs.msg", reason="ROS is not installed")
    fields = [messages.PointField(name=n, offset=o, datatype=7) for n, (_, o) in XYZ.items()]
    msg = messages.PointCloud2(height=4, width=5, point_step=12, row_step=60, fields=fields)
    msg.data.frombytes(GRID.tobytes())
    xyz = decode_cloud(msg, "/points").xyz
    np.testing.assert_array_equal(xyz, GRID)
    assert np.shares_memory(xyz, np.frombuffer(msg.data, np.uint8))


@pytest.mark.parametrize("row_step", [0, 5, 4 * 5 * 16])
def test_a_wrong_row_step_gives_the_same_points(row_step):
    msg = replace(cloud_message(GRID), row_step=row_step)
    np.testing.assert_array_equal(decode_cloud(msg, "/points").xyz, GRID)


@st.composite
def layouts(draw):
    fields, end = {}, 0
    for name in draw(st.permutations(["x", "y", "z", "intensity"])):
        code = draw(st.sampled_from(["f4", "f4", *DATATYPES]))
        offset = end + draw(st.sampled_from([0, 0, 1, 4]))
        fields[name], end = (code, offset), offset + int(code[1])
    return {
        "fields": fields,
        "step": end + draw(st.integers(0, 5)),
        "padding": draw(st.integers(0, 9)),
        "order": draw(st.sampled_from("<>")),
    }


@settings(max_examples=200)
@given(layouts(), st.integers(1, 4), st.integers(1, 5), st.integers(0, 1))
def test_any_valid_layout_decodes_to_the_points_that_were_encoded(layout, height, width, count):
    points = GRID[:height, :width]
    msg = cloud_message(points, **layout)
    msg.fields = [replace(field, count=count) for field in msg.fields]
    expected = points if min(height, width) > 1 else points.reshape(-1, 3)
    np.testing.assert_array_equal(decode_cloud(msg, "/points").xyz, expected)


def test_float64_keeps_its_digits():
    points = GRID.astype(float) + 5e6 + 1e-3
    fields = {"z": ("f8", 0), "y": ("f8", 8), "x": ("f8", 16)}
    msg = cloud_message(points, fields=fields, step=24)
    np.testing.assert_array_equal(decode_cloud(msg, "/points").xyz, points)


SIZES = st.integers(0, 20) | st.integers(0, 2**32 - 1)


@settings(max_examples=300)
@given(
    st.fixed_dictionaries({}, optional=dict.fromkeys(["height", "width", "point_step"], SIZES)),
    SIZES,
    st.lists(st.tuples(st.integers(0, 8) | SIZES, st.integers(0, 11)), min_size=3, max_size=3),
    st.binary(min_size=320, max_size=400) | st.binary(),
)
def test_any_message_gives_points_or_a_cloud_error(sizes, row_step, fields, data):
    msg = replace(cloud_message(GRID), **sizes, row_step=row_step, data=data)
    for field, (offset, datatype) in zip(msg.fields, fields, strict=True):
        field.offset, field.datatype = offset, datatype
    try:
        xyz = decode_cloud(msg, "/points").xyz
    except CloudError:
        return
    assert xyz.copy().size == 3 * msg.height * msg.width <= 3 * len(data)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"data": bytes(319)}, "319 bytes, shorter than the 320"),
        ({"data": bytes(330), "row_step": 96}, "do not fit 4 rows"),
        ({"fields": cloud_message(GRID).fields[:2]}, r"no field 'z', only \['x', 'y'\]"),
        ({"point_step": 8}, "outside the point_step"),
        ({"width": 10**9}, "above the limit of 16,777,216"),
    ],
)
def test_a_malformed_cloud_is_refused_with_its_cause(change, cause):
    with pytest.raises(CloudError, match=cause):
        decode_cloud(replace(cloud_message(GRID), **change), "/points")


def test_an_empty_cloud_needs_no_fields():
    assert decode_cloud(cloud_message(np.empty((0, 3)), fields={}), "/points").xyz.shape == (0, 3)


def test_the_header_gives_the_stamp_and_a_frame_without_its_slash():
    cloud = decode_cloud(cloud_message(GRID, EPOCH + 5, "/left"), "/points")
    assert (cloud.stamp_ns, cloud.frame_id, cloud.is_foreground) == (EPOCH + 5, "left", False)


def test_a_field_named_foreground_marks_the_cloud():
    msg = cloud_message(GRID, fields=XYZ | {"foreground": ("u1", 12)})
    assert decode_cloud(msg, "/points").is_foreground
