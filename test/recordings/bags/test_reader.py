import os
import shutil
import sqlite3
import struct
import tracemalloc
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings import BagReader, open_recording
from ellipsoid_perception.recordings.bags.reader import _READ_AHEAD
from ellipsoid_perception.sensors.cloud import Cloud
from test.messages import (
    EPOCH,
    ROS1,
    ROS2,
    cloud_message,
    compressed_depth,
    compressed_message,
    image_message,
    info_message,
    pose,
    record,
    tf_message,
)

TICK = 10**8
FORMATS = [
    ("mcap", None),
    ("mcap", "storage"),
    ("mcap", "message"),
    ("mcap", "file"),
    ("sqlite3", None),
    ("sqlite3", "message"),
    ("sqlite3", "file"),
    ("ros1", None),
    ("ros1", "lz4"),
    ("ros1", "bz2"),
]
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
DEPTH = np.full((3, 4), 2000, np.uint16)


def points(index, size=2000):
    return np.random.default_rng(index).random((size, 3), np.float32)


def clouds(indices, store=ROS2, size=2000):
    for i in indices:
        stamp = EPOCH + i * TICK
        yield stamp + 7, "/cam/points", cloud_message(points(i, size), stamp, store=store)


def write(folder, storage="mcap", compression=None, count=20, size=2000):
    store = ROS1 if storage == "ros1" else ROS2
    static = (EPOCH, "/tf_static", tf_message({("world", "cam"): pose(z=2)}, store=store))
    path = folder / ("run.bag" if storage == "ros1" else "run")
    return record(path, [static, *clouds(range(count), store, size)], storage, compression)


def storage_file(bag):
    return bag if bag.is_file() else next(bag.glob("run*.*"))


