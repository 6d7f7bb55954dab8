import numpy as np
from sensor_msgs.msg import PointCloud2

from ellipsoid_perception.calibration.file import load_calibration
from ellipsoid_perception.sensors.decoding import decode_cloud


def test_the_clouds_meet_on_the_floor_of_the_written_calibration(rig):
    path = rig.folder / "calibration.yaml"
    heard = [rig.listen(PointCloud2, f"/cam{number}/points") for number in (1, 2, 3)]
    rig.start("simulator", cameras=3, width=80, rate=10, calibration_output=path)
    rig.wait(lambda: all(heard))
    poses = load_calibration(path).poses
    for messages in heard:
        cloud = decode_cloud(messages[0], "")
        heights = cloud.xyz @ poses[cloud.frame_id][2, :3] + poses[cloud.frame_id][2, 3]
        assert heights.shape == (60, 80)
        assert abs(np.nanquantile(heights, 0.1)) < 0.03
