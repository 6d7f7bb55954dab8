from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.depth import DepthCameras, DepthImage
from test.messages import compressed_depth, compressed_message, image_message, info_message

SIZE, INTRINSICS = (16, 12), (14.0, 15.0, 7.5, 5.25)
MILLIMETRES = 1000 + 10 * np.arange(192, dtype=np.uint16).reshape(12, 16)
V, U = np.indices((12, 16))
POINTS = np.dstack([(U - 7.5) / 14, (V - 5.25) / 15, np.ones((12, 16))]) * (
    MILLIMETRES[..., None] / 1000
)


def decode(image, info=None, topic="/cam/depth/image_raw"):
    cameras = DepthCameras()
    cameras.add_info(info or info_message(SIZE, INTRINSICS), "/cam/depth/camera_info")
    return cameras.decode(DepthImage.from_message(image), topic).xyz


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("code", ["<u2", ">u2", "<f4", ">f4"])
def test_either_encoding_gives_metres_in_the_optical_frame(code, padding):
    depth = (MILLIMETRES if "u" in code else MILLIMETRES / 1000).astype(code)
    np.testing.assert_allclose(decode(image_message(depth, padding=padding)), POINTS, atol=1e-6)


def test_pixels_without_a_reading_become_nan():
    depth = np.ones((12, 16), np.float32)
    depth[0, :5] = [0, np.nan, np.inf, -np.inf, -1]
    missing = np.isnan(decode(image_message(depth)))
    assert missing[0, :5].all()
    assert missing.sum() == 15


def test_a_cropped_and_binned_image_gives_its_part_of_the_points():
    info = replace(info_message(SIZE, INTRINSICS), binning_x=2, binning_y=2)
    info.roi = replace(info.roi, x_offset=4, y_offset=2, width=8, height=6)
    part = np.s_[2:8:2, 4:12:2]
    np.testing.assert_allclose(decode(image_message(MILLIMETRES[part]), info), POINTS[part], 1e-6)


def test_a_decimated_image_scales_its_camera_info():
    xyz = decode(image_message(MILLIMETRES[::2, ::2]))
    np.testing.assert_allclose(xyz, POINTS[::2, ::2], atol=1e-6)


@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", [-0.2, 0.08, 0.003, -0.002, 0.01]),
        ("rational_polynomial", [5.1, 3.3, 1e-4, -5e-5, 0.17, 5.45, 5.0, 0.9]),
        ("equidistant", [-0.01, 0.04, -0.04, 0.007]),
    ],
)
def test_points_of_a_distorted_image_project_back_to_their_pixels(model, d):
    cv2 = pytest.importorskip("cv2", reason="OpenCV, the reference, is not installed")
    info = info_message(SIZE, INTRINSICS, d=d, model=model)
    xyz = decode(image_message(MILLIMETRES), info).astype(float).reshape(-1, 1, 3)
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    pixels = project(xyz, np.zeros(3), np.zeros(3), info.k.reshape(3, 3), info.d)[0]
    np.testing.assert_allclose(pixels.reshape(12, 16, 2), np.dstack([U, V]), atol=1e-3)


def test_a_rectified_image_goes_by_the_projection_matrix_alone():
    info = info_message(SIZE, INTRINSICS, d=[-0.2, 0, 0, 0, 0])
    info.k = info.k * 1.1
    xyz = decode(image_message(MILLIMETRES), info, "/cam/depth/image_rect_raw")
    np.testing.assert_allclose(xyz, POINTS, atol=1e-6)


def test_a_new_camera_info_takes_effect():
    cameras = DepthCameras()
    for focal in (7.0, 14.0):
        cameras.add_info(info_message(SIZE, (focal, *INTRINSICS[1:])), "/camera_info")
        xyz = cameras.decode(DepthImage.from_message(image_message(MILLIMETRES)), "/depth").xyz
        np.testing.assert_allclose(xyz[..., 0], POINTS[..., 0] * 14 / focal, atol=1e-6)


