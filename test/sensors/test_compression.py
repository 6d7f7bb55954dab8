import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ellipsoid_perception.sensors.cloud import CloudError
from ellipsoid_perception.sensors.compression import unpack_depth
from test.messages import compressed_depth, compressed_message, png

COUNTS = np.array([[0, 0, 1000, 1003], [995, 0, 65535, 1]], np.uint16)
RVL = "16UC1; compressedDepth rvl"
CODECS = st.sampled_from(["png", "rvl"])


def unpack(format, data):
    return unpack_depth(compressed_message(format, data))


def test_rvl_is_read_as_its_paper_lays_it_out():
    # Two zeros, then two readings: 5 up (10, as the nibbles a 1) and 2 down (3).
    data = bytes(12) + struct.pack("<III", 4, 1, 0x22A13000)
    assert unpack(RVL, data).tolist() == [[0, 0, 5, 3]]


@given(arrays(np.uint16, array_shapes(min_dims=2, max_dims=2, max_side=12)), CODECS)
def test_16_bit_depth_comes_back_exactly(counts, codec):
    np.testing.assert_array_equal(unpack(*compressed_depth(counts, codec)), counts, strict=True)


@pytest.mark.parametrize("codec", ["png", "rvl"])
def test_float_depth_comes_back_to_within_its_quantisation(codec):
    metres = unpack(*compressed_depth(np.array([[0.5, 3.21, 9.0, np.nan, 12]], "f4"), codec))
    assert metres.dtype == np.float32
    np.testing.assert_allclose(metres, [[0.5, 3.21, 9.0, 0, 0]], rtol=1e-3)


@pytest.mark.parametrize(
    ("format", "settings"),
    [("16UC1; compressedDepth", 12), ("16UC1; png compressed ", 0), ("png", 0)],
)
def test_older_formats_and_plain_pngs_are_read(format, settings):
    np.testing.assert_array_equal(unpack(format, bytes(settings) + png(COUNTS)), COUNTS)


@pytest.mark.parametrize(
    ("format", "data", "cause"),
    [
        ("rgb8; jpeg compressed bgr8", b"\xff\xd8\xff", "'rgb8; jpeg.*use the .*compressedDepth"),
        ("16UC1; compressedDepth png", bytes(12) + png(COUNTS.astype("u1")), "16 bits"),
        ("16UC1; compressedDepth png", b"", "16 bits"),
        ("16UC1; compressedDepth png", bytes(12) + png(COUNTS)[:45], "damaged"),
        (RVL, compressed_depth(COUNTS, "rvl")[1][:-4], "cut short"),
        (RVL, bytes(12) + struct.pack("<III", 2, 1, 0x30000000), "damaged"),
    ],
)
def test_what_is_no_whole_depth_image_is_refused(format, data, cause):
    with pytest.raises(CloudError, match=cause):
        unpack(format, data)


def huge_png():
    head = b"IHDR" + struct.pack(">IIBBBBB", 5000, 5000, 16, 0, 0, 0, 0)
    return png(COUNTS)[:12] + head + struct.pack(">I", zlib.crc32(head)) + png(COUNTS)[33:]


@pytest.mark.parametrize(
    ("codec", "data"), [("png", huge_png()), ("rvl", struct.pack("<III", 5000, 5000, 0))]
)
def test_an_image_above_the_limit_is_refused_before_memory_is_spent(codec, data):
    tracemalloc.start()
    with pytest.raises(CloudError, match="above the limit"):
        unpack(f"16UC1; compressedDepth {codec}", bytes(12) + data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


@settings(max_examples=300)
@given(
    CODECS,
    st.sampled_from([COUNTS, COUNTS / np.float32(999) + 1]),
    st.lists(st.tuples(st.integers(0, 100), st.binary(max_size=40), st.integers(0, 9)), max_size=4),
)
def test_any_bytes_give_an_image_or_a_cloud_error(codec, depth, edits):
    format, data = compressed_depth(depth, codec)
    for place, inserted, removed in edits:
        data = data[:place] + inserted + data[place + removed :]
    try:
        pixels = unpack(format, data)
    except CloudError:
        assert edits
    else:
        assert (pixels.ndim, pixels.dtype) == (2, depth.dtype)
