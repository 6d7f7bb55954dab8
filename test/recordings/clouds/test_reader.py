import io
import pickle
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.recordings import read_cloud
from ellipsoid_perception.recordings.clouds import reader as cloud_files

POINTS = np.array([[0.5, -1.25, 2], [1.5, 0.25, 3.5], [-2, 0.75, 4], [0.125, 1, 5.5]])
ROWS = "0.5 -1.25 2\n1.5 0.25 3.5\n-2 0.75 4\n0.125 1 5.5\n"
CSV = ROWS.replace(" ", ",")
RECORDS = np.array([(9, *p[::-1]) for p in POINTS], "u1,<f8,<f4,<f4").tobytes()


def pcd(encoding, body, fields="x y z", size="4 4 4", kind="F F F", width=4, height=1):
    return (
        f"# .PCD v0.7\nVERSION 0.7\nFIELDS {fields}\nSIZE {size}\nTYPE {kind}\nWIDTH {width}\n"
        f"HEIGHT {height}\nVIEWPOINT 1 2 3 0 1 0 0\nPOINTS {width * height}\nDATA {encoding}\n"
    ).encode() + body


def lzf(data):
    """Literal runs of 16 bytes, the simplest valid stream."""
    packed = b"".join(b"\x0f" + data[i : i + 16] for i in range(0, len(data), 16))
    return struct.pack("<II", len(packed), len(data)) + packed


def ply(encoding, body, count=4, before="", after=""):
    properties = "".join(f"property float {name}\n" for name in "xyz")
    vertices = f"element vertex {count}\n{properties}"
    return f"ply\nformat {encoding} 1.0\n{before}{vertices}{after}end_header\n".encode() + body


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


FACES = "element face 1\nproperty list uchar int vertex_indices\n"
CAMERA = "element camera 1\nproperty short view\n"
FILES = {
    "ascii.pcd": pcd("ascii", ROWS.encode()),
    "binary.pcd": pcd("binary", POINTS.astype("<f4").tobytes() + bytes(9)),
    "mixed.pcd": pcd("binary", RECORDS, "label z y x", "1 8 4 4", "U F F F"),
    "compressed.pcd": pcd("binary_compressed", lzf(POINTS.T.astype("<f4").tobytes())),
    "padded.PCD": pcd(
        "binary_compressed", lzf(POINTS.T.astype("<f4").tobytes()), "x _ y z", "4 1 4 4", "F U F F"
    ),
    "ascii.ply": ply("ascii", b"7\n" + ROWS.encode() + b"3 0 1 2\n", before=CAMERA, after=FACES),
    "little.ply": ply("binary_little_endian", POINTS.astype("<f4").tobytes(), after=FACES),
    "big.ply": ply("binary_big_endian", bytes(2) + POINTS.astype(">f4").tobytes(), before=CAMERA),
    "plain.npy": npy(POINTS),
    "fortran.npy": npy(np.asfortranarray(np.c_[POINTS, POINTS].astype(">f4"))),
    "fields.npy": npy(np.rec.fromarrays(POINTS.T[::-1], names="z,y,x")),
    "plain.xyz": ROWS.encode(),
    "named.csv": b"x,y,z\n" + CSV.encode(),
    "no_suffix": pcd("ascii", ROWS.encode()),
}
TABLES = {
    "tabs": ROWS.replace(" ", "\t"),
    "aligned": "  " + ROWS.replace(" ", "    ").replace("\n", " \n  "),
    "comma and space": ROWS.replace(" ", ", "),
    "semicolons with decimal commas": "x;y;z\n" + ROWS.replace(" ", ";").replace(".", ","),
    "spaces with decimal commas": ROWS.replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + row.replace(".", ",").replace(" ", '","') + '"\n' for row in ROWS.splitlines()
    ),
    "title": "Scan 12 of the lab, 2024\n\nX (m),Y (m),Z (m)\n" + CSV,
    "title without header": "Scan 12 of the lab\n" + ROWS,
    "separator hint": "sep=;\nx;y;z\n" + ROWS.replace(" ", ";"),
    "units row": "x,y,z\nm,m,m\n" + CSV,
    "units row beside an index": "id,x,y,z\n,m,m,m\n" + "".join(f"7,{r}\n" for r in CSV.split()),
    "comments": "# made from x y z data\n" + ROWS.replace("4\n", "4 # odd\n#more\n"),
    "empty rows": "x,y,z\n,,\n" + CSV.replace("\n", "\n\n") + ",,\n",
    "trailing separators": "x,y,z,\n" + CSV.replace("\n", ",\n"),
    "count line": "4\n" + ROWS,
    "colours": ROWS.replace("\n", " 255 0 0\n"),
    "typeset minus": ROWS.replace("-", "−"),
    "CloudCompare": "//X,Y,Z,R\n" + CSV.replace("\n", ",9\n"),
    "ParaView": '"t","Points:0","Points:1","Points:2"\n'
    + "".join(f"9,{row}\n" for row in CSV.split()),
    "pandas index": ",x,y,z\n" + "".join(f"{i},{row}\n" for i, row in enumerate(CSV.split())),
    "pandas header": "0,1,2\n" + CSV,
    "reordered": "name,z,nx,y,x\n" + "".join(f"a b,{z},0,{y},{x}\n" for x, y, z in POINTS),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clouds")

    def write_and_read(name, content):
        (folder / name).write_bytes(content)
        return read_cloud(folder / name)

    return write_and_read


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_points_in_the_files_own_coordinates(read, name):
    np.testing.assert_array_equal(read(name, FILES[name]), POINTS)