@pytest.mark.parametrize(
    ("topic", "frame", "expected"),
    [
        ("/a/depth/image_raw", "depth", "/a/depth/camera_info"),
        ("/a/depth_registered/image", "colour", "/a/rgb/camera_info"),
        ("/b/depth_registered/image", "colour", "/b/rgb/camera_info"),
        ("/b/depth/image_raw", "depth_of_b", None),
    ],
)
def test_the_camera_info_is_the_one_beside_the_image_or_of_its_frame(topic, frame, expected):
    cameras = DepthCameras()
    for name, its_frame in {"a/depth": "depth", "a/rgb": "colour", "b/rgb": "/colour"}.items():
        cameras.add_info(info_message(SIZE, INTRINSICS, its_frame), f"/{name}/camera_info")
    image = DepthImage.from_message(image_message(MILLIMETRES, frame=frame))
    assert cameras.info_topic(image, topic) == expected


@pytest.mark.parametrize(
    ("image", "info", "cause"),
    [
        ({"encoding": "rgb8"}, {}, "'rgb8', which is not depth"),
        ({"data": bytes(10)}, {}, "shorter than"),
        ({"width": 10**9}, {}, "above the limit"),
        ({}, {"k": np.zeros(9), "p": np.zeros(12)}, "calibrate the camera"),
        ({}, {"width": 32}, "is 16x12 but its CameraInfo describes 32x12"),
        ({}, {"distortion_model": "fov", "d": [0.9]}, "'fov'"),
    ],
)
def test_an_unusable_image_is_refused_with_its_cause(image, info, cause):
    with pytest.raises(CloudError, match=cause):
        decode(
            replace(image_message(MILLIMETRES), **image),
            replace(info_message(SIZE, INTRINSICS), **info),
        )


def test_an_image_without_camera_info_asks_for_it():
    with pytest.raises(CloudError, match="camera_info topic"):
        DepthCameras().decode(DepthImage.from_message(image_message(MILLIMETRES)), "/depth")


SIZES = st.integers(0, 16) | st.integers(0, 2**32 - 1)


@settings(max_examples=200)
@given(
    st.fixed_dictionaries({}, optional=dict.fromkeys(["height", "width", "step"], SIZES)),
    st.fixed_dictionaries({}, optional=dict.fromkeys(["height", "width", "binning_x"], SIZES)),
    st.sampled_from(["16UC1", "32FC1"]),
    st.tuples(*[st.floats()] * 4),
    st.lists(st.floats(), max_size=9),
    st.binary(min_size=384, max_size=800),
)
def test_any_image_gives_points_or_a_cloud_error(sizes, described, encoding, intrinsics, d, data):
    image = replace(image_message(MILLIMETRES), **sizes, encoding=encoding, data=data)
    try:
        xyz = decode(image, replace(info_message(SIZE, intrinsics, d=d), **described))
    except CloudError:
        return
    assert xyz.size == 3 * image.height * image.width


@pytest.mark.parametrize(("depth", "metres"), [(MILLIMETRES, 0.2), (np.ones((12, 16), "f4"), 1)])
def test_the_depth_unit_is_that_of_16_bit_images_alone(depth, metres):
    cameras = DepthCameras(depth_unit=0.0002)
    cameras.add_info(info_message(SIZE, INTRINSICS), "/cam/camera_info")
    cloud = cameras.decode(DepthImage.from_message(image_message(depth)), "/cam/image")
    assert cloud.xyz[0, 0, 2] == pytest.approx(metres)


def test_a_compressed_image_has_the_camera_info_and_the_rectification_of_its_raw_topic():
    distorted = info_message(SIZE, INTRINSICS, "elsewhere", d=[0.1])
    image = compressed_message(*compressed_depth(MILLIMETRES))
    xyz = decode(image, distorted, "/cam/depth/image_rect_raw/compressedDepth")
    np.testing.assert_allclose(xyz, POINTS, atol=1e-6)
