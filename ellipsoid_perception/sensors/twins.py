"""Whether a driver's depth image can stand in for its cloud, at an eighth of the bytes."""

from collections.abc import Mapping
from typing import Any

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.sensors.decoding import decode_cloud, frame_name
from ellipsoid_perception.sensors.depth import DepthCameras, DepthImage
from ellipsoid_perception.sensors.scan import as_xyz, valid_points
from ellipsoid_perception.sensors.voxels import overlap

_SAME_SCENE = 0.8  # share of the cells of each that the other occupies too


def find_twin(cloud: Any, images: Mapping[str, Any], cameras: DepthCameras) -> str | None:
    """The topic of one of the `images` that gives the points of the message `cloud`, in its frame.

    Comparing the points rules out another unit, other axes and a filter alike.
    """
    for topic, image in sorted(images.items()):
        try:
            if frame_name(image.header) == frame_name(cloud.header) and _is_same_scene(
                decode_cloud(cloud, ""), cameras.decode(DepthImage.from_message(image), topic)
            ):
                return topic
        except InputError:
            continue  # It is no depth image, or has no CameraInfo.
    return None


def _is_same_scene(*clouds: Cloud) -> bool:
    a, b = (valid_points(as_xyz(cloud.xyz), 1) for cloud in clouds)
    return bool(len(a) and len(b)) and min(overlap(a, b), overlap(b, a)) > _SAME_SCENE
