"""What a setting may hold, and the check of a value against that."""

import os
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ellipsoid_perception.core.errors import InputError

# Far beyond any site, and small enough for products of coordinates to stay finite in float32.
MAX_COORDINATE = 1e7


class ConfigError(InputError):
    """A setting that does not exist, or a value that it cannot take."""


@dataclass(frozen=True)
class Setting:
    """What one field of `Config` may hold.

    `kind` is the type of the value or, where `default` is a tuple, of each element. Lists of
    numbers come in groups of `group`. A `live` setting can be changed while the node runs.
    """

    name: str
    kind: type
    default: Any
    help: str
    unit: str = ""
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    group: int = 1
    live: bool = True

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    @property
    def allowed(self) -> str:
        """The values that the setting takes, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.is_list:
            return "a list of " + ("strings" if self.kind is str else f"numbers, {self.group} each")
        noun = {bool: "true or false", int: "a whole number", float: "a number", str: "a string"}
        span = f" from {self.bounds[0]:g} to {self.bounds[1]:g}" if self.bounds else ""
        return noun[self.kind] + span

    def checked(self, value: Any) -> Any:
        """Return `value` in this setting's own type, or raise `ConfigError`."""
        try:
            return self._list(value) if self.is_list else self._scalar(value)
        except (TypeError, ValueError, OverflowError):
            unit = f" ({self.unit})" if self.unit else ""
            raise ConfigError(
                f"{self.name} must be {self.allowed}{unit}, not {reprlib.repr(value)}"
            ) from None

    def _list(self, values: Any) -> tuple[Any, ...]:
        if isinstance(values, Mapping):
            raise TypeError
        if values is None or isinstance(values, str):
            values = [values] if values else []
        # ROS parameter files cannot give an empty list a type, so by custom [""] stands for one.
        items = tuple(self._scalar(value) for value in values if value != "")
        if len(items) % self.group:
            raise ValueError
        return items

    def _scalar(self, value: Any) -> Any:
        if self.kind is str:
            text = os.fspath(value)
            if not isinstance(text, str) or (self.choices and text not in self.choices):
                raise ValueError
            return text
        if isinstance(value, bool | np.bool_) != (self.kind is bool):
            raise TypeError
        if self.kind is bool:
            return bool(value)
        low, high = self.bounds or (-MAX_COORDINATE, MAX_COORDINATE)
        if not isinstance(value, Real) or not low <= float(value) <= high:
            raise ValueError
        if self.kind is int and not float(value).is_integer():
            raise ValueError
        return self.kind(value)
