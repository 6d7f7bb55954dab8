"""All that the releases offered is still offered. More may be."""

import pytest

from ellipsoid_perception import Event, InputError
from test.release.interface import REQUIRED, each_release, interface, missing, released
from test.release.outputs import written


@pytest.fixture(scope="module")
def current():
    return interface()


@each_release
@pytest.mark.parametrize("part", ["classes", "settings", "commands", "launch"])
def test_names_and_defaults_stay(current, files, part):
    assert missing(released(files, "interface")[part], current[part]) == []


@each_release
def test_executables_stay(current, files):
    assert set(released(files, "interface")["executables"]) <= set(current["executables"])


@each_release
def test_new_arguments_and_flags_are_optional(current, files):
    pinned = released(files, "interface")
    old, new = pinned["classes"], current["classes"]
    calls = [(old[cls][name], new[cls][name]) for cls in old for name in old[cls] if old[cls][name]]
    calls += [(flags, current["commands"][name]) for name, flags in pinned["commands"].items()]
    added = [(name, now[name]) for before, now in calls for name in now.keys() - before.keys()]
    assert [name for name, argument in added if argument["default"] == REQUIRED] == []


@each_release
def test_records_keep_their_keys_and_the_csv_its_columns_in_order(tmp_path, files):
    old, new = released(files, "outputs"), written(tmp_path, files)
    columns = old.pop("columns")
    assert new["columns"][: len(columns)] == columns
    assert missing(old, new) == []


def test_events_keep_their_keys():
    assert missing({"type": "fall", "id": 1}, Event("fall", 1).to_dict()) == []
    assert missing({"type": "enter", "id": 2, "zone": "a"}, Event("enter", 2, "a").to_dict()) == []


def test_an_input_error_is_a_value_error():
    assert issubclass(InputError, ValueError)


def test_the_comparison_allows_additions_and_nothing_else():
    old = {"a": {"b": 1, "c": 2}}
    assert missing(old, {"a": {"b": 1, "c": 2, "d": 3}, "e": 4}) == []
    assert missing(old, {"a": {"b": 5}}) == ["/a/b: 1 has become 5", "/a/c"]
