from types import SimpleNamespace

import numpy as np
import pytest
from numpy.lib.recfunctions import unstructured_to_structured

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.sensors.sdk import StampCheck, cloud_from_depth, named_clouds

XYZ = np.random.default_rng(0).uniform(1, 2, (20, 30, 3)).astype(np.float32)
ROWS = XYZ.reshape(-1, 3)
LAYOUTS = {
    "ZED": np.dstack([XYZ, np.full((20, 30), np.nan, np.float32)]),
    "RealSense": unstructured_to_structured(ROWS),
    "named fields": unstructured_to_structured(np.c_[ROWS[:, 0], ROWS[:, ::-1]], names=[*"izyx"]),
    "Orbbec": np.hstack([ROWS, ROWS]),
    "columns": ROWS.T,
    "planes": XYZ.transpose(2, 0, 1),
    "Open3D": SimpleNamespace(points=ROWS),
    "lists": ROWS.tolist(),
}
DATE = 1_700_000_000


@pytest.mark.parametrize(
    ("dtype", "unit"), [("u2", 0.001), (">u2", 0.00025), ("i4", 0.001), ("f4", 0.001), ("f8", 1)]
)
def test_a_depth_image_is_back_projected(dtype, unit):
    depth = np.full((4, 3), 2 / unit).astype(dtype).T  # Its rows are not contiguous.
    depth[0, 0] = 0
    xyz = cloud_from_depth(depth, 4, 2, 1, 1, unit)
    assert xyz.shape == (3, 4, 3)
    assert np.isnan(xyz[0, 0]).all()
    np.testing.assert_allclose([xyz[2, 3], xyz[0, 1]], [[1, 1, 2], [0, -1, 2]], atol=1e-6)
    np.testing.assert_array_equal(cloud_from_depth(depth[..., None], 4, 2, 1, 1, unit), xyz)


@pytest.mark.parametrize(
    ("depth", "fx", "cause"),
    [
        (np.ones((3, 4, 3), "u1"), 4, "no depth image"),
        (np.ones((3, 4), "u1"), 4, "no depth image"),
        (None, 4, "no depth image"),
        (np.ones((3, 4), "u2"), 0, "intrinsics in pixels"),
        (np.ones((3, 4), "u2"), np.eye(3), "intrinsics in pixels"),
        (np.full((3, 4), 2.5), 4, "pass unit=1"),
    ],
)
def test_what_gives_no_cloud_is_refused(depth, fx, cause):
    with pytest.raises(InputError, match=cause):
        cloud_from_depth(depth, fx, 4, 1, 1)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_points(layout):
    ((name, xyz),) = named_clouds(LAYOUTS[layout], ()).items()
    assert name == "sensor"
    np.testing.assert_array_equal(xyz.reshape(-1, 3), ROWS)


def test_a_bare_cloud_is_the_only_sensors():
    assert list(named_clouds(XYZ, ["left"])) == ["left"]
    with pytest.raises(InputError, match=r"any of \['left', 'right'\]"):
        named_clouds(XYZ, ["left", "right"])
    with pytest.raises(InputError, match="names no sensors"):
        named_clouds([XYZ, XYZ], ())


@pytest.mark.parametrize("shape", [(240, 320), (240, 320, 1)])
def test_a_depth_image_is_answered_with_the_function_to_call(shape):
    with pytest.raises(InputError, match=r"cam: .*cloud_from_depth"):
        named_clouds({"cam": np.ones(shape, np.uint16)}, ())


def feed(stamps, names=("cam",)):
    check = StampCheck()
    return [check.nanoseconds(stamp, [names[i % len(names)]]) for i, stamp in enumerate(stamps)]


@pytest.mark.parametrize("rate", [2, 30, 90])
@pytest.mark.parametrize(("start", "frames"), [(DATE, 2), (0, 4), (86_400, 4)])
@pytest.mark.parametrize(
    ("unit", "per"), [("seconds", 1), ("milliseconds", 1e3), ("microseconds", 1e6)]
)
def test_stamps_in_another_unit_are_refused_by_its_name(unit, per, start, frames, rate):
    with pytest.raises(InputError, match=f" in {unit}: pass nanoseconds"):
        feed([(start + i / rate) * per for i in range(frames)])


@pytest.mark.parametrize(
    "stamps",
    [
        [0] * 9,
        [i * 1e9 / 30 for i in range(9)],
        [DATE * 10**9 + step for step in (0, 1, 10**8, 10**8 + 1, 10**8 + 2, 10**8 + 3, 0)],
        np.array([5, 4, 5, 6], np.uint64) * 10**8,
    ],
)
def test_nanoseconds_pass_however_they_jump(stamps):
    assert feed(stamps) == [int(stamp) for stamp in stamps]


def test_sensors_may_come_in_calls_of_their_own():
    stamps = [frame * 10**8 + camera for frame in range(3) for camera in range(6)]
    assert feed(stamps, "abcdef") == stamps


@pytest.mark.parametrize("stamp", [None, float("nan"), "noon"])
def test_a_stamp_that_is_no_number_is_refused(stamp):
    with pytest.raises(InputError, match="no number: pass nanoseconds"):
        feed([stamp])
