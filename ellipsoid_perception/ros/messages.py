"""From arrays and frames to the standard messages."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from ellipsoid_perception.core.anatomy import JOINTS, SEGMENTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import quaternion_from_rotation
from ellipsoid_perception.results import PARTS, POSTURES, VISIBILITIES, Person
from ellipsoid_perception.ros.outputs.separation import Separation

_XYZ = [(name, "<f4") for name in "xyz"]
_ELLIPSOID = np.dtype(
    _XYZ
    + [(name, "<f4") for name in ("qx", "qy", "qz", "qw", "a", "b", "c", "sigma", "weight")]
    + [(name, "<f4") for name in ("vx", "vy", "vz")]
    + [(name, "<u4") for name in ("id", "part", "posture")]
)
_JOINT = np.dtype([*_XYZ, ("error", "<f4"), ("id", "<u4"), ("joint", "<u4")])
_SEPARATION = np.dtype(
    _XYZ
    + [(name, "<f4") for name in ("distance", "speed")]
    + [(name, "<u4") for name in ("id", "part", "segment")]
)
_UPPER = np.triu_indices(3)
_PREDICTION = np.dtype(
    _XYZ
    + [(name, "<f4") for name in ("time", "vx", "vy", "vz")]
    + [(f"c{'xyz'[row]}{'xyz'[column]}", "<f4") for row, column in zip(*_UPPER, strict=True)]
    + [(name, "<u4") for name in ("id", "visibility")]
)
PREDICTION_TIMES = np.linspace(0.0, 1.0, 5).tolist()  # s ahead
_NO_CODE = 2**32 - 1  # for a part or a segment that has no name
_DATATYPES = {"f": PointField.FLOAT32, "u": PointField.UINT32}


def header(stamp_ns: int, frame_id: str) -> Header:
    sec, nanosec = divmod(stamp_ns, 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame_id)


def point(xyz: Floats) -> Point:
    x, y, z = xyz.tolist()
    return Point(x=x, y=y, z=z)


def vector(xyz: Floats) -> Vector3:
    x, y, z = xyz.tolist()
    return Vector3(x=x, y=y, z=z)


def quaternion(xyzw: Floats) -> Quaternion:
    x, y, z, w = xyzw.tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


def pose(matrix: Floats) -> Pose:
    """The pose of a rigid transform (4, 4)."""
    orientation = quaternion_from_rotation(matrix[:3, :3])
    return Pose(position=point(matrix[:3, 3]), orientation=quaternion(orientation))


def point_cloud(header: Header, xyz: Floats, **labels: Any) -> PointCloud2:
    """A cloud of `xyz`, (N, 3) or (H, W, 3), with a uint32 field for each of `labels`."""
    points = np.empty(xyz.shape[:-1], _XYZ + [(name, "<u4") for name in labels])
    # Each point is copied as one item, which is several times quicker than axis by axis.
    whole = np.dtype({"names": ["xyz"], "formats": ["V12"], "itemsize": points.itemsize})
    points.view(whole)["xyz"] = np.ascontiguousarray(xyz, "<f4").view("V12")[..., 0]
    for name, values in labels.items():
        points[name] = values
    return _cloud(header, points, is_dense=xyz.ndim == 2 and bool(np.isfinite(xyz).all()))


def ellipsoid_cloud(header: Header, people: Sequence[Person]) -> PointCloud2:
    """The parameters of every ellipsoid, one point each."""
    rows = [
        (
            *part.center,
            *part.orientation,
            *part.semi_axes,
            part.sigma,
            part.weight,
            *person.velocity,
            person.id,
            PARTS.index(part.part),
            POSTURES.index(person.posture),
        )
        for person in people
        for part in person.ellipsoids
    ]
    return _cloud(header, np.array(rows, _ELLIPSOID), is_dense=True)


def joint_cloud(header: Header, people: Sequence[Person]) -> PointCloud2:
    """Every joint with its error, one point each."""
    rows = [
        (*person.joints[name], person.joint_errors[name], person.id, code)
        for person in people
        if person.joints
        for code, name in enumerate(JOINTS)
    ]
    return _cloud(header, np.array(rows, _JOINT), is_dense=True)


def prediction_cloud(header: Header, ways: Sequence[Sequence[Person]]) -> PointCloud2:
    """Each person at each of `PREDICTION_TIMES`, with their position's covariance, as one point."""
    rows = [
        (
            *p.position,
            time,
            *p.velocity,
            *p.covariance[_UPPER],
            p.id,
            VISIBILITIES.index(p.visibility),
        )
        for way in ways
        for time, p in zip(PREDICTION_TIMES, way, strict=True)
    ]
    return _cloud(header, np.array(rows, _PREDICTION), is_dense=True)


def separation_cloud(header: Header, separations: Sequence[Separation]) -> PointCloud2:
    """Each separation as one point, which lies at the watched point that it is measured from."""
    rows = []
    for each in separations:
        part, name = (each.segment.part, each.segment.name) if each.segment else ("", "")
        codes = _code(part, PARTS), _code(name, SEGMENTS)
        rows.append((*each.watched, each.distance, each.speed, each.id, *codes))
    return _cloud(header, np.array(rows, _SEPARATION), is_dense=True)


def labelled_cloud(header: Header, people: Sequence[Person], points: list[Floats]) -> PointCloud2:
    """One array of `points` (N, 3) for each of `people`, with the person's `id` as a field."""
    ids = np.repeat([person.id for person in people], [len(each) for each in points])
    return point_cloud(header, np.concatenate([np.empty((0, 3), np.float32), *points]), id=ids)


def _code(name: str, names: Sequence[str]) -> int:
    return names.index(name) if name in names else _NO_CODE


def _cloud(header: Header, points: NDArray[Any], is_dense: bool) -> PointCloud2:
    height, width = np.atleast_2d(points).shape
    fields = [
        PointField(name=name, offset=offset, datatype=_DATATYPES[dtype.kind], count=1)
        for name, (dtype, offset, *_) in (points.dtype.fields or {}).items()
    ]
    cloud = PointCloud2(
        header=header,
        height=height,
        width=width,
        fields=fields,
        point_step=points.itemsize,
        row_step=points.itemsize * width,
        is_dense=is_dense,
    )
    # Filled in place, since the constructor and the setter each copy what they are given.
    cloud.data.frombytes(points.reshape(-1).view(np.uint8).data)
    return cloud