def indices(path, lost=0):
    """Which clouds the bag gives, each checked to be whole."""
    with open_recording(path) as bag:
        found = []
        for arrival, topic, cloud in bag:
            found.append((cloud.stamp_ns - EPOCH) // TICK)
            assert (arrival, topic) == (cloud.stamp_ns + 7, "/cam/points")
            np.testing.assert_array_equal(cloud.xyz, points(found[-1]))
        assert bag.count == len(found) + lost
        assert bag.transforms.lookup("world", "cam", EPOCH)[2, 3] == 2
    return found


@pytest.mark.parametrize(("storage", "compression"), FORMATS)
def test_every_format_gives_its_clouds_also_as_a_bare_file(tmp_path, storage, compression, caplog):
    bag = write(tmp_path, storage, compression)
    assert indices(bag) == indices(storage_file(bag)) == list(range(20))
    assert not caplog.records


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_split_bag_is_read_in_order_without_its_metadata(tmp_path, storage):
    bag = write(tmp_path, storage, count=1)
    suffix = storage_file(bag).suffix
    storage_file(bag).rename(bag / f"run_0{suffix}")
    (bag / "metadata.yaml").unlink()
    for i in range(1, 12):
        part = record(tmp_path / f"run{i}", clouds([i]), storage)
        storage_file(part).rename(bag / f"run_{i}{suffix}")
    assert indices(bag) == list(range(12))


def test_a_folder_of_different_recordings_is_not_taken_for_a_split_bag(tmp_path):
    for name in "ab":
        message = cloud_message(points(0), store=ROS1)
        record(tmp_path / f"{name}.bag", [(EPOCH, f"/{name}/points", message)], "ros1")
    with pytest.raises(InputError, match=r"several recordings, since b\.bag"), BagReader(tmp_path):
        pass


def test_a_file_that_the_metadata_lists_is_missed_aloud(tmp_path, caplog):
    bag = write(tmp_path)
    storage_file(bag).rename(bag / "other.mcap")
    assert len(indices(bag / "metadata.yaml")) == len(indices(bag)) == 20
    assert "lacks run" in caplog.text


@pytest.mark.parametrize("size", [20, 10_000], ids=["one chunk", "several chunks"])
def test_an_mcap_file_that_was_written_backwards_is_read_in_order(tmp_path, size, caplog):
    with BagReader(record(tmp_path / "run", clouds(range(20)[::-1], size=size))) as bag:
        assert [cloud.stamp_ns for *_, cloud in bag] == [EPOCH + i * TICK for i in range(20)]
    assert not caplog.records


def test_a_plain_mcap_file_is_read_with_one_copy_of_each_message(tmp_path):
    with BagReader(record(tmp_path / "run", clouds([0], size=100_000))) as bag:
        tracemalloc.start()
        ((*_, cloud),) = bag
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 1.5 * 16 * 100_000
    assert cloud.xyz.flags.aligned


def test_a_humble_bag_needs_no_type_definitions(tmp_path, caplog):
    bag = write(tmp_path, "sqlite3")
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    assert len(indices(bag)) == 20
    assert not caplog.records


def test_a_path_with_the_marks_of_an_address_is_a_whole_bag(tmp_path, caplog):
    bag = write(tmp_path, "sqlite3").rename(tmp_path / "take #2? 100%41")
    assert len(indices(bag)) == 20
    assert not caplog.records


@pytest.mark.parametrize(("storage", "compression"), FORMATS)
@pytest.mark.parametrize("share", [0.3, 0.62, 0.9])
def test_a_bag_cut_short_gives_the_frames_that_it_holds(
    tmp_path, storage, compression, share, caplog
):
    bag = write(tmp_path, storage, compression, count=60)
    file = storage_file(bag)
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    (file.parent / "metadata.yaml").unlink(missing_ok=True)
    found = indices(bag)
    assert found == list(range(len(found)))
    # A compressed block, of up to five of these clouds, is lost as a whole.
    assert len(found) >= 60 * share - (6 if compression else 2)
    (warning,) = caplog.messages
    assert "cut short" in warning


def test_a_damaged_chunk_costs_only_its_own_messages(tmp_path, caplog):
    file = storage_file(write(tmp_path, "mcap", "storage", count=150))
    content = file.read_bytes()
    second = content.index(ZSTD_MAGIC, content.index(ZSTD_MAGIC) + 1)
    file.write_bytes(content[:second] + b"oops" + content[second + 4 :])
    found = indices(file, lost=33)
    assert (found[0], found[-1]) == (0, 149)
    assert caplog.messages == [f"{file} is damaged: 33 messages are lost"]


def test_messages_in_a_write_ahead_log_are_read_and_the_bag_is_left_alone(tmp_path):
    live, crashed = storage_file(write(tmp_path, "sqlite3", count=2)), tmp_path / "crashed"
    with closing(sqlite3.connect(live)) as database:
        database.execute("PRAGMA journal_mode=WAL")
        ((arrival, _, message),) = clouds([2])
        row = [arrival, bytes(ROS2.serialize_cdr(message, message.__msgtype__))]
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (2, ?, ?)", row)
        database.commit()
        shutil.copytree(live.parent, crashed)
    before = {file: file.read_bytes() for file in crashed.iterdir()}
    assert indices(crashed) == [0, 1, 2]
    assert {file: file.read_bytes() for file in crashed.iterdir()} == before


@pytest.fixture(scope="module", params=FORMATS[:2] + FORMATS[3:5] + FORMATS[7:9], ids=str)
def small_bag(request, tmp_path_factory):
    file = storage_file(write(tmp_path_factory.mktemp("bag"), *request.param, count=3, size=20))
    return file, file.read_bytes()


@given(edits=st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=8)), max_size=6))
def test_any_damage_gives_clouds_or_an_input_error(small_bag, edits):
    file, content = small_bag[0], bytearray(small_bag[1])
    for share, replacement in edits:
        position = int(share * len(content))
        content[position : position + len(replacement)] = replacement
    file.write_bytes(content)
    try:
        with BagReader(file) as bag:
            assert all(isinstance(cloud, Cloud | InputError) for *_, cloud in bag)
    except InputError:
        assert edits


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.bag", "a.mcap.zstd"])
@pytest.mark.parametrize("content", [b"", b"not a bag at all"])
def test_a_file_that_is_no_bag_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="is not a bag"), BagReader(tmp_path / name):
        pass


