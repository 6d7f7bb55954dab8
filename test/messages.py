"""Real rosbags messages and bags, laid out as drivers and recorders lay them out."""

import io
import itertools
import struct

import numpy as np
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

ROS2 = get_typestore(Stores.ROS2_JAZZY)
ROS1 = get_typestore(Stores.ROS1_NOETIC)
ROS1.register(
    get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
)
EPOCH = 1_700_000_000 * 10**9
DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}
XYZ = {"x": ("f4", 0), "y": ("f4", 4), "z": ("f4", 8)}
NAN_COLOUR = 0xFFC08040


def make(store, kind, /, **fields):
    return store.types[kind.replace("/", "/msg/")](**fields)


def header(stamp, frame, store=ROS2):
    time = make(store, "builtin_interfaces/Time", sec=stamp // 10**9, nanosec=stamp % 10**9)
    sequence = {"seq": 0} if store is ROS1 else {}
    return make(store, "std_msgs/Header", **sequence, stamp=time, frame_id=frame)


def cloud_message(
    xyz, stamp=EPOCH, frame="cam", *, fields=XYZ, step=16, padding=0, order="<", store=ROS2
):
    """A PointCloud2 of `xyz` (H, W, 3) or (N, 3). `fields` gives each name's (type, offset)."""
    grid = xyz if xyz.ndim == 3 else xyz[None]
    height, width = grid.shape[:2]
    row = width * step + padding
    data = np.full(height * row, 0xAB, np.uint8)
    for name, (code, offset) in fields.items() if grid.size else ():
        column = np.ndarray((height, width), order + code, data, offset, (row, step))
        column[:] = grid[..., "xyz".index(name)] if name in XYZ else 0
        if name == "rgb":
            column.view(order + "u4")[:] = NAN_COLOUR
    described = [
        make(store, "sensor_msgs/PointField", name=n, offset=o, datatype=DATATYPES[c], count=1)
        for n, (c, o) in fields.items()
    ]
    return make(
        store,
        "sensor_msgs/PointCloud2",
        header=header(stamp, frame, store),
        height=height,
        width=width,
        fields=described,
        is_bigendian=order == ">",
        point_step=step,
        row_step=row,
        data=data,
        is_dense=True,
    )


def image_message(depth, stamp=EPOCH, frame="cam", *, encoding=None, padding=0, store=ROS2):
    rows = np.ascontiguousarray(depth).view(np.uint8)
    return make(
        store,
        "sensor_msgs/Image",
        header=header(stamp, frame, store),
        height=depth.shape[0],
        width=depth.shape[1],
        encoding=encoding or {"u": "16UC1", "f": "32FC1"}[depth.dtype.kind],
        is_bigendian=int(depth.dtype.byteorder == ">"),
        step=rows.shape[1] + padding,
        data=np.pad(rows, [(0, 0), (0, padding)], constant_values=7).ravel(),
    )


def png(pixels):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=1)
    return file.getvalue()


def rvl(counts):
    """Width, height and the RVL code of `counts` (H, W)."""
    values, previous = [], 0
    for is_reading, run in itertools.groupby(counts.ravel().tolist(), bool):
        run = list(run)
        values += [0] * (is_reading and not values) + [len(run)]
        for count in run if is_reading else ():
            values.append(2 * abs(count - previous) - (count < previous))
            previous = count
    digits = ""
    for value in values + [0] * (not is_reading):
        octal = f"{value:o}"[::-1]
        digits += "".join(f"{int(digit) + 8:x}" for digit in octal[:-1]) + octal[-1]
    words = np.frombuffer(bytes.fromhex(digits + "0" * (-len(digits) % 8)), ">u4")
    return struct.pack("<II", *counts.shape[::-1]) + words.astype("<u4").tobytes()


def compressed_depth(depth, codec="png"):
    """The format and data that compressed_depth_image_transport, at its defaults, gives `depth`."""
    encoding, a, b = "16UC1", 0, 0
    if depth.dtype.kind == "f":
        encoding, a, b = "32FC1", 100 * 101, 1 - 100 * 101 / 10
        depth = np.where(depth < 10, a / depth + b, 0).astype(np.uint16)
    data = struct.pack("<iff", 0, a, b) + {"png": png, "rvl": rvl}[codec](depth)
    return f"{encoding}; compressedDepth {codec}", data


def compressed_message(format, data, stamp=EPOCH, frame="cam", store=ROS2):
    return make(
        store,
        "sensor_msgs/CompressedImage",
        header=header(stamp, frame, store),
        format=format,
        data=np.frombuffer(data, np.uint8),
    )


def info_message(size, intrinsics, frame="cam", *, d=(), model="plumb_bob", store=ROS2):
    fx, fy, cx, cy = intrinsics
    k = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], float)
    matrices = {"d": np.array(d, float), "k": k, "r": np.eye(3), "p": np.c_[k, np.zeros(3)]}
    whole = {"x_offset": 0, "y_offset": 0, "height": 0, "width": 0, "do_rectify": False}
    return make(
        store,
        "sensor_msgs/CameraInfo",
        header=header(EPOCH, frame, store),
        width=size[0],
        height=size[1],
        distortion_model=model,
        **{n.upper() if store is ROS1 else n: m.ravel() for n, m in matrices.items()},
        binning_x=0,
        binning_y=0,
        roi=make(store, "sensor_msgs/RegionOfInterest", **whole),
    )


def tf_message(links, stamp=0, store=ROS2):
    """A TFMessage of `links`, which maps (parent, child) to a pose (4, 4)."""

    def stamped(parent, child, pose):
        x, y, z, w = Rotation.from_matrix(pose[:3, :3]).as_quat()
        rotation = make(store, "geometry_msgs/Quaternion", x=x, y=y, z=z, w=w)
        x, y, z = pose[:3, 3]
        translation = make(store, "geometry_msgs/Vector3", x=x, y=y, z=z)
        return make(
            store,
            "geometry_msgs/TransformStamped",
            header=header(stamp, parent, store),
            child_frame_id=child,
            transform=make(
                store, "geometry_msgs/Transform", translation=translation, rotation=rotation
            ),
        )

    transforms = [stamped(*frames, pose) for frames, pose in links.items()]
    return make(store, "tf2_msgs/TFMessage", transforms=transforms)


def pose(x=0.0, y=0.0, z=0.0, yaw=0.0):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("z", yaw).as_matrix()
    matrix[:3, 3] = x, y, z
    return matrix


def record(path, messages, storage="mcap", compression=None):
    """Write (arrival, topic, message) as a bag: "mcap", "sqlite3" or "ros1"."""
    if storage == "ros1":
        store, serialise, writer = ROS1, ROS1.serialize_ros1, rosbag1.Writer(path)
        writer.chunk_threshold = 20_000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression.upper()])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        store, serialise = ROS2, ROS2.serialize_cdr
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression.upper()]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for arrival, topic, message in messages:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(connections[topic], arrival, serialise(message, kind))
    return path
