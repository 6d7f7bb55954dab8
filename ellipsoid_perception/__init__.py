"""Track people in depth-camera clouds as mixtures of ellipsoidal surfaces.

What `__all__` names is the public interface; the rest is internal. Each name is imported on first
use, so that an executable can set NumPy's thread count before NumPy loads.
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ellipsoid_perception.core.errors import InputError
    from ellipsoid_perception.mixture.estimator import EllipsoidMixture, FitWarning
    from ellipsoid_perception.results import (
        Alarm,
        Clearance,
        Ellipsoid,
        Event,
        Frame,
        Person,
        TrackerStatus,
    )
    from ellipsoid_perception.sensors.sdk import cloud_from_depth
    from ellipsoid_perception.tracker import PeopleTracker

__all__ = [
    "Alarm",
    "Clearance",
    "Ellipsoid",
    "EllipsoidMixture",
    "Event",
    "FitWarning",
    "Frame",
    "InputError",
    "PeopleTracker",
    "Person",
    "TrackerStatus",
    "cloud_from_depth",
]

_MODULES = {
    "Alarm": "results",
    "Clearance": "results",
    "Ellipsoid": "results",
    "EllipsoidMixture": "mixture.estimator",
    "Event": "results",
    "FitWarning": "mixture.estimator",
    "Frame": "results",
    "InputError": "core.errors",
    "PeopleTracker": "tracker",
    "Person": "results",
    "TrackerStatus": "results",
    "cloud_from_depth": "sensors.sdk",
}

# ONNX Runtime would store a device id and upload events. It reads this once, when it is imported.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

# Stored pickles look for the result types under these names, and find them here.
for _name in ("frame", "people", "people.person"):
    sys.modules[f"{__name__}.{_name}"] = sys.modules[__name__]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
