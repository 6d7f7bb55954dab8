"""Settings as declared, described and range-checked ROS parameters."""

import difflib
import logging
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from ellipsoid_perception.core.config import SETTINGS, Config, ConfigError, Setting
from ellipsoid_perception.core.errors import InputError

logger = logging.getLogger(__name__)

# An unknown name this like a setting's is a slip. Others may be meant for another node, since
# a parameter file can address all nodes at once.
_SLIP_SIMILARITY = 0.75


def given_value(node: Node, setting: Setting) -> Any:
    """The checked value with which `node` was started, which need not have been declared yet."""
    return setting.checked(_given(node).get(setting.name, setting.default))


def declare_settings(node: Node, settings: Iterable[Setting]) -> dict[str, Any]:
    """Declare `settings` as parameters of `node`, and return their checked values."""
    values = {}
    for setting in settings:
        value = values[setting.name] = given_value(node, setting)
        value = list(value) if setting.is_list else value
        node.declare_parameter(setting.name, value, _describe(setting), ignore_override=True)
    for name in _given(node):
        if node.has_parameter(name) or name in SETTINGS or name.startswith("qos_overrides."):
            continue
        if nearest := difflib.get_close_matches(name.lower(), values, 1, _SLIP_SIMILARITY):
            raise ConfigError(f"there is no parameter {name!r}: did you mean {nearest[0]!r}?")
        logger.warning("ignoring %r, which is none of the parameters %s", name, ", ".join(values))
    return values


def declare_config(
    node: Node,
    on_change: Callable[[Config], None],
    names: Collection[str] = SETTINGS,
    *,
    read_only: bool = True,
) -> Config:
    """Declare the settings `names`, and return the `Config` that the node starts with.

    `on_change` gets each valid new one. It can refuse it by raising `InputError`. Without
    `read_only`, it also gets changes of the settings that are not live.
    """
    settings = (
        SETTINGS[name] if read_only else replace(SETTINGS[name], live=True) for name in names
    )
    config = Config(**declare_settings(node, settings))

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        nonlocal config
        changes = {each.name: each.value for each in parameters if each.name in names}
        if None in changes.values():
            return SetParametersResult(successful=False, reason="a setting cannot be unset")
        try:
            if (changed := replace(config, **changes)) != config:
                on_change(changed)
                config = changed
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return config


def _given(node: Node) -> dict[str, Any]:
    # rclpy has no public view of the overrides that is the same in Humble and in Jazzy.
    return {name: parameter.value for name, parameter in node._parameter_overrides.items()}


def _describe(setting: Setting) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=setting.help + (f" Unit: {setting.unit}." if setting.unit else ""),
        additional_constraints=setting.allowed,
        read_only=not setting.live,
        dynamic_typing=True,  # Lets 1 stand for 1.0. `Setting.checked` guards the type.
    )
    if setting.bounds:
        low, high = map(setting.kind, setting.bounds)
        if setting.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
