"""The files in config/ and the parameter table say what the code does."""

import re

import numpy as np
import pytest
import yaml

from ellipsoid_perception.calibration.file import load_calibration
from ellipsoid_perception.core.config import SETTINGS, Config
from ellipsoid_perception.core.parameter_file import load_config
from ellipsoid_perception.simulation import make_scene
from tools.settings import ROOT, generated

CONFIG = ROOT / "config"


def test_the_generated_files_are_in_step_with_the_settings():
    for path, text in generated().items():
        assert path.read_text(encoding="utf-8") == text, f"run `make settings` to renew {path}"
        assert all(name in text for name in SETTINGS)


def test_the_parameter_file_holds_the_defaults_and_its_examples_are_valid(tmp_path):
    assert load_config(CONFIG / "tracker.yaml") == Config()
    uncommented = tmp_path / "tracker.yaml"
    uncommented.write_text(re.sub(r"# (\w+: \[)", r"\1", (CONFIG / "tracker.yaml").read_text()))
    config = load_config(uncommented)
    assert all(getattr(config, name) for name, setting in SETTINGS.items() if setting.is_list)


def test_the_example_calibration_is_that_of_the_simulator():
    poses = load_calibration(CONFIG / "calibration.example.yaml").poses
    for name, pose in make_scene("walk").poses.items():
        np.testing.assert_allclose(poses[name], pose, atol=1e-4)


@pytest.mark.parametrize("path", ["config/people.rviz", "examples/nav2_collision_monitor.yaml"])
def test_only_documented_topics_are_named(path):
    topics = re.findall(r"/ellipsoid_tracker/(\w+)", str(yaml.safe_load((ROOT / path).read_text())))
    manual = (ROOT / "docs" / "reference" / "node.md").read_text(encoding="utf-8")
    assert topics
    assert all(f"| `~/{topic}` |" in manual for topic in topics)
