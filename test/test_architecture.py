"""Imports point one way, and heavy libraries stay where they belong."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import ellipsoid_perception

PACKAGE = Path(ellipsoid_perception.__file__).parent
# A module imports from its own folder and from the layers after its own.
LAYERS = [
    {"__init__"},
    {"cli", "ros"},
    {"calibration.walk"},  # It runs a tracker for each camera, and draws the result.
    {"mqtt", "pictures"},
    {"recordings", "simulation", "status"},
    {"precompile", "stream"},
    {"tracker"},
    {"alarms"},
    {"calibration", "events", "robot"},
    {"tracking"},
    {"body", "detection"},
    {"scene"},
    {"results", "sensors"},
    {"mixture"},
    {"core"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
HOMES = {
    "rclpy": "ros",
    "open3d": "calibration",
    "rosbags": "recordings",
    "viser": "pictures",
    "paho": "mqtt",
}
HOMES |= {"trimesh": "robot"}


def part_of(names):
    """The entry of `LAYERS` that holds the module with these names below the package."""
    return ".".join(names[:2]) if ".".join(names[:2]) in DEPTH else names[0]


def imports():
    """Each file, the part of the package that it is in, and a name that it imports."""
    for path in sorted(PACKAGE.rglob("*.py")):
        part = part_of(path.relative_to(PACKAGE).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    yield path.name, part, (prefix + alias.name).split(".")


def test_imports_point_one_way():
    ours = [(f, part, part_of(name[1:])) for f, part, name in imports() if name[0] == PACKAGE.name]
    assert ours
    assert [(f, a, b) for f, a, b in ours if a != b and DEPTH.get(b, -1) <= DEPTH[a]] == []


def test_the_results_import_no_stage():
    ours = {name[1] for _, part, name in imports() if (part, name[0]) == ("results", PACKAGE.name)}
    assert ours == {"core", "mixture"}


def test_every_public_name_can_be_imported():
    assert {"FitWarning", "TrackerStatus"} < set(ellipsoid_perception.__all__)
    for name in ellipsoid_perception.__all__:
        assert getattr(ellipsoid_perception, name).__name__ == name


@pytest.mark.parametrize(("library", "home"), HOMES.items())
def test_a_library_is_imported_in_one_place(library, home):
    assert {part for _, part, name in imports() if name[0] == library} == {home}


def test_the_tracker_loads_no_library_that_it_may_never_need():
    program = "import sys, ellipsoid_perception.tracker; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "numba" in loaded
    assert not {*HOMES, "matplotlib"} & set(loaded)


def test_what_the_tracker_imports_of_the_calibration_loads_no_heavy_library():
    program = (
        "import sys; from ellipsoid_perception.calibration import file, refinement; "
        "import ellipsoid_perception.scene.health.bump; "
        "print(*{'open3d', 'scipy.optimize', 'scipy.spatial'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""
