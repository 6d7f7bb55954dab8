import numpy as np

from ellipsoid_perception.cli import main
from test.messages import EPOCH, ROS2, cloud_message, make, record, tf_message


def record_a_robot(path, *more_cameras):
    """A bag of everything: a camera, TF, a velocity command and a tracker's own table."""
    ahead = make(ROS2, "geometry_msgs/Vector3", x=1.0, y=0.0, z=0.0)
    messages = {
        "/cam/points": cloud_message(np.ones((9, 3))),
        "/tf_static": tf_message({("world", "cam"): np.eye(4)}),
        "/cmd_vel": make(ROS2, "geometry_msgs/Twist", linear=ahead, angular=ahead),
        "/ellipsoid_tracker/separation_stamped": cloud_message(np.ones((1, 3)), frame="world"),
        **{f"/{name}/points": cloud_message(np.ones((9, 3)), frame=name) for name in more_cameras},
    }
    return record(path, [(EPOCH, topic, message) for topic, message in messages.items()])


def test_cameras_and_tf_are_listed_and_no_command(tmp_path, capsys):
    assert main(["topics", str(record_a_robot(tmp_path / "bag"))]) == 0
    assert capsys.readouterr().out == "camera /cam/points\nsupport /tf_static\n"


def test_a_parameter_file_chooses_among_the_cameras(tmp_path, capsys):
    bag, config = record_a_robot(tmp_path / "bag", "rear"), tmp_path / "tracker.yaml"
    config.write_text("topics: [/rear/points]")
    assert main(["topics", str(bag), "--config", str(config)]) == 0
    assert capsys.readouterr().out == "camera /rear/points\nsupport /tf_static\n"