def test_a_malformed_message_gives_its_error_and_the_rest_go_on(tmp_path):
    messages = list(clouds(range(3)))
    messages[1] = (*messages[1][:2], replace(messages[1][2], width=9999))
    with BagReader(record(tmp_path / "run", messages)) as bag:
        assert [isinstance(cloud, InputError) for *_, cloud in bag] == [False, True, False]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_memory_does_not_grow_with_the_length_of_the_bag(tmp_path, storage):
    peaks = []
    for count in (20, 20, 200):  # The first run fills caches.
        folder = tmp_path / str(len(peaks))
        folder.mkdir()
        with BagReader(write(folder, storage, count=count, size=10_000)) as bag:
            tracemalloc.start()
            assert sum(1 for _ in bag) == count
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    # How far the reading thread gets ahead is a matter of chance.
    assert peaks[2] < peaks[1] + (_READ_AHEAD + 1) * 16 * 10_000


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
def test_a_depth_image_finds_a_camera_info_that_is_recorded_later_elsewhere(tmp_path, storage):
    store = ROS1 if storage == "ros1" else ROS2
    messages = [
        (EPOCH, "/cam/depth_registered/image", image_message(DEPTH, store=store)),
        (EPOCH + TICK, "/cam/rgb/camera_info", info_message((4, 3), (2, 2, 1, 1), store=store)),
    ]
    with BagReader(record(tmp_path / "run.bag", messages, storage)) as bag:
        ((_, _, cloud),) = bag
    assert cloud.xyz[2, 3].tolist() == [2, 1, 2]


def test_moving_tf_is_known_at_each_stamp_though_it_is_recorded_after_the_cloud(tmp_path):
    stamps = EPOCH + TICK * np.arange(-1, 150) + TICK // 2
    moving = [
        (int(stamp), "/tf", tf_message({("world", "cam"): pose(x=i - 0.5)}, int(stamp)))
        for i, stamp in enumerate(stamps)
    ]
    messages = sorted([*moving, *clouds(range(150), size=1)], key=lambda message: message[0])
    with BagReader(record(tmp_path / "run", messages)) as bag:
        found = [bag.transforms.lookup("world", "cam", c.stamp_ns)[0, 3] for *_, c in bag]
    np.testing.assert_allclose(found, range(150))


def test_each_robots_camera_is_placed_by_the_tf_in_its_namespace(tmp_path):
    messages = [(EPOCH, "/r1/cam/points", cloud_message(points(0)))]
    for x in (1, 2):
        messages.append((EPOCH, f"/r{x}/tf_static", tf_message({("map", "cam"): pose(x)})))
    with BagReader(record(tmp_path / "run", messages)) as bag:
        assert bag.transforms.for_topic(*bag.topics).lookup("map", "cam", EPOCH)[0, 3] == 1


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
@pytest.mark.parametrize("topics", [[], ["/cam/depth/image_raw"]])
def test_compressed_depth_is_read_in_the_given_unit(tmp_path, storage, topics):
    store = ROS1 if storage == "ros1" else ROS2
    image = compressed_message(*compressed_depth(DEPTH, "rvl"), store=store)
    messages = [
        (EPOCH, "/cam/depth/image_raw/compressedDepth", image),
        (EPOCH, "/cam/depth/camera_info", info_message((4, 3), (2, 2, 1, 1), store=store)),
    ]
    path = record(tmp_path / "run.bag", messages, storage)
    with open_recording(path, usual_topics=topics, depth_unit=0.002) as bag:
        ((_, _, cloud),) = bag
    assert cloud.xyz[2, 3].tolist() == [4, 2, 4]


