import numpy as np
import pytest

from ellipsoid_perception.sensors.depth import DepthCameras
from ellipsoid_perception.sensors.twins import find_twin
from test.messages import cloud_message, image_message, info_message
from test.studio import CAMERA, clouds

XYZ = clouds()["west"]
COUNTS = np.nan_to_num(1000 * clouds(seed=1)["west"][..., 2]).astype(np.uint16)


def twin(xyz=XYZ, counts=COUNTS, frame="cam", info=True):
    cameras = DepthCameras()
    if info:
        cameras.add_info(info_message(COUNTS.shape[::-1], CAMERA.intrinsics), "/depth/camera_info")
    images = {"/depth/image": image_message(counts)}
    return find_twin(cloud_message(xyz, frame=frame), images, cameras)


def test_an_image_of_the_same_scene_stands_in():
    assert twin() == "/depth/image"


@pytest.mark.parametrize(
    "difference",
    [
        {"frame": "colour"},
        {"info": False},
        {"counts": COUNTS * 4},
        {"xyz": XYZ[..., [2, 0, 1]] * np.float32([1, -1, -1])},
        {"xyz": XYZ[:, :100]},
    ],
    ids=["frame", "no CameraInfo", "unit", "axes", "cropped"],
)
def test_an_image_that_would_change_the_results_does_not(difference):
    assert twin(**difference) is None
