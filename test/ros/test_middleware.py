import os

import psutil

from ellipsoid_perception.ros.middleware import large_clouds_remedy, profile_variable


def test_fast_dds_reads_the_profile_from_the_variable_that_is_advised(rig):
    assert profile_variable() in large_clouds_remedy()
    assert os.environ[profile_variable()].endswith("fastdds_loopback.xml")
    segments = [m.size for m in psutil.Process().memory_maps() if m.path.startswith("/dev/shm/")]
    assert max(segments) >= 24 * 2**20
