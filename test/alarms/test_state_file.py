import json
import zipfile

import pytest

from ellipsoid_perception import InputError
from ellipsoid_perception.alarms.state_file import StateFile


def load(path):
    loaded = []
    return StateFile(path).load(lambda *content: loaded.append(content)), loaded


def test_what_is_saved_is_loaded(tmp_path):
    assert load(tmp_path / "room") == (True, [])
    assert StateFile(tmp_path / "room").save({"next_id": 4}, b"walls")
    assert load(tmp_path / "room") == (True, [({"next_id": 4}, b"walls")])


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-30],
        lambda content: bytes(len(content)),
        lambda content: content.replace(b'"next_id": 4', b'"next_id": 1'),
        lambda content: content.replace(b"walls", b"wells"),
    ],
)
def test_a_damaged_file_is_set_aside_and_never_over_an_earlier_one(tmp_path, caplog, damage):
    path = tmp_path / "room"
    for aside in ("room.damaged", "room.damaged.2"):
        StateFile(path).save({"next_id": 4}, b"walls")
        path.write_bytes(damaged := damage(path.read_bytes()))
        assert load(path) == (False, [])
        assert (tmp_path / aside).read_bytes() == damaged
        assert aside in caplog.messages[-1]
    assert not path.exists()


def test_a_later_version_is_set_aside(tmp_path, caplog):
    with zipfile.ZipFile(tmp_path / "room", "w") as archive:
        archive.writestr("state.json", json.dumps({"version": 2}))
    assert load(tmp_path / "room") == (False, [])
    assert "its version is 2" in caplog.text


@pytest.mark.parametrize(
    ("name", "cause"), [("no/room", "folder does not exist"), ("", "a folder")]
)
def test_a_path_that_cannot_be_written_is_refused_at_the_start(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        StateFile(tmp_path / name)


def test_a_later_failure_is_logged_once_and_mends_itself(tmp_path, caplog):
    (folder := tmp_path / "state").mkdir()
    file = StateFile(folder / "room")
    folder.rmdir()
    assert [file.save({}, b""), file.save({}, b"")] == [False, False]
    assert len(caplog.messages) == 1
    folder.mkdir()
    assert file.save({}, b"")
