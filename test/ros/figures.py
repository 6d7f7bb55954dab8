"""People made by hand, for the tests of message conversion."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ellipsoid_perception.results import Ellipsoid, Frame, Person
from ellipsoid_perception.ros import messages

HEADER = messages.header(1_700_000_000_250_000_000, "world")


def person(number=1, velocity=(0.0, 0.0, 0.0)):
    """Stands at (`number`, 0), with a leaning body."""
    lean = Rotation.from_rotvec([0.2, 0.1, 0.7]).as_quat()
    parts = (
        Ellipsoid("head", np.array([number, 0, 1.6]), np.full(3, 0.1), np.eye(4)[3], 0.1, 0.2),
        Ellipsoid("body", np.array([number, 0, 0.8]), np.array([0.15, 0.25, 0.7]), lean, 0.2, 0.8),
    )
    position = np.array([number, 0, 1.0])
    points = np.tile(np.float32(parts[1].center), (3 * number, 1))
    return Person(number, position, np.array(velocity), 1.7, "standing", 0.9, parts, points)


def jointed(number=1):
    """Stands at (`number`, 0) and faces +y, with the left arm stretched out ahead."""
    joints = {"head": (0, 0, 1.6), "neck": (0, 0, 1.45), "pelvis": (0, 0, 0.95)}
    for side, x in (("left", -1), ("right", 1)):
        for name, z in (("shoulder", 1.4), ("elbow", 1.1), ("wrist", 0.85)):
            joints[f"{side}_{name}"] = (0.2 * x, 0, z)
        for name, z in (("hip", 0.9), ("knee", 0.5), ("ankle", 0.08)):
            joints[f"{side}_{name}"] = (0.1 * x, 0, z)
    joints |= {"left_elbow": (-0.2, 0.3, 1.4), "left_wrist": (-0.2, 0.6, 1.4)}
    joints = {name: np.add(place, (number, 0, 0)) for name, place in joints.items()}
    middle, size = np.array([number - 0.2, 0.5, 1.4]), np.array([0.04, 0.2, 0.05])
    forearm = Ellipsoid("arm", middle, size, np.eye(4)[3], 0.1, 0.1, "left_forearm")
    plain = person(number)
    errors = dict.fromkeys(joints, 0.03) | {"right_wrist": 0.2}
    return replace(plain, joints=joints, joint_errors=errors, segments=(*plain.ellipsoids, forearm))


def frame(*people, zones=None, **fields):
    return Frame(0, "world", people, (), zones or {}, np.empty((0, 3)), False, **fields)


def rows(cloud):
    """A cloud's points as a structured array, read by its own description of them."""
    layout = {
        "names": [field.name for field in cloud.fields],
        "formats": [{6: "<u4", 7: "<f4"}[field.datatype] for field in cloud.fields],
        "offsets": [field.offset for field in cloud.fields],
        "itemsize": cloud.point_step,
    }
    assert len(cloud.data) == cloud.height * cloud.row_step
    assert cloud.row_step == cloud.width * cloud.point_step
    return np.frombuffer(cloud.data, np.dtype(layout))


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])