def ros1_mcap(path, messages, declared):
    """An MCAP file as `mcap convert` makes it of a ROS 1 bag, without chunks."""

    def entry(opcode, *parts):
        body = b"".join(
            struct.pack("<I", len(p)) + p.encode() if isinstance(p, str) else p for p in parts
        )
        return struct.pack("<BQ", opcode, len(body)) + body

    magic = b"\x89MCAP0\r\n"
    content = magic + entry(1, "ros1", "test")
    for key, (arrival, topic, message) in enumerate(messages, start=1):
        kind, data = message.__msgtype__, ROS1.serialize_ros1(message, message.__msgtype__)
        content += entry(3, struct.pack("<H", key), kind.replace("/msg/", "/"), "ros1msg", "")
        content += entry(4, struct.pack("<HH", key, key), topic, "ros1", "")
        content += entry(5, struct.pack("<HIQQ", key, 0, arrival, arrival), bytes(data))
    content += entry(15, bytes(4))
    summary = entry(11, struct.pack("<Q", declared), bytes(38))
    path.write_bytes(content + summary + entry(2, struct.pack("<QQI", len(content), 0, 0)) + magic)
    return path


@pytest.mark.parametrize(("declared", "cut", "warnings"), [(6, 0, 0), (7, 0, 1), (6, 9, 1)])
def test_an_mcap_file_of_ros_1_messages_is_read(tmp_path, declared, cut, warnings, caplog):
    static = (EPOCH, "/tf_static", tf_message({("world", "cam"): pose(z=2)}, store=ROS1))
    path = ros1_mcap(tmp_path / "run.mcap", [static, *clouds(range(5), ROS1)], declared)
    os.truncate(path, path.stat().st_size - cut)
    assert indices(path) == list(range(5))
    assert len(caplog.records) == caplog.text.count("damaged") == warnings


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """What `ros2 bag record --all` holds of three cameras and a tracker."""
    cloud = cloud_message(points(0, 1), frame="a")
    topics = {
        "/a/depth/color/points": cloud,
        "/a/depth/image_rect_raw": image_message(DEPTH, frame="a"),
        "/a/aligned_depth_to_color/image_raw": image_message(DEPTH, frame="a_colour"),
        "/b/depth/image_raw": image_message(DEPTH, frame="b"),
        "/b/depth_to_rgb/image_raw": image_message(DEPTH, frame="b_colour"),
        "/b/ir/image_raw": image_message(DEPTH, frame="b_ir"),
        "/b/rgb/image_raw": image_message(DEPTH, encoding="yuv422"),
        "/b/depth/camera_info": info_message((4, 3), (2, 2, 1, 1), "b"),
        "/c/depth/image_rect_raw": image_message(DEPTH, frame="a"),
        "/ellipsoid_tracker/people_points": cloud,
    }
    messages = [(EPOCH, topic, message) for topic, message in topics.items()]
    return record(tmp_path_factory.mktemp("bag") / "all", messages)


FOUND = ("/a/depth/color/points", "/b/depth/image_raw", "/c/depth/image_rect_raw")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, FOUND),
        ({"topics": ["b/ir/image_raw"], "usual_topics": FOUND}, ("/b/ir/image_raw",)),
        ({"usual_topics": FOUND[:1]}, FOUND[:1]),
        ({"usual_topics": ["/elsewhere"]}, FOUND),
    ],
)
def test_each_camera_is_read_once_unless_topics_are_named(everything, options, expected):
    with BagReader(everything, **options) as bag:
        assert bag.topics == expected


@pytest.mark.parametrize(
    ("topic", "cause"), [("/a/points", "has no messages"), ("/b/depth/camera_info", "CameraInfo")]
)
def test_a_wrong_topic_is_answered_with_those_that_exist(everything, topic, cause):
    with pytest.raises(InputError, match=f"{cause}.*{FOUND[0]}"), BagReader(everything, [topic]):
        pass


def test_a_bag_without_clouds_lists_what_it_has(tmp_path):
    path = record(tmp_path / "run", [(EPOCH, "/tf", tf_message({}))])
    with pytest.raises(InputError, match=r"no PointCloud2.*/tf"), BagReader(path):
        pass
