import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ellipsoid_perception.core.files import (
    MAX_YAML_BYTES,
    FileError,
    atomic_write,
    check_writable,
    printable,
    read_text,
    read_yaml,
    refuse_overwrite,
)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("yaml") / "file.yaml"

    def write_and_read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_yaml(path)

    return write_and_read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_in_any_common_encoding(tmp_path, encoding):
    (tmp_path / "a").write_bytes("café\r\n3°\r".encode(encoding))
    assert read_text(tmp_path / "a") == "café\n3°\n"


def test_a_guessed_code_page_is_reported_unless_it_touches_only_comments(load, caplog):
    assert load("frame: küche # ".encode() + "3°".encode("cp1252")) == {"frame": "küche"}
    assert not caplog.records
    assert load("a: 1\nframe: küche".encode("cp1252"))["frame"] == "küche"
    assert "line 2 is not UTF-8, and is read as 'frame: küche'" in caplog.text


def test_numbers_are_read_as_ros_reads_them(load):
    assert load("[1e-3, 1E3, -.5, 2, '1e3', 1e]") == [0.001, 1000.0, -0.5, 2, "1e3", "1e"]


ALIASES = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12))
REFUSED = {
    "given twice": "a: 1\nb: 2\na: 3\n",
    "line 2 .* spaces, not tabs": "a:\n\tb: 1\n",
    "could not determine a constructor": "!!python/name:builtins.len",
    "limit of 100,000 values": ALIASES,
    "counting its aliases": "&a [*a]",
    "nested too deeply": "[" * 100_000,
    "larger than the limit": "#" * (MAX_YAML_BYTES + 1),
    "not a text file": b"\x89PNG\0\0",
    "not valid YAML": "day: 2024-13-45",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_yaml_that_is_unsafe_ambiguous_or_huge_is_refused(load, cause):
    with pytest.raises(FileError, match=cause):
        load(REFUSED[cause])


PIECES = [
    *"[]{}:,-?'\"#|>\n\t 0.e_",
    "&a ",
    "*a ",
    "<<: ",
    "!!int ",
    "!!bool ",
    "!!timestamp ",
    "0x",
]


@settings(max_examples=300)
@given(st.binary(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_bytes_give_data_or_a_file_error(load, content):
    try:
        assert isinstance(load(content), dict | list | str | int | float | None)
    except FileError as error:
        assert "file.yaml" in str(error)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "a") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "old"}


def test_a_write_follows_a_link_and_keeps_permissions(tmp_path):
    (tmp_path / "a").touch(0o600)
    (tmp_path / "link").symlink_to("a")
    with atomic_write(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "a").read_text() == "new"
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_a_full_disk_is_a_clear_error():
    with pytest.raises(FileError, match="No space left"), atomic_write("/dev/full") as file:
        file.write(b"x")


@pytest.mark.parametrize(("name", "cause"), [("no/a", "folder does not exist"), (".", "a folder")])
def test_a_place_that_cannot_be_written_is_refused_beforehand(tmp_path, name, cause):
    with pytest.raises(FileError, match=cause):
        check_writable(tmp_path / name)


@pytest.mark.parametrize("name", ["input", "sub/../input", "soft", "hard", "."])
def test_an_input_is_not_overwritten_under_any_name(tmp_path, name):
    (tmp_path / "input").touch()
    (tmp_path / "soft").symlink_to("input")
    (tmp_path / "hard").hardlink_to(tmp_path / "input")
    refuse_overwrite(tmp_path / "other", [None, "", tmp_path / "input"])
    with pytest.raises(FileError, match="would overwrite"):
        refuse_overwrite(tmp_path / name, [None, tmp_path / "input"])


def test_a_name_cannot_forge_a_line_or_steer_the_terminal():
    assert printable("caméra\n\x1b[2J") == r"caméra\n\x1b[2J"


def test_what_killed_writers_left_is_removed_and_a_live_writers_file_is_not(tmp_path):
    program = (
        "import os, sys; from ellipsoid_perception.core.files import atomic_write\n"
        "with atomic_write(sys.argv[1]): os.kill(os.getpid(), 9)"
    )
    (tmp_path / ".notes.partial").touch()
    subprocess.run([sys.executable, "-c", program, tmp_path / "killed"], check=False)
    assert len(list(tmp_path.iterdir())) == 2
    with atomic_write(tmp_path / "a") as slow:
        with atomic_write(tmp_path / "a") as quick:
            quick.write(b"quick")
        slow.write(b"slow")
    assert {f.name: f.read_text() for f in tmp_path.iterdir()} == {
        "a": "slow",
        ".notes.partial": "",
    }
