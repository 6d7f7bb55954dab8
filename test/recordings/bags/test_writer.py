import numpy as np
import pytest

from ellipsoid_perception.core.files import FileError
from ellipsoid_perception.recordings import BagReader
from ellipsoid_perception.recordings.bags.writer import write_bag
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.simulation.rigs import look_at

STAMP_NS = 1_700_000_000_123_456_789


def clouds(shape=(4, 6, 3)):
    xyz = np.random.default_rng(0).uniform(1, 2, (3, *shape))
    xyz[:, 1] = np.nan
    return [Cloud("/cam/points", "cam", STAMP_NS + i * 10**8, xyz[i]) for i in range(3)]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("shape", [(4, 6, 3), (9, 3)])
def test_clouds_and_poses_are_read_back(tmp_path, storage, shape):
    written, pose = clouds(shape), look_at((1, 2, 3), (0, 0, 1))
    write_bag(tmp_path / "bag", written, {"cam": pose}, "map", storage=storage)
    with BagReader(tmp_path / "bag") as bag:
        for (arrival_ns, topic, cloud), original in zip(bag, written, strict=True):
            assert (topic, cloud.frame_id) == ("/cam/points", "cam")
            assert arrival_ns == cloud.stamp_ns == original.stamp_ns
            np.testing.assert_array_equal(cloud.xyz, original.xyz.astype(np.float32))
        np.testing.assert_allclose(bag.transforms.lookup("map", "cam", STAMP_NS), pose, atol=1e-5)


def test_an_interrupted_bag_leaves_nothing(tmp_path):
    def interrupted():
        yield from clouds()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_bag(tmp_path / "bag", interrupted())
    assert not list(tmp_path.iterdir())


def test_an_empty_folder_is_filled_and_a_full_one_is_kept(tmp_path):
    (tmp_path / "bag").mkdir()
    write_bag(tmp_path / "bag", clouds())
    with pytest.raises(FileError, match="exists already"):
        write_bag(tmp_path / "bag", clouds()[:1])
    with BagReader(tmp_path / "bag") as bag:
        assert bag.count == 3
