import numpy as np
import pytest

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.scene.background.foreground import ForegroundExtractor
from ellipsoid_perception.sensors.scan import as_xyz
from ellipsoid_perception.simulation.solids import box
from test.studio import POSES, SECOND, clouds, in_world, mannequin

FORWARD = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]], np.float32)
CRATE = box((-0.3, 0.3), (-0.3, 0.3), (0, 1.2))


class Extractor(ForegroundExtractor):
    def __init__(self):
        super().__init__(Config())

    def extract(self, cloud, stamp_ns):
        return super().extract(as_xyz(cloud), stamp_ns)


def west(*solids, seed=0):
    return clouds(*solids, seed=seed)["west"]


def learned(snapshot=lambda i: west(seed=i), layout=lambda cloud: cloud):
    extractor = Extractor()
    for i in range(10):
        extractor.extract(layout(snapshot(i)), i * SECOND // 4)
    assert extractor.learned
    return extractor


def found(extractor, *solids, second=3):
    return in_world(
        extractor.extract(west(*solids, seed=99), second * SECOND).points, POSES["west"]
    )


def test_the_foreground_is_the_person_and_an_empty_room_has_none():
    extractor = learned()
    assert len(found(extractor)) < 5
    points = found(extractor, mannequin())
    assert len(points) > 600
    assert np.quantile(mannequin().distance_to(points), 0.98) < 0.05


def test_an_empty_view_that_is_only_glanced_at_misses_no_one_who_appears():
    watching, fresh = learned(), learned()
    for frame in range(2):
        assert len(found(watching, second=3 + frame / 30)) < 5
    assert not watching.blind
    assert np.array_equal(
        found(watching, mannequin(), second=3 + 2 / 30), found(fresh, mannequin())
    )


def test_a_lens_that_is_covered_between_two_full_looks_is_blind_at_once():
    extractor = learned()
    found(extractor)
    extractor.extract(np.full_like(west(), np.nan), 3 * SECOND + SECOND // 30)
    assert extractor.blind


@pytest.mark.parametrize(
    "layout",
    [
        lambda cloud: cloud[np.isfinite(cloud[..., 2])],
        np.nan_to_num,
        lambda cloud: np.nan_to_num(cloud, nan=-np.inf),
        lambda cloud: np.dstack([cloud, cloud])[..., :3],
        lambda cloud: np.asfortranarray(cloud.astype(">f8")),
    ],
    ids=["dropped", "zeros", "infinite", "strided", "big-endian columns"],
)
def test_every_layout_gives_the_very_same_points(layout):
    cloud = west(mannequin())
    expected = learned().extract(cloud, 3 * SECOND).points
    points = learned(layout=layout).extract(layout(cloud), 3 * SECOND).points
    np.testing.assert_array_equal(points, expected)


def test_a_camera_whose_x_points_forward_is_a_camera_too():
    extractor = learned(layout=lambda cloud: cloud @ FORWARD.T)
    assert (extractor.view.axis, extractor.view.sign) == (0, 1)
    assert len(extractor.extract(west() @ FORWARD.T, 3 * SECOND).points) < 5


def test_another_resolution_is_served_by_the_same_background():
    extractor = learned()
    assert len(extractor.extract(west()[::2, ::2], 3 * SECOND).points) < 5
    assert len(extractor.extract(west(mannequin())[::2, ::2], 3 * SECOND).points) > 400


def test_someone_who_walks_by_while_it_learns_leaves_no_trace():
    extractor = learned(lambda i: west(mannequin(0, 0.2 * i - 1), seed=i))
    assert len(found(extractor)) < 5
    assert len(found(extractor, mannequin())) > 600


def test_the_background_recedes_where_a_thing_has_gone():
    extractor = learned(lambda i: west(CRATE, seed=i))
    hidden = len(found(extractor, mannequin()))
    for second in range(4, 9):
        found(extractor, second=second)
    assert len(found(extractor, mannequin(), second=9)) > 1.5 * hidden


@pytest.mark.parametrize(("shielded", "stays"), [(range(2, 10), True), ((0, 4, 8), False)])
def test_only_someone_who_was_recognised_for_long_is_kept_out(shielded, stays):
    extractor = Extractor()
    person = learned().extract(west(mannequin()), 3 * SECOND).points
    for i in range(10):
        extractor.extract(west(mannequin(), seed=i), i * SECOND // 4)
        if i in shielded:
            extractor.shield(person)
    assert (len(found(extractor, mannequin())) > 500) == stays


def test_learning_takes_two_seconds_or_ten_frames_whichever_is_longer():
    cloud = west()
    for rate, most in ((30, 60), (1, 10)):
        extractor = Extractor()
        for i in range(most):
            assert extractor.learning or i > 0.85 * most
            extractor.extract(cloud, i * SECOND // rate)
        assert extractor.learned


@pytest.mark.parametrize(("scale", "max_range", "warnings"), [(3, 10, 1), (5, 30, 0), (1, 1, 0)])
def test_readings_far_beyond_range_point_to_the_unit_once(scale, max_range, warnings, caplog):
    extractor = ForegroundExtractor(Config(max_range=max_range))
    for stamp in range(2):
        extractor.extract(as_xyz(clouds()["west"], scale), stamp)
    assert len(caplog.records) == caplog.text.count("set depth_unit") == warnings
    assert extractor.blind == (max_range < 30)
