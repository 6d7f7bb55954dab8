"""Reads the node's parameter file without ROS, so that one file serves live and offline."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ellipsoid_perception.core.config import SETTINGS, Config, ConfigError
from ellipsoid_perception.core.files import read_yaml

_NODE = "ellipsoid_tracker"
_SECTION = "ros__parameters"
# Every node has these, and `ros2 param dump` writes them.
_BUILT_IN = ("use_sim_time", "qos_overrides", "start_type_description_service")


def load_config(path: str | Path) -> Config:
    """The settings in a ROS 2 parameter file, or in a plain YAML mapping of them.

    The tracker's own section overrides `/**`, and those of other nodes are passed over.
    """
    document = read_yaml(path)
    try:
        values = _parameters(_mapping(document, "the file"))
        return Config.from_mapping(
            {key: value for key, value in values.items() if str(key).split(".")[0] not in _BUILT_IN}
        )
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def _mapping(value: Any, what: str) -> dict[Any, Any]:
    if value is not None and not isinstance(value, dict):
        raise ConfigError(f"{what} must hold lines of the form `name: value`")
    return value or {}


def _parameters(document: dict[Any, Any]) -> dict[Any, Any]:
    if not any(isinstance(value, dict) or key == _SECTION for key, value in document.items()):
        return document
    sections = dict(_sections(document, ""))
    shared = [name for name in sections if name.rpartition("/")[2] in ("", "*", "**")]
    others = [name for name in sections if name not in shared]
    own = [name for name in others if name.rpartition("/")[2] == _NODE]
    if not own:  # The node was renamed.
        own = [name for name in others if sections[name].keys() & SETTINGS.keys()]
    if not own and not shared:
        own = others
    if len({name for name in own if "*" not in name}) > 1:
        raise ConfigError(
            f"any of {own} could be the tracker: name one of them {_NODE}, or keep one"
        )
    return {key: value for name in [*shared, *own] for key, value in sections[name].items()}


def _sections(tree: dict[Any, Any], name: str) -> Iterator[tuple[str, dict[Any, Any]]]:
    """The parameters of each node by its full name, whose namespaces may be nested keys."""
    for key, value in tree.items():
        if key == _SECTION:
            yield name, _mapping(value, _SECTION)
        elif isinstance(value, dict):
            yield from _sections(value, f"{name}/{str(key).strip('/')}")
        elif value is not None or key in SETTINGS:
            raise ConfigError(
                f"{key!r} does not stand under `{_SECTION}:` (with two underscores): check that "
                "line's spelling and the indentation"
            )
