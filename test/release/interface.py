"""Reads the interface off the code that is there, in the form of a release's `interface.json`."""

import argparse
import ast
import dataclasses
import inspect
import json
import re
from pathlib import Path

import pytest

import ellipsoid_perception
from ellipsoid_perception import PeopleTracker, cli

ROOT = Path(__file__).resolve().parents[2]
RELEASES = [Path(__file__).with_name("files") / commit for commit in ("8eb1e4f", "32235f4")]
REQUIRED = "required"

each_release = pytest.mark.parametrize("files", RELEASES, ids=lambda files: files.name)


def released(files, name):
    """What a release gave for one of the JSON files in its folder `files`."""
    return json.loads((files / f"{name}.json").read_text(encoding="utf-8"))


def interface():
    parts = {
        "classes": {n: _members(getattr(ellipsoid_perception, n)) for n in _public_classes()},
        "settings": vars(PeopleTracker().config),
        "commands": _commands(),
        "launch": {p.name: _launch_arguments(p) for p in sorted(ROOT.glob("launch/*.launch.py"))},
        "executables": re.findall(r'f"([\w-]+) = \{NAME\}', (ROOT / "setup.py").read_text()),
    }
    return json.loads(json.dumps(parts, default=str))


def missing(old, new, where=""):
    """Each place where `new` lacks or has changed something of `old`. Additions do not count."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            fault
            for key, value in old.items()
            for fault in (
                missing(value, new[key], f"{where}/{key}") if key in new else [f"{where}/{key}"]
            )
        ]
    return [] if old == new else [f"{where}: {old!r} has become {new!r}"]


def shape_of(value):
    """A JSON value's keys and types. A list stands for its first item."""
    if isinstance(value, dict):
        return {key: shape_of(item) for key, item in value.items()}
    if isinstance(value, list):
        return {"items": shape_of(value[0])} if value else {}
    return type(value).__name__


def _public_classes():
    names = ellipsoid_perception.__all__
    return [name for name in names if inspect.isclass(getattr(ellipsoid_perception, name))]


def _members(cls):
    """The arguments of each public method, and None for each field or property."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    members = dict.fromkeys(field.name for field in fields)
    for name in dir(cls):
        member = getattr(cls, name)
        if name.startswith("_") and name != "__init__":
            continue
        if inspect.isfunction(member) or inspect.ismethod(member):
            members[name] = _arguments(member)
        elif isinstance(member, property):
            members[name] = None
    return members


def _arguments(function):
    arguments = {}
    for index, each in enumerate(inspect.signature(function).parameters.values()):
        place = index if each.kind is each.POSITIONAL_OR_KEYWORD else each.kind.name.lower()
        default = REQUIRED if each.default is each.empty else repr(each.default)
        arguments[each.name] = {"place": place, "default": default}
    return arguments


def _commands():
    actions = cli._parser([])._actions
    (commands,) = (each for each in actions if isinstance(each, argparse._SubParsersAction))
    return {
        name: {
            flag: {
                "default": REQUIRED if action.required else action.default,
                "nargs": action.nargs,
                "choices": dict.fromkeys(action.choices or ()),
            }
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, parser in commands.choices.items()
    }


def _launch_arguments(path):
    """Names and defaults, read from the text because `launch` is not on PyPI."""
    found = {}
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        match node:
            case ast.Assign(targets=[ast.Name(id="ARGUMENTS")], value=ast.Dict() as table):
                for name, row in zip(table.keys, table.values, strict=True):
                    found[name.value] = ast.literal_eval(row.elts[0])
            case ast.Call(func=ast.Name(id="DeclareLaunchArgument"), args=[ast.Constant() as name]):
                given = {keyword.arg: keyword.value for keyword in node.keywords}
                found[name.value] = getattr(given.get("default_value"), "value", None)
    return found
