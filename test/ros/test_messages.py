import numpy as np
import pytest

from ellipsoid_perception.results import PARTS, POSTURES
from ellipsoid_perception.ros import messages
from ellipsoid_perception.sensors.decoding import decode_cloud
from test.ros.figures import HEADER, person, rows

FLOATS = ["x", "y", "z", "qx", "qy", "qz", "qw", "a", "b", "c", "sigma", "weight", "vx", "vy", "vz"]


@pytest.mark.parametrize("shape", [(0, 3), (1, 3), (7, 3), (4, 5, 3)])
def test_a_cloud_decodes_to_its_points_and_stamp(shape):
    points = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    cloud = decode_cloud(messages.point_cloud(HEADER, points, foreground=1), "/t")
    np.testing.assert_array_equal(cloud.xyz, points)
    assert (cloud.stamp_ns, cloud.is_foreground) == (1_700_000_000_250_000_000, True)


def test_a_cloud_with_holes_does_not_claim_to_be_dense():
    assert messages.point_cloud(HEADER, np.ones((2, 3))).is_dense
    assert not messages.point_cloud(HEADER, np.full((2, 3), np.nan)).is_dense


def test_each_ellipsoid_is_one_point_with_the_promised_fields():
    people = [person(1), person(5, velocity=(0.5, -0.25, 0.0))]
    table = rows(messages.ellipsoid_cloud(HEADER, people))
    assert table.dtype.descr == [(name, "<f4") for name in FLOATS] + [
        (name, "<u4") for name in ("id", "part", "posture")
    ]
    body, row = people[1].ellipsoids[1], table[3]
    expected = [*body.center, *body.orientation, *body.semi_axes, 0.2, 0.8, 0.5, -0.25, 0.0]
    assert [row[name] for name in FLOATS] == pytest.approx(expected)
    assert (row["id"], PARTS[row["part"]], POSTURES[row["posture"]]) == (5, "body", "standing")


def test_nobody_gives_empty_clouds_that_still_describe_their_fields():
    assert rows(messages.ellipsoid_cloud(HEADER, [])).shape == (0,)
    assert rows(messages.labelled_cloud(HEADER, [], [])).dtype.names == ("x", "y", "z", "id")


def test_points_carry_the_id_of_their_person():
    people = [person(2), person(4)]
    table = rows(messages.labelled_cloud(HEADER, people, [each.points for each in people]))
    assert len(table) == 18
    np.testing.assert_array_equal(table["id"], table["x"])


def test_the_table_of_predictions_has_each_persons_way_with_its_covariance():
    walker = person(2, velocity=(1.0, 0.0, 0.0))
    way = [walker.predict(time) for time in messages.PREDICTION_TIMES]
    table = rows(messages.prediction_cloud(HEADER, [way]))
    assert (set(table["id"]), set(table["visibility"])) == ({2}, {0})
    assert table["time"].tolist() == [0, 0.25, 0.5, 0.75, 1]
    np.testing.assert_allclose(table["x"], [each.position[0] for each in way], rtol=1e-6)
    np.testing.assert_allclose(table["czz"], [each.covariance[2, 2] for each in way], rtol=1e-6)
