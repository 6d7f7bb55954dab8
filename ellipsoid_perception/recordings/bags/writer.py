"""Writes clouds and their sensors' poses as a ROS 2 bag, with no ROS installed."""

import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from ellipsoid_perception.calibration.file import pose_fields
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.files import FileError, write_errors
from ellipsoid_perception.sensors.cloud import Cloud

POINT_STEP = 12  # bytes: x, y and z as float32
_FLOAT32 = 7  # PointField's code
_METADATA_VERSION: Final = 8  # the last whose QoS profiles Humble can read
_UNSET = interfaces.QosTime(0, 0)
# Played back with this profile, /tf_static also reaches a subscriber that starts late.
_LATCHED = interfaces.Qos(
    history=interfaces.QosHistory.KEEP_LAST,
    depth=1,
    reliability=interfaces.QosReliability.RELIABLE,
    durability=interfaces.QosDurability.TRANSIENT_LOCAL,
    deadline=_UNSET,
    lifespan=_UNSET,
    liveliness=interfaces.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNSET,
    avoid_ros_namespace_conventions=False,
)


def write_bag(
    path: str | Path,
    clouds: Iterable[Cloud],
    static_poses: Mapping[str, Floats] | None = None,
    world_frame: str = "world",
    *,
    poses_at: Callable[[int], Mapping[str, Floats]] | None = None,
    robot_description: str = "",
    joints_at: Callable[[int], Mapping[str, float]] | None = None,
    storage: str = "mcap",
) -> None:
    """Write `clouds`, each recorded at its stamp, to the new folder `path`: whole or not at all.

    Poses are 4x4 world_from_sensor by frame. `static_poses` go to /tf_static, and what `poses_at`
    gives for each stamp in ns goes to /tf. `storage` is "mcap" or "sqlite3". A robot goes to
    /robot_description, and the positions that `joints_at` gives to /joint_states.
    """
    target = Path(path).resolve()
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise FileError(f"{path} exists already: remove it or choose another name")
    with write_errors(path), tempfile.TemporaryDirectory(".partial", ".", target.parent) as folder:
        partial = Path(folder) / target.name
        plugin = StoragePlugin[storage.upper()]
        try:
            with Writer(partial, version=_METADATA_VERSION, storage_plugin=plugin) as writer:
                bag, last_ns = _Bag(writer, world_frame), None
                for cloud in clouds:
                    if static_poses and last_ns is None:
                        bag.add_poses("/tf_static", static_poses, cloud.stamp_ns)
                    if poses_at and cloud.stamp_ns != last_ns:
                        bag.add_poses("/tf", poses_at(cloud.stamp_ns), cloud.stamp_ns)
                    if robot_description and last_ns is None:
                        bag.add_description(robot_description, cloud.stamp_ns)
                    if joints_at and cloud.stamp_ns != last_ns:
                        bag.add_joints(joints_at(cloud.stamp_ns), cloud.stamp_ns)
                    bag.add_cloud(cloud)
                    last_ns = cloud.stamp_ns
        except sqlite3.OperationalError as error:  # SQLite's way to say that the disk is full
            raise OSError(str(error)) from error
        partial.replace(target)


class _Bag:
    """Builds messages and writes them, opening each topic with its first one."""

    def __init__(self, writer: Writer, world_frame: str) -> None:
        self._writer, self._world_frame = writer, world_frame
        self._store = get_typestore(Stores.ROS2_HUMBLE)
        self._connections: dict[str, interfaces.Connection] = {}

    def add_cloud(self, cloud: Cloud) -> None:
        height, width = cloud.xyz.shape[:2] if cloud.xyz.ndim == 3 else (1, len(cloud.xyz))
        fields = [
            self._new("sensor_msgs/msg/PointField", name, 4 * index, _FLOAT32, 1)
            for index, name in enumerate("xyz")
        ]
        message = self._new(
            "sensor_msgs/msg/PointCloud2",
            header=self._header(cloud.frame_id, cloud.stamp_ns),
            height=height,
            width=width,
            fields=fields,
            is_bigendian=False,
            point_step=POINT_STEP,
            row_step=POINT_STEP * width,
            data=np.ascontiguousarray(cloud.xyz, "<f4").reshape(-1).view(np.uint8),
            is_dense=False,
        )
        self._write(cloud.topic, message, cloud.stamp_ns)

    def add_poses(self, topic: str, poses: Mapping[str, Floats], stamp_ns: int) -> None:
        header, transforms = self._header(self._world_frame, stamp_ns), []
        for frame_id, pose in poses.items():
            fields = pose_fields(pose)
            transform = self._new(
                "geometry_msgs/msg/Transform",
                self._new("geometry_msgs/msg/Vector3", *fields["translation"]),
                self._new("geometry_msgs/msg/Quaternion", *fields["rotation"]),
            )
            transforms.append(
                self._new("geometry_msgs/msg/TransformStamped", header, frame_id, transform)
            )
        self._write(topic, self._new("tf2_msgs/msg/TFMessage", transforms), stamp_ns)

    def add_description(self, urdf: str, stamp_ns: int) -> None:
        self._write("/robot_description", self._new("std_msgs/msg/String", urdf), stamp_ns)

    def add_joints(self, joints: Mapping[str, float], stamp_ns: int) -> None:
        header, none = self._header("", stamp_ns), np.empty(0)
        fields = list(joints), np.array([*joints.values()]), none, none
        message = self._new("sensor_msgs/msg/JointState", header, *fields)
        self._write("/joint_states", message, stamp_ns)

    def _header(self, frame_id: str, stamp_ns: int) -> Any:
        stamp = self._new("builtin_interfaces/msg/Time", *divmod(stamp_ns, 10**9))
        return self._new("std_msgs/msg/Header", stamp, frame_id)

    def _new(self, kind: str, *values: Any, **fields: Any) -> Any:
        return self._store.types[kind](*values, **fields)

    def _write(self, topic: str, message: Any, stamp_ns: int) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            profiles = [_LATCHED] if topic in ("/tf_static", "/robot_description") else []
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store, offered_qos_profiles=profiles
            )
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], stamp_ns, data)