@pytest.mark.parametrize("kind", TABLES)
def test_an_ordinary_table_gives_the_points_of_a_clean_one(read, kind):
    np.testing.assert_array_equal(read("cloud.csv", TABLES[kind].encode()), POINTS)


@pytest.mark.parametrize("name", ["ascii.pcd", "ascii.ply", "plain.xyz", "named.csv"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encoding_and_line_ends_make_no_difference(read, name, encoding, newline):
    content = FILES[name].decode().replace("\n", newline).encode(encoding)
    np.testing.assert_array_equal(read(name, content), POINTS)


def test_organised_clouds_keep_their_grid(read):
    grid = POINTS.reshape(2, 2, 3)
    np.testing.assert_array_equal(
        read("a.pcd", pcd("ascii", ROWS.encode(), width=2, height=2)), grid
    )
    np.testing.assert_array_equal(read("a.npy", npy(grid)), grid)


def test_an_array_of_three_long_rows_is_transposed(read):
    points = np.tile(POINTS, (5, 1))
    np.testing.assert_array_equal(read("a.npy", npy(points.T)), points)


def test_missing_values_stay_in_place_as_nan(read):
    points = read("a.csv", b"x,y,z,i\nnan,NaN,nan,1\n,,,1\n1,2,,\n1,2,3,\n")
    assert np.isnan(points).sum(axis=1).tolist() == [3, 3, 1, 0]


REFUSED = {
    "empty.pcd": (b"", "is empty"),
    "short.pcd": (FILES["binary.pcd"][:-10], "ends before the 4 points"),
    "short_ascii.pcd": (pcd("ascii", ROWS.encode(), width=5), "ends before the 5 points"),
    "long_ascii.pcd": (pcd("ascii", ROWS.encode(), width=3), "line 14 follows the 3 points"),
    "ragged.pcd": (FILES["ascii.pcd"].replace(b" 3.5", b""), "line 12 is not the 3 numbers"),
    "counts.pcd": (FILES["ascii.pcd"].replace(b"POINTS 4", b"POINTS 3"), "is not WIDTH 4"),
    "normals.pcd": (pcd("ascii", ROWS.encode(), "nx ny nz"), "no x, y and z"),
    "damaged.pcd": (FILES["compressed.pcd"].replace(b"\x0f", b"\xff"), "damaged"),
    "short.ply": (FILES["little.ply"][:-1], "ends before the 4 points"),
    "faces_first.ply": (ply("binary_big_endian", bytes(99), before=FACES), "lists"),
    "type.ply": (FILES["ascii.ply"].replace(b"float y", b"real y"), "line 7"),
    "depth.npy": (npy(np.ones((48, 64))), r"shape is \(48, 64\)"),
    "objects.npy": (npy(POINTS.astype(object)), "object values"),
    "pickle.npy": (pickle.dumps(POINTS), "not an NPY file"),
    "short.npy": (FILES["plain.npy"][:-1], "too short"),
    "two_columns.csv": (b"1.5,2\n3,4\n", "no row of three numbers"),
    "word.csv": (CSV.replace("3.5", "oops").encode(), "line 2, '1.5,0.25,oops'"),
    "first_row.csv": (CSV.replace("-1.25", "-1.2.5").encode(), "line 1"),
    "brackets.csv": (b"1,(2),(3)\n(1),(2),3\n1,2,3\n", "line 1"),
    "formula.csv": (b"#DIV/0!,2,3\n1,2,3\n", "line 1"),
    "cut.xyz": (ROWS[:-5].encode(), "line 4"),
    "decimal_commas.csv": (b"1,5,2,5,3,5\n" * 4, "decimal marks"),
    "decimal_commas_named.csv": (b"x,y,z\n1,5,2,5,3,5\n", "line 2"),
    "grouped.csv": (b"x;y;z\n1.234;0,5;2\n", "group thousands"),
    "thousands.csv": (b'x,y,z\n1,2,"4,280.8"\n', "line 2.*'4,280.8' as a plain number"),
    "total.csv": (b"id,x,y,z\n0,1,2,3\n1,1,2,3\nTotal,2,4,6\n", "line 4.*row of totals"),
    "index.csv": (b"1,5,5,5\n2,5,5,5\n3,5,5,5\n4,5,5,5\n", "counts the rows"),
    "unnamed.csv": (b"time,east,north,up\n9,1,2,3\n", "name them x, y and z"),
    "logger.csv": (b"t_ms,m1x_nT,m1y_nT,m1z_nT\n9,1,2,3\n", "name them x, y and z"),
    "scan.las": (b"LASF" + bytes(99), "not a cloud file"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_damaged_or_ambiguous_file_is_refused_with_its_name_and_the_cause(read, name):
    content, cause = REFUSED[name]
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(name, content)


@pytest.mark.parametrize("count", [10**7, 10**9])
def test_a_header_that_claims_too_many_points_allocates_nothing(read, count):
    claim = struct.pack("<II", 4, 12 * count % 2**32) + bytes(4)
    files = {
        "a.pcd": pcd("ascii", ROWS.encode(), width=count),
        "b.pcd": pcd("binary", bytes(48), width=count),
        "c.pcd": pcd("binary_compressed", claim, width=count),
        "d.ply": ply("binary_little_endian", bytes(48), count),
        "e.npy": FILES["plain.npy"].replace(b"(4, 3), }" + b" " * 9, b"(%10d, 3), }" % count),
    }
    tracemalloc.start()
    try:
        for name, content in files.items():
            with pytest.raises(InputError, match=r"above the limit|ends before|damaged|too short"):
                read(name, content)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_a_file_above_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.pcd").open("wb") as file:
        file.truncate(cloud_files.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_cloud(tmp_path / "huge.pcd")


def assert_points_or_input_error(read, name, content):
    try:
        points = read(name, content)
    except InputError as error:
        assert name in str(error)
    else:
        assert points.shape[-1] == 3
        assert points.dtype in (np.float32, np.float64)


SPLICES = st.binary(max_size=4) | st.text('0123456789-e.,;"# \t\n', max_size=24).map(str.encode)


@settings(max_examples=600)
@given(
    st.sampled_from([*FILES.items(), *(("a.csv", table.encode()) for table in TABLES.values())]),
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 6), SPLICES), min_size=1, max_size=3),
)
def test_any_damage_gives_points_or_an_input_error(read, file, edits):
    name, content = file
    for position, removed, added in edits:
        position %= len(content) + 1
        content = content[:position] + added + content[position + removed :]
    assert_points_or_input_error(read, name, content)


@settings(max_examples=300)
@given(st.binary(max_size=80))
def test_any_compressed_stream_gives_points_or_an_input_error(read, stream):
    content = pcd("binary_compressed", struct.pack("<II", len(stream), 48) + stream)
    assert_points_or_input_error(read, "a.pcd", content)


@pytest.mark.parametrize("suffix", [".pcd", ".ply"])
@pytest.mark.parametrize("options", [{}, {"write_ascii": True}, {"compressed": True}])
def test_what_open3d_writes_is_read_back(tmp_path, suffix, options):
    import open3d

    points = np.repeat(np.random.default_rng(0).integers(-40, 40, (50, 3)) / 8, 90, axis=0)
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    cloud.paint_uniform_color([1, 0.5, 0])
    open3d.io.write_point_cloud(str(tmp_path / f"a{suffix}"), cloud, **options)
    np.testing.assert_array_equal(read_cloud(tmp_path / f"a{suffix}"), points)


def test_real_files_give_the_points_that_open3d_finds(data):
    import open3d

    paths = [*data.glob("file_formats/*/*.p[cl][dy]"), *data.glob("single_frames/*.pcd")]
    assert paths
    for path in paths:
        expected = np.asarray(open3d.io.read_point_cloud(str(path)).points)
        np.testing.assert_allclose(
            read_cloud(path).reshape(-1, 3), expected, 1e-6, err_msg=path.name
        )
