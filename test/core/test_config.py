from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ellipsoid_perception.core.config import SETTINGS, Config, ConfigError


def test_values_take_their_settings_type():
    config = Config.from_mapping(
        {
            "max_range": 4,
            "components": 3.0,
            "topics": "/camera/points",
            "watch_points": np.array([1, 2, 3]),
            "watch_frames": [""],
            "calibration_file": Path("rig.yaml"),
        }
    )
    assert repr((config.max_range, config.components)) == "(4.0, 3)"
    assert repr(config.watch_points) == "(1.0, 2.0, 3.0)"
    assert config.topics == ("/camera/points",)
    assert config.watch_frames == ()
    assert config.calibration_file == "rig.yaml"


def test_a_misspelt_key_is_answered_with_the_nearest():
    with pytest.raises(ConfigError, match="did you mean 'voxel_size'"):
        Config.from_mapping({"voxelsize": 0.03})


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("voxel_size", 3, r"from 0.015 to 0.06 \(m\)"),
        ("max_range", float("nan"), "a number"),
        ("max_range", True, "a number"),
        ("max_range", "4", "a number"),
        ("components", 2.5, "a whole number"),
        ("publish_tf", 1, "true or false"),
        ("method", "fast", "ml, backfit, direct"),
        ("watch_points", [1, 2], "3 each"),
        ("region", [0, 0, 0, 1, 1, 1] * 2, "one box"),
        ("exclusion_boxes", [0, 1, 0, 1, 0, 1], "xmin ymin"),
        ("min_height", 2.4, "below max_height"),
        ("topics", ["/a", "/a"], "twice"),
        ("zones", ["bed: 0 0, 1 1, 2 2"], "enclose an area"),
        ("zones", ["0 0, 1 0, 1 1"], "a name"),
        ("zones", ["bed: 0 0, 1 0, 1 nan"], "corners"),
        ("zones", ["bed: 0 0, 1 0, 1 1"] * 2, "two are named"),
    ],
)
def test_a_bad_value_is_refused_with_its_name_and_the_remedy(name, value, remedy):
    with pytest.raises(ConfigError, match=f"{name}.*{remedy}"):
        Config.from_mapping({name: value})


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary()


@pytest.mark.parametrize("name", SETTINGS)
@given(value=SCALARS | st.lists(SCALARS) | st.dictionaries(st.text(), SCALARS))
def test_any_value_is_refused_or_settles(name, value):
    try:
        config = Config.from_mapping({name: value})
    except ConfigError as error:
        assert name in str(error)
    else:
        assert Config.from_mapping(vars(config)) == config
