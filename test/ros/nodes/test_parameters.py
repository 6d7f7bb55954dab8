import pytest
import rclpy
from rclpy.parameter import Parameter

from ellipsoid_perception.core.config import SETTINGS, Config, ConfigError
from ellipsoid_perception.ros.nodes.parameters import declare_config
from tools.loopback import ROOT


@pytest.fixture
def make_node(rig):
    def make(*arguments):
        node = rclpy.create_node(
            "ellipsoid_tracker", context=rig.node.context, cli_args=["--ros-args", *arguments]
        )
        rig.callback(node.destroy_node)
        return node

    return make


def test_every_setting_is_declared_with_its_help_and_range(make_node):
    node = make_node()
    assert declare_config(node, print) == Config()
    for name, setting in SETTINGS.items():
        descriptor = node.describe_parameter(name)
        ranges = [*descriptor.integer_range, *descriptor.floating_point_range]
        assert setting.help in descriptor.description
        assert descriptor.read_only != setting.live
        assert next(((r.from_value, r.to_value) for r in ranges), None) == setting.bounds


def test_the_shipped_parameter_file_gives_the_defaults(make_node):
    node = make_node("--params-file", str(ROOT / "config" / "tracker.yaml"))
    assert declare_config(node, print) == Config()


def test_whole_numbers_and_empty_lists_are_understood(make_node):
    node = make_node("-p", "max_range:=4", "-p", "watch_points:=[1, 2, 3]", "-p", "zones:=[]")
    assert declare_config(node, print) == Config(max_range=4.0, watch_points=(1.0, 2.0, 3.0))
    assert node.get_parameter("max_range").type_ == Parameter.Type.DOUBLE


def test_a_slip_is_refused_and_another_nodes_parameter_is_not(make_node, caplog):
    with pytest.raises(ConfigError, match="did you mean 'watch_frames'"):
        declare_config(make_node("-p", "watch_frame:=tool0"), print)
    declare_config(make_node("-p", "wheel_radius:=0.1"), print)
    assert "ignoring 'wheel_radius'" in caplog.text


def test_only_valid_changes_of_live_settings_get_through(make_node):
    node, changes = make_node(), []
    declare_config(node, changes.append)
    attempts = [
        ("max_range", 500, "from 0.5 to 50"),
        ("max_range", None, "cannot be unset"),
        ("min_height", 2.4, "below max_height"),
        ("voxel_size", 0.04, "read-only"),
    ]
    for name, value, reason in attempts:
        (result,) = node.set_parameters([Parameter(name, value=value)])
        assert not result.successful
        assert reason in result.reason
    node.set_parameters([Parameter("max_range", value=5), Parameter("method", value="direct")])
    assert changes == [Config(max_range=5.0), Config(max_range=5.0, method="direct")]
