import pytest

from ellipsoid_perception.core.config import Config, ConfigError
from ellipsoid_perception.core.parameter_file import load_config


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "params.yaml").write_text(text, encoding)
        return load_config(tmp_path / "params.yaml")

    return write_and_load


def section(node, *lines):
    return f"{node}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


@pytest.mark.parametrize(
    "text",
    [
        "max_range: 6",
        "max_range:\xa06",
        section("ellipsoid_tracker", "max_range: 6"),
        section("/**", "max_range: 6.0", "use_sim_time: true"),
        section("/**/ellipsoid_tracker", "max_range: 6e0", "qos_overrides: {/a: {depth: 1}}"),
        section("renamed", "max_range: 6") + section("camera", "fps: 30"),
        section("/robot/ellipsoid_tracker", "max_range: 6") + section("/**", "max_range: 3"),
        section("ellipsoid_foreground", "max_range: 3")
        + section("ellipsoid_tracker", "max_range: 6"),
        "robot: {ellipsoid_tracker: {ros__parameters: {max_range: 6}}}",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_way_to_write_a_setting_gives_it(load, text, encoding):
    assert load(text.replace("\n", "\r\n"), encoding) == Config(max_range=6.0)


@pytest.mark.parametrize("text", ["", "# nothing\n", section("/**")])
def test_a_file_without_settings_gives_the_defaults(load, text):
    assert load(text) == Config()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (section("/**", "max_rnage: 6"), "did you mean 'max_range'"),
        (section("renamed", "max_rnage: 6"), "did you mean 'max_range'"),
        (section("/**", "max_range: 6,5"), "max_range"),
        ("tracker:\n  ros_parameters:\n    max_range: 6\n", "two underscores"),
        (section("/**") + "  max_range: 6\n", "indentation"),
        (section("a", "max_range: 6") + section("b", "max_range: 7"), "could be the tracker"),
        ("- max_range\n", "name: value"),
    ],
)
def test_a_mistake_is_named_with_the_file(load, text, cause):
    with pytest.raises(ConfigError, match=f"params.yaml: .*{cause}"):
        load(text)
